"""What the locator is shown of a fault."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal import kernel


@dataclass(frozen=True)
class Observations:
    """A batch of faults. Phasors are [fault, channel, order], as the kernel aligns them."""

    healthy: Phasors  # the mean cycle before the fault
    faulted: Phasors  # and during it
    phase: Integers
    noise_a: Floats  # the standard error of each part of a harmonic of the change of current
    drift_a: Floats  # the further error of its fundamental, from load that was already moving

    def __len__(self) -> int:
        return len(self.phase)

    def take(self, index: Integers | slice) -> "Observations":
        return Observations(*(column[index] for column in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Observations"]) -> "Observations":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Observations(*map(np.concatenate, columns))

    def from_faulted_phase(self, phasors: Phasors) -> Phasors:
        """Reorder so that the faulted phase comes first, with its voltage's crest at angle 0."""
        each = np.arange(len(self))[:, None]
        phases = (self.phase[:, None] + np.arange(3)) % 3
        crest_rad = np.angle(self.faulted[each, phases[:, :1], 1])
        turn = turning(-crest_rad, phasors.shape[-1])
        turned: Phasors = phasors[each, np.hstack([phases, phases + 3])] * turn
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
