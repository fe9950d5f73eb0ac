"""Signals and timing that the measurements share."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats

RATE_HZ = 20_000
SERVICE = [sys.executable, "-m", "hifloc", "run", "--stdin", "--rate", str(RATE_HZ), "--json"]


def feeder_frames(
    duration_s: float, fault_from_s: float = np.inf, load_swing: float = 0.0
) -> Floats:
    """A noisy 60 Hz feeder. Whole seconds of it join up end to end."""
    t = np.arange(round(duration_s * RATE_HZ))[:, None] / RATE_HZ
    angle = 2 * np.pi * (60 * t - np.arange(3) / 3)
    volts = 3397 * np.cos(angle)
    level = 1 + load_swing * np.sin(2 * np.pi * t / duration_s)
    amperes = level * (300 * np.cos(angle - 0.4) + 5 * np.cos(3 * angle) + 8 * np.cos(5 * angle))
    amperes[:, :1] += (t >= fault_from_s) * (volts[:, :1] - volts[:, :1].clip(-900, 900)) / 50
    noise = np.repeat([3.4, 0.5], 3) * np.random.default_rng(0).standard_normal((len(t), 6))
    frames: Floats = (np.hstack([volts, amperes]) + noise).astype("<f4")
    return frames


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
