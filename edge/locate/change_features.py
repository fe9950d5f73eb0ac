"""Features of the shape of the change from the healthy cycle: see csrc/locate/change_features.c."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats
from hifloc.edge.signal import kernel
from hifloc.edge.signal.kernel import floats_of, phasors_of
from hifloc.edge.signal.observation import SCATTER_ORDERS, Observations, synthesis
from hifloc.edge.signal.two_diode import TWO_DIODES

_ORDERS = kernel.MODE_ORDERS
_HALF_CYCLE_RAD = (np.arange(64) + 0.5) * np.pi / 64
_ODD_PART = synthesis(_HALF_CYCLE_RAD, _ORDERS)[1::2]


def _arrays_of(seen: Observations) -> dict[str, Any]:
    """The fields of a `hifloc_faults`."""
    if any(len(column) != len(seen) for column in vars(seen).values()):
        raise ValueError("the observations' arrays differ in length")
    return {
        "healthy": phasors_of(seen.healthy),
        "faulted": phasors_of(seen.faulted),
        "scatter": phasors_of(seen.scatter, (6, SCATTER_ORDERS)),
        "step_a": phasors_of(seen.step_a, (3,)),
        "noise_a": floats_of(seen.noise_a),
        "drift_a": floats_of(seen.drift_a),
        "windows": floats_of(seen.windows),
        "cycle_noise_a": floats_of(seen.cycle_noise_a),
        "phase": ffi.from_buffer("int32_t[]", seen.phase.astype(np.int32)),
        "stage": ffi.from_buffer("int32_t[]", seen.stage.astype(np.int32)),
        "wander_a": floats_of(seen.wander_a.reshape(len(seen), SCATTER_ORDERS)),
        "flicker_a": floats_of(seen.flicker_a.reshape(len(seen), SCATTER_ORDERS)),
    }


@dataclass(frozen=True)
class ChangeFeatures:
    kind: ClassVar[str] = "change"
    orders: ClassVar[int] = _ORDERS
    network_columns: ClassVar[int | None] = 21  # the first, which do not depend on the arc

    breakpoints_pu: Floats
    degree: int
    pinv: Floats  # that fits current against per-unit voltage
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
        return int(lib.HIFLOC_CHANGE_COLUMNS) + 3 * len(self.pinv)

    @cached_property
    def fit(self) -> Floats:
        """Of a `hifloc_design`."""
        return np.ascontiguousarray((self.pinv @ _ODD_PART.T).conj(), np.complex64).view(np.float32)

    def __call__(self, seen: Observations) -> Floats:
        return self._columns(lib.hifloc_change_features, seen)

    def _columns(self, describe: Callable[..., int], seen: Observations) -> Floats:
        arrays, fit, laws = _arrays_of(seen), floats_of(self.fit), floats_of(TWO_DIODES)
        design = [fit, len(self.pinv), laws, len(TWO_DIODES), self.noise_floor_a]
        faults = ffi.new("hifloc_faults *", {"count": len(seen), **arrays})
        columns = np.empty((len(seen), self.width), np.float32)
        kernel.check_fit(describe(faults, ffi.new("hifloc_design *", design), floats_of(columns)))
        return columns

    @staticmethod
    def showable(samples: Floats) -> tuple[Floats, Floats]:
        """What a person can compare between buses, and the terms that the load moves it by.

        The first is the ground mode over the aerial at orders 3, 5 and 7, as (re, im) pairs.
        """
        admittances = 10 * samples[:, [0, 1, 2, 10, 11, 12]]
        g, b = admittances[:, :3].mean(axis=1), admittances[:, 3:].mean(axis=1)
        terms = np.column_stack([np.ones(len(samples)), admittances, g * g, g * b, b * b])
        return samples[:, [4, 14, 5, 15, 6, 16]], terms
