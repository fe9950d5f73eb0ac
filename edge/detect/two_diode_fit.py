"""Describes a confirmed arc in the paper's terms."""

from typing import Any

import numpy as np

from hifloc.edge.detect.phase_change import ORDERS, PhaseChange, size_of
from hifloc.edge.signal.observation import synthesis

_ANGLE = (np.arange(180) + 0.5) * np.pi / 180 - np.pi / 2  # one half cycle, about its crest
_WAVE = np.cos(_ANGLE)
_CYCLE = synthesis(np.concatenate([_ANGLE, _ANGLE + np.pi]), ORDERS)
_THRESHOLDS = np.linspace(0, 0.9, 181)
_OVER = np.maximum(_WAVE - _THRESHOLDS[:, None], 0)
_POWERS = (_OVER**2).sum(axis=1)
_UPRIGHT = np.array([[1], [-1]])  # turns the negative half over


def explain(change: PhaseChange) -> dict[str, Any]:
    """The two-diode arc that best fits the change, as the head sees it."""
    # Not by `@`: at this size it wakes BLAS's threads, which takes milliseconds on a busy device.
    halves_a = np.einsum("o,oa->a", change.aerial, _CYCLE).real.reshape(2, -1) * _UPRIGHT
    peak_v, products = abs(change.voltage.item(1)), np.einsum("ha,ta->ht", halves_a, _OVER)
    slopes = np.maximum(products / _POWERS, 1e-6)
    explained = slopes * (2 * products - slopes * _POWERS)
    fields, explained_sum = {}, 0.0
    for half, (side, sign) in enumerate((("positive", 1), ("negative", -1))):
        best = explained[half].argmax()
        explained_sum += explained.item(half, best)
        fields[f"strike_{side}_v"] = round(sign * _THRESHOLDS.item(best) * peak_v, 1)
        fields[f"slope_{side}_ohm"] = round(peak_v / slopes.item(half, best), 2)
    whole = len(_ANGLE) * (size_of(change.aerial[1:]) ** 2 + 2 * change.aerial.item(0).real ** 2)
    left_over = 1 - explained_sum / whole
    return fields | {
        "third_harmonic_share": round(float(abs(change.aerial[3] / change.aerial[1])), 3),
        "fit_error_share": round(max(left_over, 0) ** 0.5, 3),
    }
