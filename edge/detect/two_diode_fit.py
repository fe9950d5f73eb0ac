"""Describes a confirmed arc in the paper's terms."""

from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.edge.signal.observation import synthesis

_ANGLE = (np.arange(180) + 0.5) * np.pi / 180 - np.pi / 2  # one half cycle, about its crest
_WAVE = np.cos(_ANGLE)
_CYCLE = synthesis(np.concatenate([_ANGLE, _ANGLE + np.pi]), MODE_ORDERS)
_THRESHOLDS = np.linspace(0, 0.9, 181)
_OVER = np.maximum(_WAVE - _THRESHOLDS[:, None], 0)
_POWERS = (_OVER**2).sum(axis=1)
_UPRIGHT = np.array([[1], [-1]])  # turns the negative half over


def explain(current_a: Phasors, peak_v: float) -> dict[str, Any]:
    """The two-diode arc that best fits a current [order], with angles from its voltage's crest."""
    # Not by `@`: at this size it wakes BLAS's threads, which takes milliseconds on a busy device.
    halves_a = np.einsum("o,oa->a", current_a, _CYCLE).real.reshape(2, -1) * _UPRIGHT
    products = np.einsum("ha,ta->ht", halves_a, _OVER)
    slopes = np.maximum(products / _POWERS, 1e-6)
    explained = slopes * (2 * products - slopes * _POWERS)
    fields, explained_sum = {}, 0.0
    for half, (side, sign) in enumerate((("positive", 1), ("negative", -1))):
        best = explained[half].argmax()
        explained_sum += explained.item(half, best)
        fields[f"strike_{side}_v"] = round(sign * _THRESHOLDS.item(best) * peak_v, 1)
        fields[f"slope_{side}_ohm"] = round(peak_v / slopes.item(half, best), 2)
    whole = len(_ANGLE) * (
        float(np.vdot(current_a[1:], current_a[1:]).real) + 2 * current_a.item(0).real ** 2
    )
    left_over = 1 - explained_sum / whole
    return fields | {
        "third_harmonic_share": round(float(abs(current_a[3] / current_a[1])), 3),
        "fit_error_share": round(max(left_over, 0) ** 0.5, 3),
    }
