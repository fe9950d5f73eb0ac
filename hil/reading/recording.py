"""A recording of any format, as evenly spaced frames of va vb vc ia ib ic."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.signal.kernel import MAX_RATE_HZ, MIN_RATE_HZ, SLOWEST_RATE_HZ
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.formats.opening import read_table
from hifloc.hil.formats.units import parse_unit
from hifloc.hil.reading.channels import asked_residuals, choose_channels
from hifloc.hil.reading.conversion import Channels, examine
from hifloc.hil.reading.residuals import add_residuals, named_residuals
from hifloc.hil.reading.survey import cycle_phasors, from_the_supply
from hifloc.hil.reading.timing import BLOCK_ROWS, LONG_STEP, find_timing

MAX_FRAMES_IN_MEMORY = 20_000_000
_MARGIN_ROWS = 64
_SURVEYED_S, _COMPARED_SURVEYS = 1.0, 60
_MOST_SURVEYED_VALUES = 4_000_000


AS_FOUND = Reading()


class Recording:
    def __init__(self, path: str | Path, reading: Reading = AS_FOUND) -> None:
        self.path = Path(path)
        self.table = read_table(self.path, reading)
        self.timing = find_timing(self.table, reading.rate_hz)
        self.rate_hz = self.timing.rate_hz
        self._reading = reading

    @cached_property
    def survey(self) -> tuple[Floats, Floats]:
        """The times of the first second's rows, and every column's values."""
        table, width = self.table, len(self.table.columns)
        rows = min(
            table.rows, max(int(_SURVEYED_S * self.rate_hz), 2), _MOST_SURVEYED_VALUES // width
        )
        is_even = self.timing.spacing == "even"
        times_s = (
            table.times_s(0, rows)
            if table.times_s and not is_even
            else np.arange(rows) / self.rate_hz
        )
        return times_s, self.values(0, rows, list(range(width)))

    @cached_property
    def channels(self) -> Channels:
        choice, by_signal = choose_channels(self.table, self._reading.channels, lambda: self.survey)
        asked = asked_residuals(self.table, self._reading.channels)
        is_asked = self._reading.channels is not None
        channels = examine(self.table, choice, *self.survey, is_asked=is_asked)
        if by_signal:
            said = ", ".join(f"{role} {self.table.columns[k].name}" for role, k in choice.items())
            channels.notes.append(f"the names do not tell, so the signals chose: {said}")
        named = named_residuals(self.table, choice) if self._reading.with_residuals else {}
        if residuals := asked or named:
            phasors = self.phasors(channels, list(residuals.values()))
            add_residuals(channels, self.table, residuals, phasors, bool(asked))
        return channels

    def phasors(self, channels: Channels, further: Sequence[int] = ()) -> Phasors:
        """Fundamentals [cycle, column] of the chosen columns and any further, for a minute."""
        columns, step = [*channels.columns, *further], max(int(_SURVEYED_S * self.rate_hz), 2)
        parts = []
        for start in range(0, min(self.table.rows, _COMPARED_SURVEYS * step), step):
            values = self.values(start, min(start + step, self.table.rows), columns)
            parts.append(cycle_phasors(np.arange(len(values)) / self.rate_hz, values, 0))
        phasors = np.concatenate(parts)
        return from_the_supply(phasors, phasors[:, : len(channels.columns)] @ channels.weights)

    @property
    def resolutions(self) -> Floats:
        """The step in which each of the six was recorded, which interpolation hides."""
        steps = np.abs(np.diff(self.survey[1][:, self.channels.columns], axis=0))
        least = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
        resolutions: Floats = np.where(least < np.inf, least, 0) @ np.abs(self.channels.weights)
        return resolutions

    def head_values(self, start: int, stop: int) -> Floats:
        """Rows as they are in the file, as va vb vc ia ib ic."""
        return self.channels.convert(self.values(start, stop, self.channels.columns))

    def values(self, start: int, stop: int, columns: list[int]) -> Floats:
        """Rows as they are in the file, in volts and amperes."""
        units = [parse_unit(self.table.columns[k].unit) for k in columns]
        values = self.table.values(start, stop, columns)
        factors = np.array([unit[1] if unit else 1.0 for unit in units])
        return values if (factors == 1).all() else values * factors

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """(frames lost before it, a block of frames)"""
        return self.blocks_of(self.channels.columns, self.channels.convert)

    def blocks_of(
        self, columns: list[int], convert: Callable[[Floats], Floats]
    ) -> Iterator[tuple[int, Floats]]:
        skews_s = np.array([self.table.columns[k].skew_s for k in columns])
        skews_s -= skews_s[0]
        if not np.abs(skews_s).max() * self.rate_hz < _MARGIN_ROWS / 2:
            raise RecordingError(
                f"{self.path}: a channel's skew is over {_MARGIN_ROWS // 2} samples; mend the .cfg"
            )
        if self.timing.spacing == "even" and not skews_s.any():
            for start in range(0, self.table.rows, BLOCK_ROWS):
                yield (
                    0,
                    convert(self.values(start, min(start + BLOCK_ROWS, self.table.rows), columns)),
                )
            return
        expected = 0
        for start in range(0, self.table.rows, BLOCK_ROWS):
            for numbers, frames in self._regular(start, columns, skews_s):
                yield int(numbers[0]) - expected, convert(frames)
                expected = int(numbers[-1]) + 1

    def _regular(
        self, start: int, columns: list[int], skews_s: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """Unbroken runs of (frame numbers, frames), from one block of rows."""
        rows, spacing = self.table.rows, self.timing.spacing
        low, stop = max(start - _MARGIN_ROWS, 0), min(start + BLOCK_ROWS, rows)
        high = min(stop + _MARGIN_ROWS, rows)
        values = self.values(low, high, columns)
        places = np.arange(low, high, dtype=float)  # of each row, in frames
        if spacing != "even" and self.table.times_s:
            places = (self.table.times_s(low, high) - self.table.times_s(0, 1)) * self.rate_hz
        if spacing == "gaps":
            places = np.round(places)
        first, last = places[start - low], places[stop - low] if stop < rows else places[-1] + 1e-3
        # Rows too far apart to show an arc's harmonics are a gap, not a line to draw.
        longest = max(self.rate_hz / MIN_RATE_HZ, LONG_STEP) if spacing == "uneven" else LONG_STEP
        distinct = np.diff(places, append=np.inf) > 1e-6
        places, values = places[distinct], values[distinct]
        cuts = np.flatnonzero(np.diff(places) > longest) + 1
        for known, run in zip(np.split(places, cuts), np.split(values, cuts), strict=True):
            numbers = np.arange(
                np.ceil(max(first, known[0]) - 1e-4), min(last, known[-1] + 1e-3) - 1e-4
            )
            if len(numbers) and len(known) >= 4:
                wanted = numbers[:, None] - skews_s * self.rate_hz
                even = [cubic(known, *column) for column in zip(run.T, wanted.T, strict=True)]
                yield numbers, np.column_stack(even)

    @property
    def duration_s(self) -> float:
        return float(self.timing.duration_s)

    def frames(self) -> Floats:
        """All of them. Lost ones are NaN."""
        if self.timing.duration_s * self.rate_hz > MAX_FRAMES_IN_MEMORY:
            raise RecordingError(
                f"{self.path}: has over {MAX_FRAMES_IN_MEMORY:,} samples; cut it down to the "
                "fault and a second either side"
            )
        parts = [
            part for lost, block in self.blocks() for part in (np.full((lost, 6), np.nan), block)
        ]
        return np.vstack(parts or [np.empty((0, 6))])


def rate_problem(recording: Recording, slowest_hz: float = MIN_RATE_HZ) -> str | None:
    if slowest_hz <= (rate_hz := recording.rate_hz) <= MAX_RATE_HZ:
        return None
    slower = f" From {slowest_hz:g} Hz, only earth faults and short circuits are looked for."
    slower *= slowest_hz < MIN_RATE_HZ
    hint = " If its times are not in seconds, name the unit, as in time (ms), or give --rate."
    return (
        f"{recording.path}: its sample rate of {rate_hz:g} Hz cannot be used: an arc shows in its "
        f"harmonics, so record at {MIN_RATE_HZ:,} to {MAX_RATE_HZ:,} Hz.{slower}"
        f"{hint * (rate_hz < 200)}"
    )


def check_replayable(recording: Recording) -> None:
    """Say all that a recording lacks, so that silence is never taken for a healthy feeder."""
    problems = list(filter(None, [rate_problem(recording, SLOWEST_RATE_HZ)]))
    try:
        _ = recording.channels
    except RecordingError as error:
        problems.append(str(error))
    if problems:
        raise RecordingError("\n".join(problems))


def cubic(known: Floats, values: Floats, wanted: Floats) -> Floats:
    """Through the four nearest points: a straight line would dull the harmonics."""
    index = np.clip(np.searchsorted(known, wanted) - 2, 0, len(known) - 4) + np.arange(4)[:, None]
    x, result = known[index], np.zeros(len(wanted))
    wanted = np.clip(wanted, known[0] - 1, known[-1] + 1)
    for j in range(4):
        others = np.arange(4) != j
        result += values[index[j]] * ((wanted - x[others]) / (x[j] - x[others])).prod(axis=0)
    # A clipped crest stays flat, where the curve would overshoot and hide it.
    before, left, right, after = values[index]
    return np.where((left == right) & ((before == left) | (right == after)), left, result)
