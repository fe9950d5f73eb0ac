"""Whether harmonics come from this feeder, or from another on the same bus."""

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.phase_change import ORDERS

# An arc sends its harmonics' power back into the source, which is nearly a reactance. The feeder's
# loads take that of an arc next door. Instruments' angles alone give a power factor of up to 0.1.
_LEAST_POWER_FACTOR = 0.15
_LEAST_SIGMAS = 3.0


def comes_from_upstream(changes: Phasors) -> bool:
    """Of changes [cycle, channel, order], from healthy or from their own mean."""
    powers = changes[:, :3, 2:ORDERS] * changes[:, 3:, 2:ORDERS].conj()
    taken, by_order = float(powers.real.sum()), np.abs(powers.sum(axis=(0, 1))).sum()
    by_chance = _LEAST_SIGMAS * float(np.linalg.norm(powers.real))
    return taken > max(_LEAST_POWER_FACTOR * float(by_order), by_chance)


def is_only_an_echo(changes: Phasors, phase: int) -> bool:
    """A change that is mostly fundamental is this feeder's, whatever its instruments' angles."""
    powers = (np.abs(changes[:, 3 + phase, 1:ORDERS]) ** 2).sum(axis=0)
    return bool(powers[1:].sum() > powers[0]) and comes_from_upstream(changes)
