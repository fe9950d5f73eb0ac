"""A change of current in the modes of one phase, and whether an arc there could draw it."""

from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Mask, Phasors
from hifloc.edge.signal import kernel

ORDERS = kernel.MODE_ORDERS
AERIAL, GROUND, CROSS, VOLTAGE, BEFORE = range(5)  # the rows of kernel.split
# An arc's current is in phase with its voltage, or lags if it strikes late in the half cycle.
_LAG_RAD = (-0.8, 0.35)
# Noise moves harmonics 2 to 13 by 6.9 sigmas from one cycle to the next, and seldom by this many.
USUAL_NOISE_STEP, NOISE_STEP = 6.9, 9.5


class PhaseChange(NamedTuple):
    """Peak phasors by order, with the crest of the phase's own voltage at angle 0."""

    aerial: Phasors  # this phase less the other two's mean: near the current of the fault itself
    ground: Phasors  # the mean of the other two
    cross: Phasors  # half their difference
    voltage: Phasors  # after the change
    before: Phasors  # this phase's current, before it

    @property
    def rms_a(self) -> float:
        return float(np.linalg.norm(self.aerial[1:]) / np.sqrt(2))


def phase_change(before: Phasors, after: Phasors, phase: int) -> PhaseChange:
    return PhaseChange(*kernel.split(before, after, phase))


def draws_power(fundamental_a: Phasors, least_a: Floats | float) -> Mask:
    """Whether a change's fundamental is one that the classifier should be asked about."""
    angle_rad = np.angle(fundamental_a)
    draws: Mask = (
        (np.abs(fundamental_a) >= least_a) & (_LAG_RAD[0] < angle_rad) & (angle_rad < _LAG_RAD[1])
    )
    return draws
