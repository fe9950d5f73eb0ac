"""The C kernel, with arrays for pointers and exceptions for status codes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.base.errors import EmptySegmentError, FitError, HiflocError, SingularFitError
from hifloc.edge.signal.record import viewed

Delays = Sequence[float]  # how late each channel shows the truth, in seconds

HARMONICS: int = lib.HIFLOC_HARMONICS
MODE_ORDERS: int = lib.HIFLOC_MODE_ORDERS
MOST_CYCLES: int = lib.HIFLOC_MOST_CYCLES
MAX_NODES: int = lib.HIFLOC_MAX_NODES
MIN_RATE_HZ: int = lib.HIFLOC_MIN_RATE_HZ
MAX_RATE_HZ: int = lib.HIFLOC_MAX_RATE_HZ
VECTOR_NAME: str = ffi.string(lib.hifloc_vector_name()).decode()
MAX_DELAY_S = 0.001
LEAD_IN_S = 0.061  # two windows to measure the period, and one of 45 Hz to be sure of it
UNLOCKED: int = lib.HIFLOC_UNLOCKED
ROTATION_ACB: int = lib.HIFLOC_ROTATION_ACB
SLIPPED: int = lib.HIFLOC_SLIPPED

_FAILURES = {
    lib.HIFLOC_BAD_ARGUMENT: (FitError, f"use degree 1 or 2, and 2 to {MAX_NODES} nodes"),
    lib.HIFLOC_BAD_BREAKPOINTS: (FitError, "breakpoints must be finite and strictly rising"),
    lib.HIFLOC_EMPTY_SEGMENT: (EmptySegmentError, "a segment is empty; move its breakpoints"),
    lib.HIFLOC_SINGULAR: (SingularFitError, "the fit is singular; use fewer segments"),
    lib.HIFLOC_NOT_FINITE: (FitError, "the samples hold NaN or infinity; choose other samples"),
}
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


def check_fit(status: int) -> None:
    if status < 0:
        error, message = _FAILURES[status]
        raise error(message)


def floats_of(values: ArrayLike) -> Any:
    return ffi.from_buffer("float[]", np.ascontiguousarray(values, np.float32))


def _doubles(values: ArrayLike) -> Any:
    return ffi.from_buffer("double[]", np.ascontiguousarray(values, np.float64))


def check_run(status: int) -> None:
    if status < 0:
        raise ValueError(f"a run of cycles is too short, or over {MOST_CYCLES}")


def phasors_of(values: Phasors, ending: tuple[int, ...] = (6, HARMONICS)) -> Any:
    if values.shape[-len(ending) :] != ending:
        raise ValueError(f"phasors are {values.shape}, and must end in {ending}")
    return ffi.from_buffer("float[]", np.ascontiguousarray(values, np.complex64))


def pseudoinverse(abscissa: Floats, breakpoints: Floats, degree: int) -> Floats:
    """The matrix [nodes, points] that takes ordinates to least-squares node values."""
    segments = max(len(breakpoints) - 1, 0)
    pinv = np.empty((degree * segments + 1, len(abscissa)), np.float32)
    check_fit(
        lib.hifloc_fit_prepare(
            _doubles(abscissa), len(abscissa), _doubles(breakpoints), segments, degree,
            floats_of(pinv), pinv.size,
        )
    )  # fmt: skip
    return pinv


def solve(pinv: Floats, curves: Floats, *, plain: bool = False) -> Floats:
    """Node values [..., nodes] of curves [..., points]."""
    nodes, points = pinv.shape
    if curves.shape[-1] != points:
        raise ValueError(f"curves have {curves.shape[-1]} points, not {points}")
    values = np.empty((*curves.shape[:-1], nodes), np.float32)
    rows = values.size // nodes
    run = lib.hifloc_fit_solve_plain if plain else lib.hifloc_fit_solve
    check_fit(run(floats_of(pinv), nodes, points, floats_of(curves), rows, floats_of(values)))
    return values


def coefficients(node_values: Floats, breakpoints: Floats, degree: int) -> Floats:
    """Slopes s_k, or pairs (m_k, n_k), of node values [..., nodes]."""
    segments = len(breakpoints) - 1
    nodes = degree * segments + 1
    if node_values.shape[-1] != nodes:
        raise ValueError(f"there are {node_values.shape[-1]} node values, not {nodes}")
    result = np.empty((*node_values.shape[:-1], nodes - 1))
    check_fit(
        lib.hifloc_fit_coefficients(
            floats_of(node_values), node_values.size // nodes, _doubles(breakpoints), segments,
            degree, _doubles(result),
        )
    )  # fmt: skip
    return result


def resample_branch(current: Floats, voltage: Floats, grid: Floats) -> Floats:
    """The voltage of one rising branch at each current of the grid."""
    if current.ndim != 1 or current.shape != voltage.shape:
        raise ValueError("current and voltage must be vectors of one length")
    scratch = np.array(current, np.float32)
    result = np.empty(len(grid), np.float32)
    check_fit(
        lib.hifloc_branch_resample(
            floats_of(scratch), floats_of(voltage), len(scratch), _doubles(grid), len(grid),
            floats_of(result),
        )
    )  # fmt: skip
    return result


def change(healthy: Phasors, faulted: Phasors, *, per_phase: bool) -> Phasors:
    """Faulted less healthy phasors [..., 6, 32], allowing for a move of the supply."""
    if healthy.shape != faulted.shape:
        raise ValueError(f"phasors are {healthy.shape} and {faulted.shape}, and must be alike")
    result = np.empty(healthy.shape, np.complex64)
    rows = result.size // (6 * HARMONICS)
    check_fit(
        lib.hifloc_change(
            phasors_of(healthy), phasors_of(faulted), rows, per_phase, phasors_of(result)
        )
    )
    return result


def split(healthy: Phasors, faulted: Phasors, phase: int) -> Phasors:
    """The five rows of `hifloc_modes` [..., 5, order] for each cycle [..., 6, 32]."""
    modes = np.empty((*faulted.shape[:-2], 5, MODE_ORDERS), np.complex64)
    out = ffi.from_buffer("hifloc_modes[]", modes)
    check_fit(lib.hifloc_split(phasors_of(healthy), phasors_of(faulted), len(out), phase, out))
    return modes


class Cycle(NamedTuple):
    """One period of the six channels."""

    number: int
    start_s: float
    period_s: float
    end_s: float
    phasors: Phasors  # [channel, order]
    flags: int
    not_finite: int  # one bit per channel
    record: Any  # the kernel's own, until it is overwritten

    @staticmethod
    def of(record: Any) -> "Cycle":
        return Cycle(
            record.number, record.start_s, record.period_s, record.end_s,
            viewed(record.phasor).copy(), record.flags, record.not_finite, record,
        )  # fmt: skip


class CycleStream:
    """Frames in, cycles out. The last `history` cycles stay readable."""

    def __init__(self, rate_hz: float, history: int, delays_s: Delays = (0,) * 6) -> None:
        self.rate_hz = rate_hz
        self._history = history
        self._ring = ffi.new("hifloc_cycle[]", history)
        self.record = ffi.new("hifloc_stream *")
        if lib.hifloc_stream_init(self.record, rate_hz, self._ring, history) != lib.HIFLOC_OK:
            raise HiflocError(
                f"a rate of {rate_hz:g} Hz cannot be used: an arc shows in its harmonics, so "
                f"sample at {MIN_RATE_HZ:,} to {MAX_RATE_HZ:,} Hz"
            )
        if len(delays_s) != 6 or not all(abs(delay_s) <= MAX_DELAY_S for delay_s in delays_s):
            raise HiflocError(f"give six channel delays, each within {MAX_DELAY_S} s of zero")
        self.record.late_frames = [delay_s * rate_hz for delay_s in delays_s]
        self._records = np.frombuffer(ffi.buffer(self._ring), _RECORD)
        self._phasors = self._records["phasor"]

    @property
    def count(self) -> int:
        """How many cycles are complete."""
        return int(self.record.cycles)

    def fill(self, frames: Floats) -> None:
        """With frames [n, 6]."""
        buffer = floats_of(frames)
        lib.hifloc_stream_fill(self.record, buffer, len(buffer) // 6)

    def skip(self, frames: int) -> None:
        lib.hifloc_stream_skip(self.record, frames)

    def wake(self) -> None:
        """At the next cycle, whatever it holds."""
        self.record.wake_by = self.record.cycles + 1

    def prime(self, lead_in: Floats) -> None:
        """Measure the line's period on the first frames, before any is pushed."""
        trial = CycleStream(self.rate_hz, self._history)
        trial.fill(lead_in)
        if trial.record.locked:
            lib.hifloc_stream_prime(self.record, trial.record.period_frames)

    def set_resolutions(self, steps: Sequence[float]) -> None:
        self.record.resolution = steps

    def use_plain_code(self) -> None:
        self.record.use_vector = 0

    def cycle(self, number: int) -> Cycle:
        return Cycle.of(self._ring + number % self._history)

    def phasors(self, start: int, stop: int) -> Phasors:
        """A copy [cycles, 6, 32] of a run of recent cycles."""
        run = self._phasors[start % self._history :][: stop - start]
        return np.concatenate([run, self._phasors[: stop - start - len(run)]])

    def middles_s(self) -> Floats:
        """Of every cycle that is still held, oldest first."""
        slots = np.arange(max(self.count - self._history, 0), self.count) % self._history
        frames = self._records["start_frame"][slots] + self._records["period_frames"][slots] / 2
        middles_s: Floats = frames / self.rate_hz
        return middles_s

    def take(self, numbers: Integers) -> tuple[Phasors, Mask]:
        """Recent cycles' phasors, and whether each is locked, whole and unclipped."""
        records = self._records[numbers % self._history]
        damage = (
            records["flags"] & (UNLOCKED | SLIPPED) | records["not_finite"] | records["clipped"]
        )
        return records["phasor"], damage == 0
