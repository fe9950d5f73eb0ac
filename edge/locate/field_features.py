"""The features of a feeder's default model: the mean change, its scatter, and any load lost."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hifloc.edge.base.arrays import Floats, Mask, Phasors
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.signal.observation import (
    AFTER_ANY_STEP,
    NO_ARC,
    SCATTER_ORDERS,
    WITH_STEP,
    Observations,
)

_ADMITTANCES = [0, 1, 2, 10, 11, 12]  # among the columns of the change
_OF_THE_FEEDER = [*_ADMITTANCES, -2]  # all of those that hold without an arc
MOST_WINDOWS = 2000  # more are trusted no further than those trained on
_MOST_SIGNAL = 300.0  # over its noise: no model of a network is as good as that
_SCATTERS = 5.0  # noise alone gives about 0.6
_HOUSE_SIEMENS = 5e-4
_LEAST_LOAD_SIEMENS = 0.01  # so that PV cannot cancel the scale of a share
_TYPICAL_DISTORTION, _LEAST_A = 0.25, 0.01
_UNKNOWN_DRIFT = 100.0  # times the arc


def _parts(values: Phasors) -> Floats:
    return np.concatenate([values.real, values.imag], 1)


def _modes(currents: Phasors) -> Phasors:
    """Aerial, ground and cross, of [fault, phase from the faulted one, order]."""
    own, lagging, leading = currents.swapaxes(0, 1)
    ground = (lagging + leading) / 2
    return np.array([own - ground, ground, (lagging - leading) / 2])


@dataclass(frozen=True)
class FieldFeatures(ChangeFeatures):
    kind: ClassVar[str] = "field"
    orders: ClassVar[int] = SCATTER_ORDERS

    @property
    def change_width(self) -> int:
        """Of the first columns, which describe the mean change."""
        return super().width

    @property
    def width(self) -> int:
        return self.change_width + 6 * (SCATTER_ORDERS - 2) + 26

    def __call__(self, seen: Observations) -> Floats:
        has_arc = (seen.stage != NO_ARC)[:, None]
        before_a = seen.healthy[:, 3:, 1] - seen.step_a
        is_net = (seen.stage == WITH_STEP)[:, None]
        step_a = np.where(is_net, seen.faulted[:, 3:, 1] - before_a, seen.step_a)
        admittances, steps = (
            seen.own_phase_first(each / seen.healthy[:, :3, 1]) for each in (before_a, step_a)
        )
        change = super().__call__(_with_typical_fundamental(seen))
        unbalance = change[:, -2].copy()
        change *= has_arc
        change[:, _OF_THE_FEEDER] = np.column_stack([_parts(admittances), unbalance])
        spectrum, scatters = self._spectrum(seen)
        is_plain = ~(scatters | is_net | steps.any(axis=1, keepdims=True))
        columns = [change, spectrum * has_arc, _step(steps, admittances)]
        return np.hstack([*columns, is_net, ~has_arc, is_plain], dtype=np.float32)

    @staticmethod
    def is_plain(samples: Floats) -> Mask:
        """Whether each is a steady arc on a whole conductor, which has finer clues of its own."""
        return samples[:, -1] > 0

    def _spectrum(self, seen: Observations) -> tuple[Floats, Mask]:
        """At each order, the other modes over the aerial: from the mean change and from the
        scatter, each by what it is worth. And whether there is any scatter to speak of."""
        mean = seen.own_phase_first((seen.faulted - seen.healthy)[..., 2:SCATTER_ORDERS])
        mean *= (1.5 * mean[:, 3:4] - mean[:, 3:].sum(axis=1, keepdims=True) / 2).conj()
        scatter = seen.own_phase_first(seen.scatter[..., 2:])
        # Each phase's noise is in the aerial mode too.
        noise = 2 * seen.cycle_noise_a[:, None].astype(np.float32) ** 2
        scatter[:, 3:] -= (noise * np.array([1, -0.5, -0.5], np.float32))[..., None]
        windows = np.minimum(seen.windows, MOST_WINDOWS)[:, None].astype(np.float32)
        noise = np.maximum(noise, 2 * self.noise_floor_a**2)
        over_noise = np.maximum(_modes(scatter[:, 3:])[0].real / noise, 0)
        worth = windows / noise * over_noise / (1.5 + over_noise)
        mean_noise = 2 * np.maximum(seen.noise_a, self.noise_floor_a).astype(np.float32) ** 2
        both = mean / mean_noise[:, None, None] + scatter * worth[:, None]

        aerial, ground, cross = _modes(both[:, 3:])
        power = np.maximum(aerial.real, 0) + 4
        orders = np.arange(2, SCATTER_ORDERS, dtype=np.float32)
        source_ohm = -(both[:, 0] * orders).sum(axis=1) / (both[:, 3].real * orders**2 + 4).sum(1)
        significance = over_noise * np.sqrt(windows)
        levels = [power, 4 + significance]
        columns = np.hstack(
            [
                _parts(ground / power),
                _parts(cross / power),
                *(np.log(np.minimum(level, _MOST_SIGNAL**2)) for level in levels),
                _parts(source_ohm[:, None]),
                np.log1p(windows),
            ]
        )
        # Even orders, since the feeder's own odd ones flicker.
        return columns, significance[:, 0:7:2].mean(axis=1, keepdims=True) > _SCATTERS


def _with_typical_fundamental(seen: Observations) -> Observations:
    """Where the arc began with the step, or is not there, its fundamental is not known."""
    rows = np.flatnonzero(seen.stage != AFTER_ANY_STEP)
    if not len(rows):
        return seen
    healthy, drift_a, phases = seen.healthy.copy(), seen.drift_a.copy(), seen.phase[rows]
    harmonics = (seen.faulted - seen.healthy)[rows, 3 + phases, 3:8:2]
    size_a = np.linalg.norm(harmonics, axis=1) / _TYPICAL_DISTORTION + _LEAST_A
    healthy[rows, :, 1] = seen.faulted[rows, :, 1]
    healthy[rows, 3 + phases, 1] -= size_a * np.exp(1j * np.angle(healthy[rows, phases, 1]))
    drift_a[rows] = _UNKNOWN_DRIFT * size_a
    return replace(seen, healthy=healthy, drift_a=drift_a)


def _step(steps: Phasors, admittances: Phasors) -> Floats:
    """Of [fault, phase], in siemens. A lateral is told by its size, and the trunk by its share."""
    shares = steps / (np.abs(admittances).mean(axis=1, keepdims=True) + _LEAST_LOAD_SIEMENS)
    size = np.abs(steps[:, :1])
    columns = [
        np.arcsinh(_parts(steps) / _HOUSE_SIEMENS) / 2,
        4 * _parts(shares),
        2 * _parts(steps[:, :1] / (size + 1e-9)),
        np.arcsinh(size / _HOUSE_SIEMENS),
        np.arcsinh(10 * _parts(steps[:, 1:]) / (size + _HOUSE_SIEMENS)),
        size > 0,
    ]
    return np.hstack(columns)
