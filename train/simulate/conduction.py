"""Arc laws: the current that a fallen conductor draws, given the voltage across it.

Each takes per-unit voltage [arc, point] over one cycle, from the crest of the healthy
voltage, and gives current in siemens: multiply by the healthy peak for amperes.
"""

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats
from hifloc.train.simulate.arc_population import Arcs

POINTS = 128
_ANGLE = (2 * np.pi * np.arange(POINTS) / POINTS).astype(np.float32)
_UPPER = np.cos(_ANGLE) > 0
_FROM_CREST = (_ANGLE + np.float32(np.pi / 2)) % np.float32(np.pi) - np.float32(np.pi / 2)


def _column(values: Floats) -> Floats:
    return values.astype(np.float32)[:, None]


def _smooth_step(x: Floats) -> Floats:
    step: Floats = 0.5 + 0.5 * np.tanh(x)
    return step


class Law:
    """The paper's two diodes: no current below a threshold, and a resistor above it."""

    iterations = 5

    def __init__(self, arcs: Arcs) -> None:
        self._threshold = np.where(_UPPER, _column(arcs.positive_pu), _column(arcs.negative_pu))
        self._siemens = 1 / np.where(_UPPER, _column(arcs.positive_ohm), _column(arcs.negative_ohm))
        self.damping_siemens = 0.9 * self._siemens.max(axis=1, keepdims=True)

    def __call__(self, voltage_pu: Floats) -> Floats:
        over = np.maximum(np.abs(voltage_pu) - self._threshold, 0)
        current: Floats = np.copysign(over * self._siemens, voltage_pu)
        return current


class VariedLaw(Law):
    """Two diodes, with any of the departures that `Arcs` lists."""

    iterations = 6

    def __init__(self, arcs: Arcs) -> None:
        super().__init__(arcs)
        self._exponent = np.exp(_column(arcs.curve))
        swings = np.array([wave(k * _ANGLE) for k in (2, 4) for wave in (np.cos, np.sin)])
        self._gain = self._siemens * (1 + arcs.ripple.astype(np.float32) @ swings)
        self._gain *= (1 - self._threshold) ** (1 - self._exponent)  # keeps the peak current
        self._threshold *= 1 - _column(arcs.hysteresis) * _smooth_step(3 * _FROM_CREST)
        self._knee_squared = _column(arcs.knee_pu) ** 2 + 1e-12
        self._leak = self._siemens * _column(arcs.leakage)
        open_rad = np.arccos(np.minimum(self._threshold, 1))
        for delay_rad, side in ((arcs.strike_delay_rad, 1), (arcs.quench_early_rad, -1)):
            inside_rad = side * _FROM_CREST + open_rad - _column(delay_rad)
            gate = _smooth_step(inside_rad / _column(arcs.edge_rad))
            self._gain *= np.where(_column(delay_rad) > 0, gate, 1)

    def __call__(self, voltage_pu: Floats) -> Floats:
        over = np.abs(voltage_pu) - self._threshold
        over = 0.5 * (over + np.sqrt(over * over + self._knee_squared)) + 1e-9
        branch = np.exp(self._exponent * np.log(over)) * self._gain
        current: Floats = np.copysign(branch, voltage_pu) + self._leak * voltage_pu
        return current


class DynamicLaw(Law):
    """Kizilcay's arc in series with the soil: its conductance follows |i| / U with a lag.

    The lag is 50 to 500 microseconds at 60 Hz. Each call takes the conductance nearer its cycle.
    """

    def __init__(self, arcs: Arcs) -> None:
        super().__init__(arcs)
        lag_rad = 0.02 * 10 ** _column(arcs.character)
        self._lag = 1 / (1 + 1j * lag_rad * np.arange(POINTS // 2 + 1, dtype=np.float32))
        self._column_siemens = self._siemens.copy()

    def __call__(self, voltage_pu: Floats) -> Floats:
        for _ in range(3):
            current: Floats = voltage_pu / (1 / self._siemens + 1 / self._column_siemens)
            lagged = fft.irfft(fft.rfft(np.abs(current) / self._threshold) * self._lag)
            self._column_siemens = np.maximum(lagged, 1e-3 * self._siemens)
        return current


class AyrtonLaw(Law):
    """v = R i + a + b / i: the arc's voltage falls as its current grows.

    It quenches with a jump at the threshold, and strikes at 1.1 to 1.5 times that.
    """

    iterations = 12

    def __init__(self, arcs: Arcs) -> None:
        super().__init__(arcs)
        character = _column(arcs.character)
        self._fall_pu = (0.15 + 0.35 * character) * self._threshold
        strike_rad = np.arccos(np.minimum((1.1 + 0.4 * character) * self._threshold, 0.85))
        burning = _smooth_step((_FROM_CREST + strike_rad) / 0.03)
        self._siemens = (
            self._siemens
            * burning
            * _smooth_step((np.arccos(self._threshold) - _FROM_CREST) / 0.03)
        )

    def __call__(self, voltage_pu: Floats) -> Floats:
        over = np.maximum(np.abs(voltage_pu) - self._threshold, 0) + self._fall_pu
        root = 0.5 * (over + np.sqrt(np.maximum(over * over - self._fall_pu**2, 0)))
        current: Floats = np.copysign(root * self._siemens, voltage_pu)
        return current


class SinhLaw(Law):
    """i grows as sinh(v), with no dead band: field-driven conduction through a dry surface.

    It has the peak current of the two-diode arc, and about its third harmonic.
    """

    iterations = 12

    def __init__(self, arcs: Arcs) -> None:
        super().__init__(arcs)
        self._bend = 0.9 + 4.5 * self._threshold
        self._siemens = self._siemens * (1 - self._threshold) / np.sinh(self._bend)
        self.damping_siemens = 1.5 * self.damping_siemens

    def __call__(self, voltage_pu: Floats) -> Floats:
        current: Floats = self._siemens * np.sinh(self._bend * voltage_pu)
        return current


LAW_CLASSES = (Law, VariedLaw, DynamicLaw, AyrtonLaw, SinhLaw)  # in the order of arcs.LAWS
