"""The mean of a run of like cycles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import check_run, phasors_of
from hifloc.edge.signal.observation import AFTER_ANY_STEP, SCATTER_ORDERS, Observations
from hifloc.edge.signal.record import viewed

_NO_SCATTER = np.zeros((6, SCATTER_ORDERS), np.complex64), 0


@dataclass(frozen=True, eq=False)
class Steady:
    """The mean of like cycles."""

    phasors: Phasors  # [channel, order]
    cycles: int
    noise_a: float  # the sigma of each part of one cycle's harmonic of current
    wander_a: float  # and of the slow part of its fundamental
    third_wander_a: float
    steps_a: Floats  # [phase]: how far its harmonics move from one cycle to the next
    start_s: float = 0.0
    end_s: float = 0.0

    @staticmethod
    def of(record: Any) -> "Steady":
        """A copy of a `hifloc_steady`."""
        return _steady(viewed(record.phasors).copy(), record.spread, record.start_s, record.end_s)

    def to_record(self) -> Any:
        spread = (
            self.cycles,
            self.noise_a,
            self.wander_a,
            self.third_wander_a,
            self.steps_a.tolist(),
        )
        record = ffi.new("hifloc_steady *", ([], spread, self.start_s, self.end_s))
        viewed(record.phasors)[:] = self.phasors
        return record

    def aerial_step_a(self, phase: int) -> float:
        """As `steps_a`, for one phase less the mean of the other two."""
        return float(lib.hifloc_aerial_step_a(self.to_record(), phase))


def _steady(mean: Phasors, spread: Any, start_s: float, end_s: float) -> Steady:
    figures = spread.cycles, spread.noise_a, spread.wander_a, spread.third_wander_a
    return Steady(mean, *figures, np.array(ffi.unpack(spread.steps_a, 3)), start_s, end_s)


def like_cycles(cycles: Phasors) -> Phasors:
    """Of cycles [n, channel, order], all but a transient's tail or an arc's first flickers."""
    is_alike = np.empty(len(cycles), bool)
    marks = ffi.from_buffer("uint8_t[]", is_alike)
    check_run(lib.hifloc_alike(phasors_of(cycles), len(cycles), marks))
    alike: Phasors = cycles[is_alike]
    return alike


def average(cycles: Phasors) -> Steady:
    """Of those that are alike."""
    mean, spread = np.empty(cycles.shape[1:], np.complex64), ffi.new("hifloc_spread *")
    check_run(lib.hifloc_average(phasors_of(cycles), len(cycles), phasors_of(mean), spread))
    return _steady(mean, spread, 0.0, 0.0)


def observation_of(
    healthy: Steady, faulted: Steady, phase: int, scatter: tuple[Phasors, int] = _NO_SCATTER
) -> Observations:
    noise_a = healthy.noise_a * (1 / healthy.cycles + 1 / faulted.cycles) ** 0.5
    # The means of two stretches of a random walk differ by twice the scatter within one.
    values = (healthy.phasors, faulted.phasors, phase, noise_a, 2 * healthy.wander_a)
    rest = (*scatter, healthy.noise_a, np.zeros(3, np.complex64), AFTER_ANY_STEP)
    return Observations(*(np.array([value]) for value in (*values, *rest)))
