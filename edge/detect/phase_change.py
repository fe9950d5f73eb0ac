"""A change of current as an arc on one phase would explain it, and the quick test for one."""

import cmath
from typing import NamedTuple

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.signal import kernel

ORDERS = kernel.MODE_ORDERS
# Of the two-diode law, thresholds of 0.07 to 0.7 of the peak voltage.
_THIRD_SHARE = (0.03, 0.56)
_LAG_RAD = (-0.6, 0.25)
_THIRD_LAG_RAD = (-1.7, 0.6)
THIRD_OVER_NOISE = 4.0
_LEAKAGE = 0.01  # of a large, moving current on the other phases, into every harmonic
_SMALLEST_SHARE_OF_LOAD = 0.002


class PhaseChange(NamedTuple):
    """Peak phasors by order, with the crest of the phase's own voltage at angle 0."""

    aerial: Phasors  # this phase less the other two's mean: near the current of the fault itself
    ground: Phasors  # the mean of the other two
    cross: Phasors  # half their difference
    voltage: Phasors  # after the change
    before: Phasors  # this phase's current, before it
    load_a: float
    voltage_ratio: float

    @property
    def signature(self) -> Phasors:
        return self.aerial[3:8:2]


def phase_change(before: Phasors, after: Phasors, phase: int) -> PhaseChange:
    rows, load_a, voltage_ratio = kernel.split(before, after, phase)
    return PhaseChange(rows[0], rows[1], rows[2], rows[3], rows[4], load_a, voltage_ratio)


def could_be_arc(change: PhaseChange, noise_a: float) -> bool:
    """In phase with the voltage, on one phase, and peaked by a third harmonic of the right size."""
    _, first, second, third = change.aerial[:4].tolist()
    size = abs(first)
    if size < _SMALLEST_SHARE_OF_LOAD * change.load_a or abs(third) <= THIRD_OVER_NOISE * noise_a:
        return False
    slack_a = 3 * noise_a
    slack_rad = slack_a / abs(third) / 2
    # A resistor copies the voltage's own distortion, which is no sign of an arc.
    own_third = third - first * change.voltage.item(3) / change.voltage.item(1)
    return bool(
        0.8 < change.voltage_ratio < 1.15
        and abs(third) > _LEAKAGE * (abs(change.ground.item(1)) + abs(change.cross.item(1)))
        and _LAG_RAD[0] < cmath.phase(first) < _LAG_RAD[1]
        and _THIRD_SHARE[0] * size < min(abs(third), abs(own_third))
        and abs(third) < _THIRD_SHARE[1] * size + slack_a
        and _THIRD_LAG_RAD[0] - slack_rad < cmath.phase(third) < _THIRD_LAG_RAD[1] + slack_rad
        and abs(second) < 0.3 * size + slack_a
        and abs(change.cross.item(3)) < 0.35 * abs(third) + slack_a
    )
