"""Signs that channels are reversed or swapped."""

import cmath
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

# Each single slip: the phases that it touches, which channel holds each current, and its sign.
_SLIPS = [((k,), (0, 1, 2), [-1 if n == k else 1 for n in range(3)]) for k in range(3)] + [
    ((0, 1), (1, 0, 2), [1, 1, 1]),
    ((0, 2), (2, 1, 0), [1, 1, 1]),
    ((1, 2), (0, 2, 1), [1, 1, 1]),
]


def voltage_doubt(voltages: list[complex]) -> Doubt | None:
    units = [voltage / abs(voltage) for voltage in voltages]
    if abs(sum(units)) < 0.5:
        return None
    for name, unit in zip(CHANNELS, units, strict=False):
        if abs(sum(units) - 2 * unit) < 0.5:
            return (name,), f"{name} looks reversed"
    return CHANNELS[:3], "the voltages are not 120 degrees apart"


def current_doubt(voltages: list[complex], currents: list[complex]) -> Doubt | None:
    """PV can turn one phase's real power round, but not its reactive power with it. So a slip
    is suspected only if undoing it makes three discordant phases one ordinary, lagging load."""
    as_wired = [current / voltage for current, voltage in zip(currents, voltages, strict=True)]
    if abs(sum(as_wired)) >= 0.65 * sum(map(abs, as_wired)):
        return None
    for slipped, order, signs in _SLIPS:
        mended = [signs[k] * currents[order[k]] / voltages[k] for k in range(3)]
        total = sum(mended)
        if (
            -0.8 < cmath.phase(total) < 0.3
            and max(abs(cmath.phase(each * total.conjugate())) for each in mended) < 0.25
            and min(map(abs, mended)) > 0.45 * max(map(abs, mended))
        ):
            names = tuple(CHANNELS[3 + k] for k in slipped)
            return names, f"{names[0]} looks reversed" if len(
                names
            ) == 1 else f"{' and '.join(names)} look swapped"
    return None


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
