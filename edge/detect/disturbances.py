"""Names the changes that stand out and do not alarm."""

from typing import Any

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import NEAR_MISS, Event, event
from hifloc.edge.detect.fault import EARTH_FAULT
from hifloc.edge.signal.kernel import phasors_in

_LOPSIDED = 0.25  # of the fundamental, in the second harmonic: a saturated core
_LOCKED_ROTOR_LAG_RAD = 0.8
_DISTORTED = 0.15  # of the fundamental, in orders 2 to 13
_BARE_PULSES = 0.8  # the same: with more, it is named for its distortion and not for its shape
_REACTIVE_POWER_FACTOR = 0.25
_INVOLVED_SHARE = 0.4  # of the largest phase's change
OPEN_CONDUCTOR, SHORT_CIRCUIT = "open_conductor", "short_circuit"
_SHAPES = {lib.HIFLOC_RECTIFIER: "rectifier", lib.HIFLOC_DIMMER: "dimmer"}
_DIRECTIONS = {
    lib.HIFLOC_UNKNOWN: "unknown",
    lib.HIFLOC_FORWARD: "forward",
    lib.HIFLOC_REVERSE: "reverse",
}
_SHORTFALLS = {
    lib.HIFLOC_UNCLEAR: "unclear",
    lib.HIFLOC_TOO_BRIEF: "too_brief",
    lib.HIFLOC_UNDER_PICKUP: "under_pickup",
}
_NO_EARTHING = (
    "earth faults alarm only on a network that is set to have three wires; give --earthing, or "
    "earthing under [detector], as isolated, resonant or resistance"
)
_KINDS = {
    lib.HIFLOC_BY_SHORT_CIRCUIT: SHORT_CIRCUIT,
    lib.HIFLOC_BY_SUPPLY_LOSS: "supply_loss",
    lib.HIFLOC_BY_SAG: "voltage_sag",
    lib.HIFLOC_BY_SWELL: "voltage_swell",
    lib.HIFLOC_BY_VOLTAGE: "voltage_step",
}


def _kind_of_current(change: Any, phase: int) -> str:
    peak, final = (phasors_in(each[phase], -1) for each in (change.fullest_a, change.final_a))
    peak_a, final_a, harmonics_a = abs(peak[1]), abs(final[1]), np.linalg.norm(final[2:])
    if peak_a > 2 * final_a and -np.angle(peak[1]) > _LOCKED_ROTOR_LAG_RAD:
        return "inrush" if abs(peak[2]) > _LOPSIDED * peak_a else "motor_start"
    if final_a < change.stands_out_a / 2:
        return "transient"
    if abs(final[1].real) < _REACTIVE_POWER_FACTOR * final_a:
        return "capacitor_switching"
    if change.likeliest in _SHAPES and harmonics_a < _BARE_PULSES * final_a:
        return _SHAPES[change.likeliest]
    return "nonlinear_load" if harmonics_a > _DISTORTED * final_a else "load_change"


def disturbance_event(news: Any, change: Any) -> Event:
    """Of a `hifloc_event` and its `hifloc_disturbance`."""
    sizes = peaks_a = np.abs(phasors_in(change.fullest_a, 3, -1)[:, 1])
    if news.kind == lib.HIFLOC_OPEN_CONDUCTOR:
        kind, sizes = OPEN_CONDUCTOR, np.arange(3) == news.phase
    else:
        kind = _KINDS.get(change.reason) or _kind_of_current(change, news.phase)
    if kind.startswith(("voltage", "supply")):
        sizes = np.abs(np.array([[*change.lowest_pu], [*change.highest_pu]]) - 1).max(axis=0)
    return event(
        "disturbance",
        news.time_s,
        onset_s=round(change.onset_s, 4),
        kind=kind,
        phases="".join(PHASES[k] for k in range(3) if sizes[k] > _INVOLVED_SHARE * sizes.max()),
        current_change_a=round(float(peaks_a.max() / np.sqrt(2)), 1),
        lowest_voltage_pu=round(min(change.lowest_pu), 3),
    )


def near_miss_event(time_s: float, miss: Any) -> Event:
    """Of a `hifloc_near_miss`."""
    return event(
        "disturbance",
        time_s,
        onset_s=round(miss.onset_s, 4),
        kind=NEAR_MISS,
        phases=PHASES[miss.phase],
        current_change_a=round(miss.current_a, 1),
        lowest_voltage_pu=round(miss.lowest_pu, 3),
        duration_s=round(miss.burning_s, 3),
        still_burning=miss.is_burning,
        reason=_SHORTFALLS[miss.reason],
        share_of_threshold=round(miss.share_of_threshold, 2),
    )


def earth_fault_event(time_s: float, fault: Any, is_three_wire: bool) -> Event:
    """Of a `hifloc_earth_fault`."""
    return event(
        "disturbance",
        time_s,
        onset_s=round(fault.onset_s, 4),
        kind=EARTH_FAULT,
        phases=PHASES[fault.phase] if fault.phase >= 0 else "",
        current_change_a=round(fault.residual_a, 1),
        lowest_voltage_pu=round(fault.lowest_pu, 3),
        neutral_pu=round(fault.neutral_pu, 3),
        direction=_DIRECTIONS[fault.direction],
        strikes=fault.strikes,
        **({} if is_three_wire else {"message": _NO_EARTHING}),
    )
