"""Sends frames at their own pace, and remembers when each went."""

import os
import select
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.service.sources import framed

PATIENCE_S = 60.0
_BLOCK_S = 0.005
Sent = tuple[Floats, Floats]  # the signal's time at the end of each block, and the clock by then


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)


def open_port(path: Path) -> int:
    """Fails at once on a pipe that nobody reads."""
    return os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)


def _packets(rows: Any, numbers: Integers) -> bytes:
    """A new one begins after each lost frame, and before one would grow too large."""
    is_full = np.arange(len(rows)) % (framed.MOST_PAYLOAD_BYTES // rows[0].nbytes) == 0
    starts = np.flatnonzero(is_full | (np.diff(numbers, prepend=numbers[0]) != 1))
    parts = zip(numbers[starts].tolist(), np.split(rows, starts[1:]), strict=True)
    return b"".join(framed.pack(first, part.tobytes()) for first, part in parts)


def pace(
    numbers: Integers,
    rate_hz: float,
    speed: float,
    put: Callable[[slice], object],
    began_s: float | None = None,
) -> Sent:
    """Hands each block of frames to `put` when it is due."""
    size, log = max(round(_BLOCK_S * rate_hz), 1), []
    began_s = time.monotonic() if began_s is None else began_s
    for start in range(0, len(numbers), size):
        signal_s = (numbers[start : start + size][-1] + 1) / rate_hz
        if speed:
            time.sleep(max(began_s + signal_s / speed - time.monotonic(), 0))
        put(slice(start, start + size))
        log.append((signal_s, time.monotonic()))
    signal_times_s, clock_s = np.array(log).T
    return signal_times_s, clock_s


def writer(
    descriptor: int, rows: Any, numbers: Integers, is_framed: bool = False
) -> Callable[[slice], None]:
    def put(block: slice) -> None:
        data = _packets(rows[block], numbers[block]) if is_framed else rows[block].tobytes()
        while data:
            if not select.select([], [descriptor], [], PATIENCE_S)[1]:
                raise TimeoutError("the service has stopped reading")
            data = data[os.write(descriptor, data) :]

    return put
