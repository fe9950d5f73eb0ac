"""The mean of a run of like cycles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import MOST_CYCLES, phasors_in, phasors_of
from hifloc.edge.signal.observation import AFTER_ANY_STEP, SCATTER_ORDERS, Observations

_NO_SCATTER = np.zeros((6, SCATTER_ORDERS), np.complex64), 0
_NO_STEP = np.zeros(3, np.complex64), AFTER_ANY_STEP
_STILL = np.zeros(SCATTER_ORDERS), np.zeros(SCATTER_ORDERS)


@dataclass(frozen=True, eq=False)
class MeanCycle:
    phasors: Phasors  # [channel, order]
    cycles: int
    noise_a: float  # the sigma of each part of one cycle's harmonic of current
    drift_a: float  # and of the slow part of its fundamental

    @staticmethod
    def of(mean: Any) -> "MeanCycle":
        """A copy of a `hifloc_mean`."""
        return MeanCycle(phasors_in(mean.phasors, 6, -1), mean.cycles, mean.noise_a, mean.drift_a)


def _check_run(status: int) -> None:
    if status < 0:
        raise ValueError(f"a run of cycles is empty, or over {MOST_CYCLES}")


def like_cycles(cycles: Phasors) -> Phasors:
    """Of cycles [n, channel, order], all but a transient's tail or an arc's first flickers."""
    is_alike = np.empty(len(cycles), bool)
    marks = ffi.from_buffer("uint8_t[]", is_alike)
    _check_run(lib.hifloc_alike(phasors_of(cycles), len(cycles), marks))
    alike: Phasors = cycles[is_alike]
    return alike


def average(cycles: Phasors) -> MeanCycle:
    """Of those that are alike."""
    mean = ffi.new("hifloc_mean *")
    _check_run(lib.hifloc_average(phasors_of(cycles), len(cycles), mean))
    return MeanCycle.of(mean)


def observation_of(
    healthy: MeanCycle,
    faulted: MeanCycle,
    phase: int,
    scatter: tuple[Phasors, int] = _NO_SCATTER,
    step: tuple[Phasors, int] = _NO_STEP,
    site: tuple[Floats, Floats] = _STILL,
) -> Observations:
    """`scatter` comes with its number of windows, and `step` with its stage. `site` is its wander
    and its flicker."""
    means = (
        ffi.new("hifloc_mean *", {"cycles": m.cycles, "noise_a": m.noise_a, "drift_a": m.drift_a})
        for m in (healthy, faulted)
    )
    errors_a = ffi.new("float[2]")
    lib.hifloc_change_errors(*means, errors_a, errors_a + 1)
    values = (healthy.phasors, faulted.phasors, phase, *errors_a)
    fields = *values, *scatter, healthy.noise_a, *step, *site
    return Observations(*(np.array([each]) for each in fields))
