"""Which earthing a feeder's signals suggest."""

from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.settings import EARTHINGS

_FOUR_WIRES, _THREE_WIRES, _YIELDING = EARTHINGS[:1], EARTHINGS[1:], EARTHINGS[2:]
_MOVED_PU = 0.1  # an effectively earthed neutral moves so far only with the voltages between phases
_LEAK = 0.6  # of the neutral's move, that sensors of unlike ratios show between the phases
_MOST_MISMATCH = 0.03  # of the load, that three current transformers leave in their sum
_RINGING_CYCLES, _RINGING_RAD = 3, (0.04, 1.5)  # in a row, and its turn in each
_HEALTHY_CYCLES = 5  # that a recorder keeps before its event
_TURN = np.exp(2j * np.pi / 3 * np.arange(3))


def _rings(neutral_pu: Phasors) -> bool:
    """Behind a coil, a neutral that is let go turns at a frequency of its own."""
    steps = np.diff(neutral_pu)
    turns_rad = np.angle(steps[1:] * steps[:-1].conj())
    is_turning = (np.abs(steps[1:]) > _MOVED_PU / 10) & (_RINGING_RAD[0] < np.abs(turns_rad))
    ways = np.sign(turns_rad) * (is_turning & (np.abs(turns_rad) < _RINGING_RAD[1]))
    return (
        len(ways) > 0 and np.abs(np.convolve(ways, [1] * _RINGING_CYCLES)).max() == _RINGING_CYCLES
    )


def _judge(phasors: Phasors) -> tuple[tuple[str, ...], str]:
    turn = max((_TURN, _TURN.conj()), key=lambda each: np.abs(phasors[:, :3] @ each).sum())
    supply_v = phasors[:, :3] @ turn / 3
    is_live = np.abs(supply_v) > np.abs(supply_v).max(initial=0) / 2
    if not is_live.any():
        return EARTHINGS, "there is no supply to judge by"
    per_unit = (phasors[is_live] / supply_v[is_live, None]).reshape(-1, 2, 3)
    neutral_pu, zero = per_unit.mean(axis=2).T
    skew_pu, negative = (per_unit @ turn.conj() / 3).T
    moved_pu, skewed_pu = (np.abs(each - each[0]) for each in (neutral_pu, skew_pu))
    if ((moved_pu > _MOVED_PU) & (skewed_pu < _LEAK * moved_pu)).any():
        if _rings(neutral_pu):
            return ("resonant",), "the neutral is displaced, and rings as it does behind a coil"
        return _YIELDING, "the neutral is displaced while the voltages between phases hold"
    load, residual, unbalance = (
        np.median(np.abs(each[:_HEALTHY_CYCLES]))
        for each in (np.abs(per_unit[:, 1]).max(axis=1), 3 * zero, 3 * negative)
    )
    if residual > _MOST_MISMATCH * load:
        return _FOUR_WIRES, f"{residual / load:.0%} of the load returns by the neutral or the earth"
    if unbalance > max(3 * residual, _MOST_MISMATCH * load):
        return _THREE_WIRES, "the load is unbalanced, yet its three currents sum to nothing"
    return EARTHINGS, "the load is too well balanced to show whether any returns by the earth"


def suggest_earthing(phasors: Phasors) -> dict[str, Any]:
    """From fundamentals [cycle, channel]: the settings that fit them, and why."""
    fits, why = _judge(phasors)
    return {"fits": list(fits), "why": why}
