"""How an arc's variation from cycle to cycle shows on each channel.

An erratic arc drives the network at every frequency, and not only at its odd harmonics. How that
divides between the phases depends on the place alone, and needs no healthy cycles to measure.
"""

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import HARMONICS, Cycle
from hifloc.edge.signal.observation import SCATTER_ORDERS, synthesis, turning

_BLOCK_CYCLES = 17  # each has its own mean, so that the feeder's drift stays out
_FEWEST_CYCLES = 4
_OUTLIER = 8.0  # times a block's median power: a load that switched, or the onset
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
    return np.array([waves @ half.view(np.float32) for half in np.split(analysis, 2)])


_WINDOW = _window()


def window_power(offsets: Floats) -> Floats:
    """What an order gathers of a sine wave so many orders away, per unit of its squared crest."""
    x = 2 * offsets
    power: Floats = (np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2) ** 2 / _HANN_POWER
    return power


def _block_sums(cycles: list[Cycle], phase: int) -> tuple[Phasors, int]:
    if len(cycles) < _FEWEST_CYCLES:
        return np.zeros((6, SCATTER_ORDERS), complex), 0
    phasors = np.array([cycle.phasors for cycle in cycles])
    from_start = turning(np.array([[cycle.start_rad] for cycle in cycles]), HARMONICS)
    parts = ((phasors - phasors.mean(axis=0)) * from_start).view(np.float32)
    windows = (parts[:-1] @ _WINDOW[0] + parts[1:] @ _WINDOW[1]).view(np.complex64)
    power = (np.abs(windows[:, 3:, 2:]) ** 2).sum(axis=(1, 2))
    windows = windows[power <= _OUTLIER * np.sort(power)[len(power) // 2]]
    if len(windows) < 2:
        return np.zeros((6, SCATTER_ORDERS), complex), 0
    windows -= windows.mean(axis=0)
    aerial = 1.5 * windows[:, 3 + phase] - windows[:, 3:].sum(axis=1) / 2
    return (windows * aerial[:, None].conj()).sum(axis=0), len(windows) - 1


class Scatter:
    """Of one arc, for as long as it burns, in memory that does not grow."""

    def __init__(self, phase: int) -> None:
        self._phase = phase
        self._sums, self._windows = _block_sums([], phase)
        self._block: list[Cycle] = []

    def add(self, cycle: Cycle) -> None:
        if self._block and cycle.number != self._block[-1].number + 1:
            self._sums, self._windows = self._totals()
            self._block = []
        self._block.append(cycle)
        if len(self._block) == _BLOCK_CYCLES:
            self._sums, self._windows = self._totals()
            self._block = [cycle]

    def _totals(self) -> tuple[Phasors, int]:
        sums, windows = _block_sums(self._block, self._phase)
        return self._sums + sums, self._windows + windows

    def products(self) -> tuple[Phasors, int]:
        """As `Observations.scatter`, and how many windows it is the mean of."""
        sums, windows = self._totals()
        return (sums / max(windows, 1)).astype(np.complex64), windows
