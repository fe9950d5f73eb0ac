"""The kernel's cycles: a stream that makes them from frames, and the ring that holds them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.signal.kernel import HARMONICS, MAX_RATE_HZ, MIN_RATE_HZ, floats_of, phasors_in

Delays = Sequence[float]  # how late each channel shows the truth, in seconds

MAX_DELAY_S = 0.001
UNLOCKED: int = lib.HIFLOC_UNLOCKED
SLIPPED: int = lib.HIFLOC_SLIPPED

_FIELDS = {
    "phasor": (np.complex64, (6, HARMONICS)),
    "start_frame": np.float64,
    "period_frames": np.float64,
    **dict.fromkeys(("flags", "not_finite", "clipped"), np.uint8),
}
_RECORD = np.dtype(
    {
        "names": list(_FIELDS),
        "formats": list(_FIELDS.values()),
        "offsets": [ffi.offsetof("hifloc_cycle", name) for name in _FIELDS],
        "itemsize": ffi.sizeof("hifloc_cycle"),
    }
)


def check_sampling(rate_hz: float, delays_s: Delays, slowest_hz: float = MIN_RATE_HZ) -> None:
    if not slowest_hz <= rate_hz <= MAX_RATE_HZ:
        raise HiflocError(
            f"a rate of {rate_hz:g} Hz cannot be used: an arc shows in its harmonics, so "
            f"sample at {MIN_RATE_HZ:,} to {MAX_RATE_HZ:,} Hz"
        )
    if len(delays_s) != 6 or not all(abs(delay_s) <= MAX_DELAY_S for delay_s in delays_s):
        raise HiflocError(f"give six channel delays, each within {MAX_DELAY_S} s of zero")


def lead_in_frames(rate_hz: float) -> int:
    """How many frames show the line's period."""
    return int(lib.hifloc_relay_lead_in(rate_hz))


class Cycle(NamedTuple):
    """One period of the six channels."""

    number: int
    start_s: float
    period_s: float
    end_s: float
    phasors: Phasors  # [channel, order]
    flags: int
    not_finite: int  # one bit per channel


class CycleRing:
    """Reads the newest `length` cycles. `counted` gives how many there have been."""

    def __init__(self, ring: Any, length: int, rate_hz: float, counted: Callable[[], int]) -> None:
        self.rate_hz = rate_hz
        self._ring, self._length, self._counted = ring, length, counted
        self._records = np.frombuffer(ffi.buffer(ring, length * _RECORD.itemsize), _RECORD)

    @property
    def count(self) -> int:
        """How many cycles are complete."""
        return self._counted()

    def cycle(self, number: int) -> Cycle:
        held = self._ring[number % self._length]
        times_s = held.start_s, held.period_s, held.end_s
        return Cycle(
            held.number, *times_s, phasors_in(held.phasor, 6, -1), held.flags, held.not_finite
        )

    def middles_s(self) -> Floats:
        """Of every cycle that is still held, oldest first."""
        slots = np.arange(max(self.count - self._length, 0), self.count) % self._length
        frames = self._records["start_frame"][slots] + self._records["period_frames"][slots] / 2
        middles_s: Floats = frames / self.rate_hz
        return middles_s

    def take(self, numbers: Integers) -> tuple[Phasors, Mask]:
        """Recent cycles' phasors, and whether each is locked, whole and unclipped."""
        records = self._records[numbers % self._length]
        damage = (
            records["flags"] & (UNLOCKED | SLIPPED) | records["not_finite"] | records["clipped"]
        )
        return records["phasor"], damage == 0


class CycleStream(CycleRing):
    """Frames in, cycles out. The last `length` cycles stay readable."""

    def __init__(self, rate_hz: float, length: int, delays_s: Delays = (0,) * 6) -> None:
        check_sampling(rate_hz, delays_s)
        ring, stream = ffi.new("hifloc_cycle[]", length), ffi.new("hifloc_stream *")
        super().__init__(ring, length, rate_hz, lambda: int(stream.cycles))
        lib.hifloc_stream_init(stream, rate_hz, ring, length)
        stream.late_frames = [delay_s * rate_hz for delay_s in delays_s]
        self._stream = stream

    def fill(self, frames: Floats) -> None:
        """With frames [n, 6]."""
        buffer = floats_of(frames)
        lib.hifloc_stream_fill(self._stream, buffer, len(buffer) // 6)

    def skip(self, frames: int) -> None:
        lib.hifloc_stream_skip(self._stream, frames)

    def prime(self, frames: Floats) -> None:
        """Measure the line's period on the first frames, before any is pushed."""
        trial = CycleStream(self.rate_hz, lib.HIFLOC_LOOK_BACK + 1)
        trial.fill(frames[: lead_in_frames(self.rate_hz)])
        if trial._stream.locked:
            lib.hifloc_stream_prime(self._stream, trial._stream.period_frames)

    def use_plain_code(self) -> None:
        self._stream.use_vector = 0
