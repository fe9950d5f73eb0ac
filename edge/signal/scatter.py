"""The window through which csrc/locate/scatter.c sees an arc's variation from cycle to cycle.

An erratic arc drives the network at every frequency, and not only at its odd harmonics. How that
divides between the phases depends on the place alone, and needs no healthy cycles to measure.
"""

import numpy as np

from hifloc.edge.base.arrays import Floats

_HANN_POWER = 0.75


def window_power(offsets: Floats) -> Floats:
    """What an order gathers of a sine wave so many orders away, per unit of its squared crest."""
    x = 2 * offsets
    power: Floats = (np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2) ** 2 / _HANN_POWER
    return power
