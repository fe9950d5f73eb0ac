"""How an arc's variation from cycle to cycle shows on each channel.

An erratic arc drives the network at every frequency, and not only at its odd harmonics. How that
divides between the phases depends on the place alone, and needs no healthy cycles to measure.
"""

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import Cycle, check_run, floats_of, phasors_of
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


_WINDOW = floats_of(_window())


def window_power(offsets: Floats) -> Floats:
    """What an order gathers of a sine wave so many orders away, per unit of its squared crest."""
    x = 2 * offsets
    power: Floats = (np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2) ** 2 / _HANN_POWER
    return power


class Scatter:
    """Of one arc, for as long as it burns, in memory that does not grow."""

    def __init__(self, phase: int) -> None:
        self._phase = phase
        self._sums, self._windows = np.zeros((6, SCATTER_ORDERS), complex), 0
        self._block: list[Cycle] = []

    def add(self, cycle: Cycle) -> None:
        if self._block and cycle.number != self._block[-1].number + 1:
            self._sums, self._windows = self._totals()
            self._block = []
        self._block.append(cycle)
        if len(self._block) == lib.HIFLOC_BLOCK_CYCLES:
            self._sums, self._windows = self._totals()
            self._block = [cycle]

    def _totals(self) -> tuple[Phasors, int]:
        sums, windows = self._sums.copy(), ffi.new("size_t *", self._windows)
        if block := self._block:
            cycles = phasors_of(np.array([each.phasors for each in block]))
            starts_rad, out = [each.start_rad for each in block], ffi.from_buffer("double[]", sums)
            check_run(
                lib.hifloc_scatter_block(
                    cycles, starts_rad, len(block), self._phase, _WINDOW, out, windows
                )
            )
        return sums, windows[0]

    def products(self) -> tuple[Phasors, int]:
        """As `Observations.scatter`, and how many windows it is the mean of."""
        sums, windows = self._totals()
        return (sums / max(windows, 1)).astype(np.complex64), windows
