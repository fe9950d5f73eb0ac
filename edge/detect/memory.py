"""What the journal keeps of an alarm, so that the detector can follow it after a restart."""

from typing import Any

import numpy as np

from hifloc._native import ffi
from hifloc.edge.base.events import Event
from hifloc.edge.signal.kernel import MODE_ORDERS, phasors_in

# Release 00bd12a stored neither weights nor a fundamental. It followed Clarke's alpha.
_FIRST_WEIGHTS = [0.0, 0.0] + [-0.5] * (MODE_ORDERS - 2)


_OF_EARTH_FAULTS = ("neutral_v", "noise_a")


def to_json(memory: Any) -> dict[str, Any]:
    """Of a `hifloc_memory`. Phasors are stored as [real parts, imaginary parts]."""
    current_a = phasors_in(memory.current_a, -1)
    phasors = {
        "healthy": phasors_in(memory.baseline, 6, -1),
        "fundamental": current_a[1],
        "harmonics": current_a[2:],
    }
    return {
        **{
            name: np.array([each.real, each.imag], float).round(5).tolist()
            for name, each in phasors.items()
        },
        "weights": [round(each, 4) for each in memory.weights],
        "least_step_a": memory.least_step_a,
        "is_erratic": memory.least_step_a > 0,
        "has_reference": memory.has_baseline,
    } | {name: getattr(memory, name) for name in _OF_EARTH_FAULTS if memory.is_earth_fault}


def from_json(stored: dict[str, Any], last_word: Event) -> Any:
    """A `hifloc_memory`, or NULL if what is stored is not one."""
    try:
        fundamental = stored.get("fundamental") or [2**0.5 * last_word["fault_current_a"], 0]
        current_a = np.column_stack([[0, 0], fundamental, stored["harmonics"]])
        fields = {
            "baseline": np.reshape(stored["healthy"], (2, 6, MODE_ORDERS)).transpose(1, 2, 0),
            "current_a": current_a.reshape(2, MODE_ORDERS).T,
            "weights": np.reshape(stored.get("weights", _FIRST_WEIGHTS), MODE_ORDERS),
        }
        memory = ffi.new("hifloc_memory *", {name: each.tolist() for name, each in fields.items()})
        memory.least_step_a = stored["least_step_a"] * bool(stored["is_erratic"])
        memory.has_baseline = bool(stored["has_reference"])
        memory.is_earth_fault = _OF_EARTH_FAULTS[0] in stored
        memory.neutral_v, memory.noise_a = (stored.get(name, 0) for name in _OF_EARTH_FAULTS)
    except (KeyError, TypeError, ValueError):
        return ffi.NULL
    return memory
