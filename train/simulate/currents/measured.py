"""Reads measured currents, and puts them on the simulator's grid."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import read_small
from hifloc.train.simulate.currents.playing import Answer, crest_slopes

POINTS = 128  # in a cycle
_MAX_BYTES = 100_000_000
_FEWEST_POINTS = 16  # in a cycle
_LINE_HZ = np.arange(45, 65, 0.02)
_HOUSE_V = (90, 260)  # a record with another voltage is not in volts and amperes
SEE_THE_FORM = "see docs/detection.md for its form"
_GROUND_FAULT, _GROUND_A_PER_COUNT = "fault_", 0.01
_UNSCALED_W = 1000.0  # taken for such a record: a microwave's or a kettle's worth


@dataclass(frozen=True)
class Measured:
    name: str
    cycles: Floats  # [cycle, POINTS], each from the crest of the voltage, per unit of `size`
    power_va: float  # of a load at its true size
    is_arc: bool
    true_a: float | None = None  # RMS, of a ground fault: it is played at this size, and only once

    def played(self, cycles: int, first: int = 0) -> Floats:
        """From a rising zero of the voltage; repeated if it is too short, or else at an end."""
        held = np.pad(self.cycles, ((0, cycles if self.true_a else 0), (0, 0)))
        waves = np.resize(np.roll(held, -first, axis=0), (cycles + 1, POINTS))
        return waves.ravel()[3 * POINTS // 4 :][: cycles * POINTS]

    def answer(self, current: Floats) -> Answer | None:
        if not self.is_arc:
            return None
        slope = crest_slopes(current[None], POINTS)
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


def arrays_in(path: Path, is_wanted: Callable[[str], bool]) -> dict[str, Floats]:
    """Of an .npz."""
    try:
        with np.load(path) as stored:
            held = [each for each in stored.zip.infolist() if is_wanted(each.filename[:-4])]
            if sum(each.file_size for each in held) > _MAX_BYTES:
                raise RecordingError(f"{path}: holds over {_MAX_BYTES // 10**6} MB; divide it")
            return {name: stored[name] for name in sorted(stored) if is_wanted(name)}
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise RecordingError(f"{path}: is not an .npz of plain arrays; {SEE_THE_FORM}") from None


def read_loads(path: Path) -> list[Measured]:
    """An .npz of `name` [record], `voltage` [record, point] and `current` [record, cycle, point],
    each cycle from the voltage's crest. One without those holds no loads."""
    stored = arrays_in(path, lambda name: name in ("name", "voltage", "current"))
    if len(stored) < 3:
        return []
    try:
        currents = resample(stored["current"].astype(float), POINTS, axis=2)
        volts = stored["voltage"].astype(float).std(axis=1)
        records = list(zip(stored["name"].tolist(), volts, currents, strict=True))
    except (ValueError, IndexError, TypeError):
        raise RecordingError(
            f"{path}: is not an .npz of name, voltage and current, record by record; {SEE_THE_FORM}"
        ) from None
    return [_measured(path, str(name), cycles, volts, False) for name, volts, cycles in records]


def read_ground_faults(path: Path) -> list[Measured]:
    """An .npz of `fault_NAME` [cycle, point], at 10 mA a count, each cycle from the crest."""
    faults = []
    for name, counts in arrays_in(path, lambda name: name.startswith(_GROUND_FAULT)).items():
        if counts.ndim != 2 or counts.dtype.kind not in "iuf" or counts.shape[1] < _FEWEST_POINTS:
            raise RecordingError(f"{path}: {name} is not numbers, cycle by cycle; {SEE_THE_FORM}")
        cycles = resample(counts * _GROUND_A_PER_COUNT, POINTS, axis=1)
        faults.append(replace(_measured(path, name, cycles, 0, True), true_a=running_rms(cycles)))
    return faults


def read_one(path: Path, name: str | None) -> Measured:
    """The arc in a CSV, or the first load or ground fault of that name in an .npz."""
    if path.suffix.lower() != ".npz":
        return read_trace(path, is_arc=True)
    records = read_loads(path) + read_ground_faults(path)
    names = list(dict.fromkeys(each.name for each in records))
    if name not in names and (name is not None or len(names) != 1):
        choice = f"choose with --record from {', '.join(names)}" if names else SEE_THE_FORM
        raise RecordingError(f"{path}: holds {len(names)} kinds of load or fault; {choice}")
    return next(each for each in records if name in (None, each.name))
