"""Keeps to the edges of raw frames, which have no sync word, when bytes are lost or added."""

from collections.abc import Sequence

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.service.site import Channel

_COUNTED_FRAMES = 6  # that follow each other show an edge, as no signal would by chance
_TESTED_FRAMES, _SEARCHED_FRAMES = 96, 64
_LEVEL_SHARE = 0.3  # of the voltages' sum of squares, which is constant on a sound supply
_RIPPLE_SHARE = 0.12
_DISPLACED_PU = 0.3  # a neutral that has moved less gives under that ripple
_LEAST_V = 1e-3  # a float that is read a byte late can be a balanced square wave, but a tiny one
_PATIENCE_FRAMES = 1024  # between searches, while the supply itself is unsound


class FrameEdge:
    """By itself, it takes the edges on trust."""

    def __init__(self, sample: np.dtype[np.generic], width: int) -> None:
        self._sample, self._width = sample, width
        self._frame_bytes = width * sample.itemsize

    def rows(self, data: memoryview) -> Floats:
        count = len(data) // self._frame_bytes * self._width
        return np.frombuffer(data, self._sample, count).reshape(-1, self._width)

    def find(self, data: memoryview, is_last: bool) -> tuple[int, int]:
        """How many bytes to pass over, and how many sound frames follow. Both are 0 if it takes
        more bytes to tell; `is_last` says that none will come soon."""
        return 0, len(data) // self._frame_bytes


class CountedEdge(FrameEdge):
    """By a counter in each frame."""

    def __init__(self, sample: np.dtype[np.generic], width: int, counter: int) -> None:
        super().__init__(sample, width)
        self._counter = counter
        self._last: Integers | None = None

    def _counts(self, data: memoryview) -> Integers:
        counts: Integers = self.rows(data)[:, self._counter]  # type: ignore[assignment]
        return counts

    def find(self, data: memoryview, is_last: bool) -> tuple[int, int]:
        skipped, counts = 0, self._counts(data)
        if self._last is None or (counts[:1] - self._last != 1).any():
            starts = len(data) - _COUNTED_FRAMES * self._frame_bytes + 1
            if starts <= 0:
                return 0, 0
            # The counter as it would read, were a frame to start at each byte.
            at_each_byte = np.ndarray(
                (min(starts, _SEARCHED_FRAMES * self._frame_bytes), _COUNTED_FRAMES), self._sample,
                data, self._counter * self._sample.itemsize, (1, self._frame_bytes),
            )  # fmt: skip
            is_edge = (np.diff(at_each_byte) == 1).all(axis=1)
            if not is_edge.any():
                return len(is_edge), 0
            skipped = int(is_edge.argmax())
            counts = self._counts(data[skipped:])
        breaks = np.flatnonzero(np.diff(counts) != 1)
        sound = int(breaks[0]) + 1 if len(breaks) else len(counts)
        self._last = counts[sound - 1 : sound].copy() if sound else self._last
        return skipped, sound


class VoltageEdge(FrameEdge):
    """By the three voltages, which are balanced, and at the level that they had."""

    def __init__(
        self, sample: np.dtype[np.generic], width: int, voltages: Sequence[Channel]
    ) -> None:
        super().__init__(sample, width)
        assert all(0 <= channel.input < width for channel in voltages)
        self._voltages = ffi.new(
            "hifloc_raw_voltages *",
            {
                "format": getattr(lib, f"HIFLOC_{sample.name.upper()}"),
                "width": width,
                "inputs": [channel.input for channel in voltages],
                "offsets": [channel.offset for channel in voltages],
                "gains": [channel.gain * channel.ratio for channel in voltages],
            },
        )
        self._level: float | None = None
        self._unsearched = 0

    def _squares(self, data: memoryview) -> Floats:
        squares = np.empty(len(data) // self._frame_bytes)
        frames, out = ffi.from_buffer("uint8_t[]", data), ffi.from_buffer("double[]", squares)
        lib.hifloc_raw_squares(self._voltages, frames, len(squares), out)
        return squares

    def _shows_earth_fault(self, data: memoryview) -> bool:
        """The neutral is displaced, and the voltages between phases are still balanced."""
        inputs, offsets, gains = (
            list(getattr(self._voltages, name)) for name in ("inputs", "offsets", "gains")
        )
        with np.errstate(all="ignore"):
            volts = (self.rows(data)[:, inputs] - offsets) * gains
            between, neutral = volts.var(axis=1), np.mean(volts.mean(axis=1) ** 2)
            is_balanced = between.std() < _RIPPLE_SHARE * between.mean()
            return bool(is_balanced and _LEAST_V**2 < between.mean() < neutral / _DISPLACED_PU**2)

    def find(self, data: memoryview, is_last: bool) -> tuple[int, int]:
        frames, count = ffi.from_buffer("uint8_t[]", data), len(data) // self._frame_bytes
        if self._level and (
            sound := lib.hifloc_raw_count_usual(
                self._voltages, frames, count, self._level, _LEVEL_SHARE
            )
        ):
            return 0, sound
        if self._unsearched > 0:
            passed = min(self._unsearched, count)
            self._unsearched -= passed
            return 0, passed
        if count <= _TESTED_FRAMES + 1:
            return 0, count * is_last
        return self._search(data)

    def _search(self, data: memoryview) -> tuple[int, int]:
        size = _TESTED_FRAMES * self._frame_bytes
        # The first frame may hold the slip.
        shifts = range(self._frame_bytes, 2 * self._frame_bytes)
        squares = np.array([self._squares(data[k : k + size]) for k in shifts])
        with np.errstate(all="ignore"):
            levels = squares.mean(axis=1)
            ripples = np.nan_to_num(squares.std(axis=1) / levels, nan=np.inf)
            # A reading that never moves is balanced too.
            first = self._voltages.inputs[0]
            moves = [np.ptp(self.rows(data[k : k + size])[:, first]) != 0 for k in shifts]
            is_sound = (ripples < _RIPPLE_SHARE) & moves
            is_as_before = is_sound & (np.abs(levels / (self._level or np.nan) - 1) < _LEVEL_SHARE)
        if is_as_before.any():
            is_sound = is_as_before
        elif self._level or self._shows_earth_fault(data[shifts[0] :][:size]):
            is_sound[1:] = False  # the supply has changed, and the currents may be balanced still
        if not is_sound.any():
            self._unsearched = _PATIENCE_FRAMES
            return 0, 1
        best = 0 if is_sound[0] else int(np.where(is_sound, ripples, np.inf).argmin())
        # A whole number that is read a byte early is as balanced as the true one, and larger.
        later = (best + np.arange(self._sample.itemsize)) % len(shifts)
        best = int(later[np.where(is_sound[later], levels[later], np.inf).argmin()])
        self._level = float(levels[best])
        if best:
            return shifts[best], _TESTED_FRAMES
        return 0, _TESTED_FRAMES
