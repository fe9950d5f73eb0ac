"""Erratic arcs and ground faults as training needs them: their mean cycle, and the spectrum of
their scatter.

To play each one through the network, cycle by cycle, would take ten times as long.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal.observation import SCATTER_ORDERS, synthesis
from hifloc.edge.signal.scatter import window_power
from hifloc.train.simulate.conduction import POINTS
from hifloc.train.simulate.currents import arcs
from hifloc.train.simulate.currents.ground import ground_fault
from hifloc.train.simulate.currents.half_cycles import Grid
from hifloc.train.simulate.currents.playing import crest_slopes
from hifloc.train.simulate.draws import Chance

_CYCLES = 16
_GROUND_AGES = (40, 300)  # in cycles
_WAVE = np.cos(2 * np.pi * np.arange(POINTS) / POINTS).astype(np.float32)
_BAND = (-0.5, 0.0, 0.5)  # the frequencies about each order that stand for its window


def _band_weights() -> Floats:
    """[frequency, order * place in the band]: the window's power, on a parabola through those."""
    orders = np.arange((SCATTER_ORDERS + 1) * _CYCLES) / _CYCLES
    x = orders[:, None] - np.arange(SCATTER_ORDERS)
    parabolas = np.stack([x * (2 * x - 1), 1 - 4 * x**2, x * (2 * x + 1)], axis=2)
    weights: Floats = parabolas * (window_power(x) * (np.abs(x) < 1))[..., None]
    return weights.reshape(len(x), -1).astype(np.float32)


_WEIGHTS = _band_weights()


@dataclass(frozen=True)
class ErraticMeans:
    """Per unit of each arc's RMS, from the crest of its voltage."""

    current: Floats  # [arc, point]
    slope: Floats  # [arc, point]: per unit of the crest voltage
    power: Floats  # [arc, order, place in the band]

    @staticmethod
    def draw(count: int, rng: np.random.Generator) -> "ErraticMeans":
        drawn = arcs.erratic_arcs(Grid(rng, count, _CYCLES, POINTS))
        return ErraticMeans._of(drawn.current, drawn.answer.slope * (drawn.answer.margin_pu > 0))

    @staticmethod
    def draw_ground(count: int, rng: np.random.Generator) -> "ErraticMeans":
        """Some cycles of each, to and fro, so that its build-up leaves no step at the seam."""
        chance, half = Chance(rng), _CYCLES // 2
        runs = np.array(
            [ground_fault(chance, int(chance.between(*_GROUND_AGES)))[-half:] for _ in range(count)]
        )
        runs = np.concatenate([runs, runs[:, ::-1]], axis=1)
        along = np.arange(POINTS, dtype=np.float32) / POINTS
        waves = synthesis(2 * np.pi * (along - 0.25), runs.shape[2])
        cycles = runs @ waves + (np.roll(runs, -1, axis=1) - runs) @ (waves * along)
        current = cycles.real.reshape(count, -1)
        return ErraticMeans._of(current, crest_slopes(current, POINTS))

    @staticmethod
    def _of(current: Floats, slope: Floats) -> "ErraticMeans":
        """Both are [arc, sample], from a rising zero of the voltage."""
        count, rms = len(current), current.std(axis=1, keepdims=True) + 1e-6
        cycles, slope = ((part / rms).reshape(count, _CYCLES, POINTS) for part in (current, slope))
        mean = cycles.mean(axis=1)
        spectrum = fft.rfft((cycles - mean[:, None]).reshape(count, -1), norm="forward")
        power = 4 * np.abs(spectrum[:, : len(_WEIGHTS)]) ** 2 @ _WEIGHTS
        return ErraticMeans(
            np.roll(mean, -POINTS // 4, axis=1),
            np.roll(slope.mean(axis=1), -POINTS // 4, axis=1),
            np.maximum(power, 0).reshape(count, SCATTER_ORDERS, len(_BAND)),
        )

    def join(self, other: "ErraticMeans") -> "ErraticMeans":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return ErraticMeans(*map(np.concatenate, columns))

    def take(self, rows: Integers, rms_pu: Floats) -> "ErraticMeans":
        """Sized in amperes per volt of the crest."""
        size = rms_pu.astype(np.float32)[:, None]
        return ErraticMeans(
            self.current[rows] * size,
            self.slope[rows] * size,
            self.power[rows] * size[..., None] ** 2,
        )


class MeanLaw:
    """The mean cycle, and its answer to a change of its own voltage."""

    iterations = 4

    def __init__(self, current: Floats, slope: Floats) -> None:
        self._at_zero, self._slope = current - slope * _WAVE, slope
        self.damping_siemens = 0.7 * slope.max(axis=1, keepdims=True)

    def __call__(self, voltage_pu: Floats) -> Floats:
        current: Floats = self._at_zero + self._slope * voltage_pu
        return current


def scatter_at_head(power: Floats, transfer: Phasors, phase: Integers) -> Phasors:
    """[fault, channel, order]: amplitudes whose products are the device's, but for noise.

    `power` is [fault, order, band], and `transfer` [fault, channel, half order from 0].
    """
    each = np.arange(len(phase))
    aerial = 1.5 * transfer[each, 3 + phase] - transfer[:, 3:].sum(axis=1) / 2
    products = np.zeros((len(phase), 6, SCATTER_ORDERS), np.complex64)
    for place in range(len(_BAND)):
        band = slice(3 + place, 2 * SCATTER_ORDERS - 2 + place, 2)
        products[..., 2:] += (
            transfer[..., band] * (aerial[:, band].conj() * power[:, 2:, place])[:, None]
        )
    own = 1.5 * products[each, 3 + phase] - products[:, 3:].sum(axis=1) / 2
    amplitudes: Phasors = products / np.sqrt(np.abs(own) + 1e-20)[:, None]
    return amplitudes
