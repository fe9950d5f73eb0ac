"""Timing, and processes, that the measurements share."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.signals import RATE_HZ

SERVICE = [sys.executable, "-m", "hifloc", "run", "--stdin", "--rate", str(RATE_HZ), "--json"]


@dataclass(frozen=True)
class Row:
    work: str
    ours_s: float
    against: str
    theirs_s: float
    target: float | None = None  # the least that theirs over ours should be
    note: str = ""


def race(*runners: Callable[[], object], rounds: int = 9, least_s: float = 0.03) -> list[float]:
    """The best seconds a call of each. They take turns, so that all meet the same machine."""
    best_s = [np.inf] * len(runners)
    for _ in range(rounds):
        for index, run in enumerate(runners):
            calls, began_s = 0, time.perf_counter()
            while not calls or time.perf_counter() - began_s < least_s:
                run()
                calls += 1
            best_s[index] = min(best_s[index], (time.perf_counter() - began_s) / calls)
    return best_s


def processor_s(pid: int) -> float:
    """The time that all of a process's threads have run."""
    tasks = os.scandir(f"/proc/{pid}/task")
    return sum(int(Path(task.path, "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def memory_mb(pid: int, field: str = "VmHWM") -> float:
    """By default, the most that has been resident."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024e-6


@contextmanager
def systemd(folder: Path) -> Iterator[tuple[socket.socket, dict[str, str]]]:
    """A socket for a service's notices, and its environment. It has bytecode, as when installed."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(address := str(folder / "notices"))
        notices.settimeout(60)
        own = {"NOTIFY_SOCKET": address, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        yield notices, os.environ | own | {"PYTHONDONTWRITEBYTECODE": ""}
    Path(address).unlink()


def wait_until_ready(notices: socket.socket) -> None:
    while b"READY=1" not in notices.recv(4096):
        pass
