"""How an arc's variation from cycle to cycle shows on each channel.

An erratic arc drives the network at every frequency, and not only at its odd harmonics. How that
divides between the phases depends on the place alone, and needs no healthy cycles to measure.
"""

from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import floats_of
from hifloc.edge.signal.observation import SCATTER_ORDERS, synthesis, turning

_HANN_POWER = 0.75
_POINTS = 64


def _window() -> Floats:
    """From each of two cycles' phasors to the orders of both under a Hann window, all as (re, im).

    One cycle alone would leak the fundamental's scatter into every order.
    """
    angles_rad = (np.arange(2 * _POINTS) + 0.25) * 2 * np.pi / _POINTS
    gains = np.sin(angles_rad / 4) ** 2 * 2 / _POINTS / _HANN_POWER**0.5
    analysis = (turning(-angles_rad, SCATTER_ORDERS) * gains[:, None]).astype(np.complex64)
    waves = np.ascontiguousarray(synthesis(angles_rad[:_POINTS]).T.conj()).view(np.float32).T
    return np.array([(waves @ half.view(np.float32)).T for half in np.split(analysis, 2)])


WINDOW = floats_of(_window())


def window_power(offsets: Floats) -> Floats:
    """What an order gathers of a sine wave so many orders away, per unit of its squared crest."""
    x = 2 * offsets
    power: Floats = (np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2) ** 2 / _HANN_POWER
    return power


def products_of(scatter: Any) -> tuple[Phasors, int]:
    """Of a `hifloc_scatter_sums`: as `Observations.scatter`, and how many windows are in that."""
    sums = np.empty((6, SCATTER_ORDERS), complex)
    windows: int = lib.hifloc_scatter_totals(scatter, ffi.from_buffer("double[]", sums))
    return (sums / max(windows, 1)).astype(np.complex64), windows
