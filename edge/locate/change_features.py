"""Features of the shape of the change from the healthy cycle, on all three phases.

The change of current splits into three modes. The ground mode is what the two healthy
phases share; the cross mode is how they differ; the aerial mode is the faulted phase less
the ground mode, and is close to the fault's own current. The ratios between modes belong
to the network and hardly depend on the arc.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import Observations, synthesis, turning
from hifloc.edge.signal.two_diode import harmonics_with_third

_ORDERS = 14
_TELLING_RATIO = 0.003  # between the fundamentals of two modes
_ODD = np.arange(1, _ORDERS, 2)
_HALF_CYCLE_RAD = (np.arange(64) + 0.5) * np.pi / 64
_ODD_PART = synthesis(_HALF_CYCLE_RAD, _ORDERS)[_ODD]


def _parts(*blocks: Phasors) -> Floats:
    return np.concatenate([each.real for each in blocks] + [each.imag for each in blocks], 1)


@dataclass(frozen=True)
class ChangeFeatures:
    """Cycles are locked to the voltage, so each point's per-unit voltage is fixed, and so is
    the pseudoinverse that fits current against it."""

    kind: ClassVar[str] = "change"
    orders: ClassVar[int] = _ORDERS
    network_columns: ClassVar[int | None] = 21  # the first, which do not depend on the arc

    breakpoints_pu: Floats
    degree: int
    pinv: Floats
    noise_floor_a: float  # a cleaner signal is trusted no more than the cleanest trained on

    @classmethod
    def design(cls, segments: int, degree: int, noise_floor_a: float) -> Self:
        breakpoints_pu = np.cos(np.linspace(np.pi, 0, segments + 1))
        pinv = kernel.pseudoinverse(np.cos(_HALF_CYCLE_RAD), breakpoints_pu, degree)
        return cls(breakpoints_pu, degree, pinv, noise_floor_a)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(
            np.array(stored["breakpoints_pu"], float),
            int(stored["degree"]),
            np.array(stored["pinv"], np.float32).reshape(-1, len(_HALF_CYCLE_RAD)),
            float(stored["noise_floor_a"]),
        )

    @property
    def width(self) -> int:
        return 90 + 3 * len(self.pinv)

    def __call__(self, seen: Observations) -> Floats:
        change = seen.from_faulted_phase(self._change(seen))
        healthy = seen.from_faulted_phase(seen.healthy[..., :2])[..., 1]
        size_a = np.abs(change[:, 3, 1:2]) + 1e-9
        noise = (np.maximum(seen.noise_a, self.noise_floor_a)[:, None] / size_a).astype(np.float32)
        own, lagging, leading = (change[:, 3:] / size_a[..., None]).swapaxes(0, 1)
        ground, cross = (lagging + leading) / 2, (lagging - leading) / 2
        aerial = own - ground

        # Dividing by a harmonic that is lost in noise gives zero, not a wild ratio.
        over_aerial = aerial.conj() / (np.abs(aerial) ** 2 + (2 * noise) ** 2)
        ground_ratio, cross_ratio = ground * over_aerial, cross * over_aerial
        # The healthy phases' fundamentals say much, but only while the load holds still.
        drift = (seen.drift_a[:, None] / size_a).astype(np.float32)
        stillness = 1 / (1 + (drift / _TELLING_RATIO) ** 2)
        ground_ratio[:, 1:2] *= stillness
        cross_ratio[:, 1:2] *= stillness
        network = _parts(
            healthy[:, 3:] / healthy[:, :3],
            ground_ratio[:, [1, 3, 5, 7]],
            cross_ratio[:, [3, 5]],
            _source_impedance(change),
        )

        modes = np.stack([aerial, ground, cross], axis=1)[..., _ODD]
        nodes = kernel.solve(self.pinv, (modes.reshape(-1, len(_ODD)) @ _ODD_PART).real)

        third = np.abs(aerial[:, 3:4]) + 1e-4
        lag_rad = np.angle(aerial[:, 1])
        shape = (aerial * turning(-lag_rad, _ORDERS) / np.abs(aerial[:, 1:2]))[:, _ODD[1:]]
        plain = harmonics_with_third(np.abs(shape[:, 0]))[:, 1 : len(_ODD)]
        rest = _parts(
            ground_ratio[:, [2, 9]],
            cross_ratio[:, [1, 7]],
            np.hstack([aerial[:, [2, 4, 5, 7, 9]], ground[:, [5, 7, 9]], cross[:, [5, 7]]]) / third,
            (shape - plain) / third,  # what the network, or another law, did to two diodes
            shape * plain / (plain**2 + (2 * noise) ** 2 + (0.02 * third) ** 2),
            (aerial * over_aerial.conj())[:, [3, 5, 7, 9]],  # angles, whatever the sign
            _source_impedance_at_fundamental(change, healthy),
        )
        # A lag in proportion to the current is the line's reactance; a fixed one is a sensor's.
        lags_rad = np.stack([lag_rad, np.angle(shape[:, 0])], axis=1)
        levels = np.log(np.hstack([size_a, third]))
        unbalance = np.angle(healthy[:, :1] ** 2 / (healthy[:, 1:2] * healthy[:, 2:3]))
        columns = [network, np.log(noise), nodes.reshape(len(seen), -1), rest]
        columns += [lags_rad[:, :1], lags_rad / size_a, levels, unbalance, stillness]
        return np.hstack(columns).astype(np.float32)

    @staticmethod
    def showable(samples: Floats) -> tuple[Floats, Floats]:
        """What a person can compare between buses, and the terms that the load moves it by.

        The first is the ground mode over the aerial at orders 3, 5 and 7, as (re, im) pairs.
        """
        admittances = 10 * samples[:, [0, 1, 2, 10, 11, 12]]
        g, b = admittances[:, :3].mean(axis=1), admittances[:, 3:].mean(axis=1)
        terms = np.column_stack([np.ones(len(samples)), admittances, g * g, g * b, b * b])
        return samples[:, [4, 14, 5, 15, 6, 16]], terms

    @staticmethod
    def _change(seen: Observations) -> Phasors:
        # A healthy harmonic that is only noise is better not subtracted.
        healthy = seen.healthy.copy()
        background = healthy[:, 3:, 2:_ORDERS]
        power = (np.abs(background) ** 2).mean(axis=1, keepdims=True) + 1e-20
        background *= np.clip(1 - 3 * seen.noise_a[:, None, None] ** 2 / power, 0, 1)
        return kernel.change(healthy, seen.faulted, per_phase=False)[..., :_ORDERS]


def _source_impedance(change: Phasors) -> Phasors:
    """In ohms at the fundamental, from the harmonics of the faulted phase."""
    orders = np.array([3, 5, 7], np.float32)
    current = change[:, 3, 3:8:2] * orders
    drop = -(change[:, 0, 3:8:2] * current.conj()).sum(axis=1, keepdims=True)
    impedance: Phasors = drop / ((np.abs(current) ** 2).sum(axis=1, keepdims=True) + 1e-12)
    return impedance


def _source_impedance_at_fundamental(change: Phasors, healthy: Phasors) -> Phasors:
    moved = change[:, :3, 1] / healthy[:, :3]
    drop = (moved[:, 1:].mean(axis=1) - moved[:, 0]) * healthy[:, 0]
    impedance: Phasors = (drop / (change[:, 3, 1] + 1e-9))[:, None]
    return impedance
