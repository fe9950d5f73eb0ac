"""A change of current in the modes of one phase, and whether an arc there could draw it."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Mask, Phasors
from hifloc.edge.signal import kernel

ORDERS = kernel.MODE_ORDERS
AERIAL, GROUND, CROSS, VOLTAGE, BEFORE = range(5)  # the rows of kernel.split
_LAG_RAD = tuple(lib.HIFLOC_LAG_RAD)
# Noise moves harmonics 2 to 13 by so many sigmas from one cycle to the next: usually, and at most.
USUAL_NOISE_STEP = 6.9
NOISE_STEP: float = lib.HIFLOC_NOISE_STEP


class PhaseChange(NamedTuple):
    """Peak phasors by order, with the crest of the phase's own voltage at angle 0."""

    aerial: Phasors  # this phase less the other two's mean: near the current of the fault itself
    ground: Phasors  # the mean of the other two
    cross: Phasors  # half their difference
    voltage: Phasors  # after the change
    before: Phasors  # this phase's current, before it

    @property
    def rms_a(self) -> float:
        return size_of(self.aerial[1:]) / sqrt(2)


def phase_change(before: Phasors, after: Phasors, phase: int) -> PhaseChange:
    return PhaseChange(*kernel.split(before, after, phase))


def draws_power(fundamental_a: complex, least_a: float) -> bool:
    """Whether a change's fundamental is one that the classifier should be asked about."""
    return bool(lib.hifloc_draws_power(fundamental_a.real, fundamental_a.imag, least_a))


def which_draw_power(fundamentals_a: Phasors, least_a: Floats | float) -> Mask:
    """The same for many."""
    angles_rad = np.angle(fundamentals_a)
    is_in_phase = (_LAG_RAD[0] < angles_rad) & (angles_rad < _LAG_RAD[1])
    draws: Mask = (np.abs(fundamentals_a) >= least_a) & is_in_phase
    return draws


def size_of(harmonics: Phasors) -> float:
    """Their norm, at a fraction of the cost of numpy's own."""
    return sqrt(np.vdot(harmonics, harmonics).real)
