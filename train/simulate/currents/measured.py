"""Reads measured currents, and puts them on the simulator's grid."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import read_small
from hifloc.train.simulate.currents.playing import Answer

POINTS = 128  # in a cycle
_MAX_BYTES = 100_000_000
_LINE_HZ = np.arange(45, 65, 0.02)
_BURNING_SHARE = 0.1  # of its size: less is the dead band, or a gap between bursts
_HOUSE_V = (90, 260)  # a record with another voltage is not in volts and amperes
_SEE_THE_FORM = "see docs/detection.md for its form"
_UNSCALED_W = 1000.0  # taken for such a record: a microwave's or a kettle's worth


@dataclass(frozen=True)
class Measured:
    name: str
    cycles: Floats  # [cycle, POINTS], each from the crest of the voltage, per unit of `size`
    power_va: float  # of a load at its true size
    is_arc: bool

    def played(self, cycles: int, first: int = 0) -> Floats:
        """From a rising zero of the voltage; repeated if it is too short."""
        waves = np.resize(np.roll(self.cycles, -first, axis=0), (cycles + 1, POINTS))
        return waves.ravel()[3 * POINTS // 4 :][: cycles * POINTS]

    def answer(self, current: Floats) -> Answer | None:
        """An arc conducts about as its crests show, while it burns."""
        if not self.is_arc:
            return None
        halves = np.abs(current).reshape(-1, POINTS // 2)
        crests = halves.max(axis=1, keepdims=True)
        slope = (crests * (halves > _BURNING_SHARE * crests.clip(1))).reshape(1, -1)
        return Answer(slope, np.ones_like(slope))


def running_rms(cycles: Floats) -> float:
    """Of cycles [n, point], while it is on: the median of those that draw a good part of the
    usual most. A start's inrush and the time before it do not count."""
    sizes = np.sqrt((cycles.astype(float) ** 2).mean(axis=1))
    return float(np.median(sizes[sizes >= 0.3 * np.quantile(sizes, 0.9)]))


def _measured(path: Path, name: str, cycles: Floats, volts: float, is_arc: bool) -> Measured:
    if not (len(cycles) and np.isfinite(cycles).all() and (size := running_rms(cycles)) > 0):
        raise RecordingError(f"{path}: {name} holds no whole cycle of finite current; record more")
    power_va = size * volts if _HOUSE_V[0] < volts < _HOUSE_V[1] else _UNSCALED_W
    return Measured(name, (cycles / size).astype(np.float32), power_va, is_arc)


def read_trace(path: Path, is_arc: bool) -> Measured:
    """A CSV of time in seconds, voltage and current, the last two in any unit."""
    lines = read_small(path, _MAX_BYTES, RecordingError)[0].splitlines()
    try:
        rows = np.loadtxt(lines[lines[0].lstrip()[:1].isalpha() :] or ["0"], delimiter=",", ndmin=2)
        times_s, voltage, current = rows.T
        wave = CubicSpline(times_s, current)
        if not np.isfinite(voltage).all() or not 0.02 < np.ptp(times_s) < len(times_s) / 1000:
            raise ValueError
    except (ValueError, IndexError):
        raise RecordingError(
            f"{path}: is not three columns of numbers, with rising times; give time in seconds, "
            "voltage and current, with commas between, at 1 kHz or more"
        ) from None
    times_s, first = times_s - times_s[0], times_s[0]
    early = times_s < 1
    line_hz = max(
        _LINE_HZ, key=lambda hz: abs(voltage[early] @ np.exp(2j * np.pi * hz * times_s[early]))
    )
    # The voltage's angle, as a mean over a few cycles about each moment, so that it may drift.
    turns = line_hz * times_s
    sums = np.concatenate([[0], np.cumsum(voltage * np.exp(-2j * np.pi * turns))])
    centres = np.clip(turns, min(2, turns[-1] // 1 / 2), max(turns[-1] - 2, turns[-1] // 1 / 2))
    reach = min(2, turns[-1] // 1 / 2)
    low, high = (np.searchsorted(turns, centres + side * reach) for side in (-1, 1))
    turns = np.maximum.accumulate(turns + np.unwrap(np.angle(sums[high] - sums[low])) / (2 * np.pi))
    wanted = np.arange(np.ceil(turns[0]) * POINTS, np.floor(turns[-1]) * POINTS) / POINTS
    cycles = wave(first + np.interp(wanted, turns, times_s)).reshape(-1, POINTS)
    # A probe may be on either way round, and both an arc and a load draw power.
    cycles *= np.sign(cycles.sum(axis=0) @ np.cos(2 * np.pi * np.arange(POINTS) / POINTS)) or 1
    return _measured(path, path.stem, cycles, float(voltage.std()), is_arc)


def read_loads(path: Path) -> list[Measured]:
    """An .npz of `name` [record], `voltage` [record, point] and `current` [record, cycle, point],
    each cycle from the voltage's crest. One without those holds no loads."""
    try:
        with np.load(path) as stored:
            if not {"name", "voltage", "current"} <= set(stored):
                return []
            names, voltages, currents = stored["name"], stored["voltage"], stored["current"]
        currents = resample(currents.astype(float), POINTS, axis=2)
        records = list(
            zip(names.tolist(), voltages.astype(float).std(axis=1), currents, strict=True)
        )
    except (OSError, ValueError, IndexError, EOFError, zipfile.BadZipFile):
        raise RecordingError(
            f"{path}: is not an .npz of name, voltage and current, record by record; "
            f"{_SEE_THE_FORM}"
        ) from None
    return [_measured(path, str(name), cycles, volts, False) for name, volts, cycles in records]


def read_folder(folder: Path) -> tuple[list[Measured], list[Measured]]:
    """The arcs in its .csv files, and the loads in its .npz files."""
    arcs = [read_trace(path, is_arc=True) for path in sorted(folder.glob("*.csv"))]
    loads = [load for path in sorted(folder.glob("*.npz")) for load in read_loads(path)]
    if not (arcs or loads):
        raise RecordingError(f"{folder}: holds no .csv of an arc or .npz of loads; check the path")
    return arcs, loads


def read_one(path: Path, name: str | None) -> Measured:
    """The arc in a CSV, or the first load of that name in an .npz."""
    if path.suffix.lower() != ".npz":
        return read_trace(path, is_arc=True)
    loads = read_loads(path)
    names = list(dict.fromkeys(load.name for load in loads))
    if name not in names and (name is not None or len(names) != 1):
        choice = f"choose with --record from {', '.join(names)}" if names else _SEE_THE_FORM
        raise RecordingError(f"{path}: holds {len(names)} kinds of load; {choice}")
    return next(load for load in loads if name in (None, load.name))
