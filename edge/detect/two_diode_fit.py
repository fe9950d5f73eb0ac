"""Describes a confirmed arc in the paper's terms."""

from typing import Any

import numpy as np

from hifloc.edge.detect.phase_change import ORDERS, PhaseChange
from hifloc.edge.signal.observation import synthesis

_ANGLE = (np.arange(180) + 0.5) * np.pi / 180 - np.pi / 2  # one half cycle, about its crest
_WAVE = np.cos(_ANGLE)
_CYCLE = synthesis(np.concatenate([_ANGLE, _ANGLE + np.pi]), ORDERS)


def explain(change: PhaseChange) -> dict[str, Any]:
    """The two-diode arc that best fits the change, as the head sees it."""
    currents = (change.aerial @ _CYCLE).real.reshape(2, -1)
    peak_v = abs(change.voltage[1])
    thresholds = np.linspace(0, 0.9, 181)
    over = np.maximum(_WAVE - thresholds[:, None], 0)
    fields, left_over = {}, 0.0
    for side, sign, current in (("positive", 1, currents[0]), ("negative", -1, -currents[1])):
        slopes = np.maximum(over @ current / (over**2).sum(axis=1), 1e-6)
        errors = ((slopes[:, None] * over - current) ** 2).sum(axis=1)
        best = errors.argmin()
        fields[f"strike_{side}_v"] = round(float(sign * thresholds[best] * peak_v), 1)
        fields[f"slope_{side}_ohm"] = round(float(peak_v / slopes[best]), 2)
        left_over += errors[best]
    return fields | {
        "third_harmonic_share": round(float(abs(change.aerial[3] / change.aerial[1])), 3),
        "fit_error_share": round(float(np.sqrt(left_over / (currents**2).sum())), 3),
    }
