"""Finds an arc that reversed or swapped channels would hide."""

from itertools import product

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Phasors
from hifloc.edge.detect.classifier import Classifier
from hifloc.edge.detect.phase_change import AERIAL, which_draw_power
from hifloc.edge.detect.steady import Steady
from hifloc.edge.detect.suspect import ALARM_LOG_ODDS
from hifloc.edge.detect.wander import Wander
from hifloc.edge.signal import kernel

Doubt = tuple[tuple[str, ...], str]  # channels, and what looks wrong


def miswired_arc(
    before: Steady,
    cycles: Phasors,
    time_s: float,
    classifier: Classifier,
    wander: Wander,
    least_a: float,
) -> Doubt | None:
    """A change that would be an arc, had its current come in on another channel or sign."""
    moved_a = (cycles[-1, 3:, 1] - before.phasors[3:, 1]).tolist()
    channel = moved_a.index(max(moved_a, key=abs))
    mean = cycles[:, 3 + channel].sum(axis=0) / len(cycles)
    name, change = CHANNELS[3 + channel], mean - before.phasors[3 + channel]
    if wander.could_explain(before, channel, time_s, change):
        return None
    least_a += np.sqrt(2) * wander.doubt_rms_a(before, channel, time_s)
    for phase, sign in product(range(3), (1, -1)):
        rows = [0, 1, 2, *(3 + np.roll(np.arange(3), phase - channel))]
        signs = np.array([1, 1, 1, sign, sign, sign], np.float32)[:, None]
        modes = kernel.split(before.phasors[rows] * signs, cycles[:, rows] * signs, phase)
        if (phase, sign) == (channel, 1) or not which_draw_power(
            modes[:, AERIAL, 1], least_a
        ).all():
            continue
        if classifier.judge(modes, before.noise_a, before.cycles).log_odds > ALARM_LOG_ODDS:
            if phase != channel:
                return (
                    (name,),
                    (
                        f"an arc-shaped current on {name} lines up with {CHANNELS[phase]}: the "
                        "channels look swapped"
                    ),
                )
            return (name,), (
                f"an arc-shaped current fell away on {name}: either a fault that was there at "
                f"start-up has gone out, or {name} is reversed and a fault has begun"
            )
    return None
