"""Frames as a relay test set plays them: COMTRADE 1999, in ASCII and in secondary values."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.comtrade import Analog, Record, write_comtrade

Ratio = tuple[float, float]  # primary and secondary

_FULL_SCALE = 32_767  # so that a set which converts to 16 bits loses nothing
_ROWS_AT_ONCE = 50_000
_LONGEST_STATION = 64
_BEGAN = datetime(2000, 1, 1, tzinfo=UTC)  # fixed, so that one seed gives one file


def _lines(frames: Floats, per_count: Floats, rate_hz: float) -> Iterator[bytes]:
    for start in range(0, len(frames), _ROWS_AT_ONCE):
        counts = frames[start : start + _ROWS_AT_ONCE] / per_count
        places = start + np.arange(len(counts))
        rows = np.rint(np.column_stack([places + 1, places * 1e6 / rate_hz, counts])).astype(int)
        yield "".join(",".join(map(str, row)) + "\r\n" for row in rows.tolist()).encode()


def write_for_test_set(
    path: Path,
    frames: Floats,
    rates_hz: tuple[float, float],
    ratios: tuple[Ratio, Ratio],
    station: str,
    trigger_s: float,
) -> Floats:
    """`rates_hz` are of the samples and of the line, and `ratios` of the VTs and of the CTs.
    Returns each channel's highest secondary value."""
    own = [ratios[name[0] == "i"] for name in CHANNELS]
    turns = np.array([primary / secondary for primary, secondary in own])
    peaks: Floats = np.abs(frames).max(axis=0) / turns
    per_count = np.maximum(peaks, 1e-9) / _FULL_SCALE
    analogs = [
        Analog(name, ratio, "S", step, _FULL_SCALE)
        for name, ratio, step in zip(CHANNELS, own, per_count.tolist(), strict=True)
    ]
    name = re.sub(r"[^ -~]", "?", station)[:_LONGEST_STATION]  # the revision has only ASCII
    rate_hz, line_hz = rates_hz
    record = Record(
        name, "hifloc", analogs, line_hz, rate_hz, len(frames), _BEGAN, trigger_s, "ASCII"
    )
    write_comtrade(path, record, _lines(frames, per_count * turns, rate_hz))
    return peaks
