"""What the locator is shown of a fault."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal import kernel

SCATTER_ORDERS: int = lib.HIFLOC_SCATTER_ORDERS
# How an arc stands to a sudden step of load, such as a conductor makes when it breaks.
AFTER_ANY_STEP: int = lib.HIFLOC_AFTER_ANY_STEP
WITH_STEP: int = lib.HIFLOC_WITH_STEP
NO_ARC: int = lib.HIFLOC_NO_ARC
_OWN_PHASE_FIRST = np.array([[0, 1, 2, 3, 4, 5], [1, 2, 0, 4, 5, 3], [2, 0, 1, 5, 3, 4]])


@dataclass(frozen=True, eq=False)
class Observations:
    """A batch of faults. Phasors are [fault, channel, order], as the kernel aligns them."""

    healthy: Phasors  # the mean cycle before the fault
    faulted: Phasors  # and during it
    phase: Integers
    noise_a: Floats  # the standard error of each part of a harmonic of the change of current
    drift_a: Floats  # the further error of its fundamental, from load that was already moving
    # [fault, channel, order]: the mean product of each channel's departure from its mean with the
    # conjugate of the aerial mode's, over so many windows, in which each current has this noise.
    scatter: Phasors
    windows: Floats
    cycle_noise_a: Floats
    step_a: Phasors  # [fault, phase]: `healthy`'s fundamentals, less those before a sudden step
    stage: Integers
    # [fault, order]: the site's own noise before the onset, beyond `cycle_noise_a`. Sigmas of each
    # part of a current: of the step between two means of up to half a second, and in one cycle.
    wander_a: Floats
    flicker_a: Floats

    def __len__(self) -> int:
        return len(self.phase)

    def take(self, index: Integers | slice) -> "Observations":
        return Observations(*(column[index] for column in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Observations"]) -> "Observations":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Observations(*map(np.concatenate, columns))

    def own_phase_first(self, values: Phasors) -> Phasors:
        """Of [fault, phase or channel, ...]."""
        rows = _OWN_PHASE_FIRST[self.phase, : values.shape[1]]
        reordered: Phasors = values[np.arange(len(self))[:, None], rows]
        return reordered

    def from_faulted_phase(self, phasors: Phasors) -> Phasors:
        """The same, and with that phase's voltage's crest at angle 0."""
        crest_rad = np.angle(self.own_phase_first(self.faulted[:, :3, 1])[:, :1])
        turned: Phasors = self.own_phase_first(phasors) * turning(-crest_rad, phasors.shape[-1])
        return turned


def turning(angle_rad: Floats, orders: int | Integers | Floats) -> Phasors:
    """[..., order]: the factors that advance a waveform by an angle of its fundamental."""
    angles = (
        angle_rad[..., None] * (np.arange(orders) if isinstance(orders, int) else orders)
    ).astype(np.float32)
    factors: Phasors = np.cos(angles) + 1j * np.sin(angles)
    return factors


def synthesis(angles_rad: Floats, orders: int = kernel.HARMONICS) -> Phasors:
    """The matrix for which (phasors @ matrix).real is the waveform at these angles."""
    return turning(angles_rad, orders).T
