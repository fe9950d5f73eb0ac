"""Names the changes that stand out and are not arcs."""

import cmath
from dataclasses import dataclass, field

import numpy as np

from hifloc.edge.base.arrays import PHASES, Phasors
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect.detector import ARC_LIKE
from hifloc.edge.detect.phase_change import current_changes, to_crest
from hifloc.edge.detect.steady import Steady
from hifloc.edge.signal import kernel

SETTLED_CYCLES = 12  # of quiet end an episode: a reclose or a bounce comes sooner
_RUN_UP_CYCLES = 120  # the same while a motor may still be starting
_LOCKED_ROTOR_LAG_RAD = (0.8, 1.4)
_LONGEST_S = 5.0
# To be worth an event, a change is more than households make, and more than the usual scatter.
_STANDS_OUT_LOAD, _STANDS_OUT_NOISE = 0.05, 30.0
_STANDS_OUT_VOLTAGE = 0.005  # under one tap of 0.625 %
_SAG = 0.08  # within IEEE 1159's tenth, since one cycle's mean blunts a brief one
_SHORT_OVER_LOAD, _SAGGING_SHORT_OVER_LOAD = 5.0, 1.0  # a motor start does neither
_LEAST_SHORT = 20.0  # times the least arc, so that an idle feeder's first load is not one
_INRUSH_SECOND = 0.25  # of the fundamental; relays restrain on the same sign
_DISTORTED = 0.15  # of the fundamental, in orders 2 to 13
_REACTIVE_POWER_FACTOR = 0.25
_INVOLVED_SHARE = 0.4  # of the largest phase's change
_GONE_PU = 0.5  # of voltage and of current, below which the supply is lost
OPEN_CONDUCTOR = "open_conductor"
LASTING = ("load_change", "nonlinear_load", "capacitor_switching", "dimmer", "rectifier")
# Kinds that an arc in progress cannot be the cause of.
_SEVERE = ("short_circuit", "voltage_sag", "voltage_swell")


def disturbance_event(
    time_s: float, onset_s: float, kind: str, phases: str, change_a: float, lowest_pu: float
) -> Event:
    return event(
        "disturbance",
        time_s,
        onset_s=round(onset_s, 4),
        kind=kind,
        phases=phases,
        current_change_a=round(float(change_a), 1),
        lowest_voltage_pu=round(float(lowest_pu), 3),
    )


def is_short_circuit(before: Steady, cycle: kernel.Cycle, least_a: float) -> bool:
    """From two cycles alone, since one may clip the currents and take a voltage away."""
    was, now = before.firsts, cycle.firsts
    changes_a = list(map(abs, current_changes(was, now)))
    if (first_a := max(changes_a)) <= _LEAST_SHORT * least_a or cycle.not_finite:
        return False
    channel = 3 + changes_a.index(first_a)
    second_a = abs(cycle.phasors.item(channel, 2) - before.phasors.item(channel, 2))
    has_sagged = any(abs(now[k]) < (1 - _SAG) * abs(was[k]) for k in range(3))
    over_load = _SAGGING_SHORT_OVER_LOAD if has_sagged else _SHORT_OVER_LOAD
    load_a, now_a = max(map(abs, was[3:])), max(map(abs, now[3:]))
    return now_a > load_a and first_a > over_load * load_a and second_a < _INRUSH_SECOND * first_a


@dataclass
class Episode:
    """From the first cycle that moves to the time that the feeder is steady again."""

    before: Steady
    onset_s: float
    least_a: float  # that an arc is followed from
    shape: str | None = None  # set if the test for an arc found a better explanation
    holds_arc: bool = False
    is_short_circuit: bool = False
    is_told: bool = False
    quiet_cycles: int = 0
    last: Phasors = field(init=False)
    fullest: Phasors = field(init=False)  # the cycle in which the change of current was largest
    peak_a: complex = 0j  # that change's fundamental, on its worst phase and its own voltage
    lowest_v: list[float] = field(default_factory=lambda: [1.0] * 3)  # per unit of before
    highest_v: list[float] = field(default_factory=lambda: [1.0] * 3)

    def __post_init__(self) -> None:
        self.last = self.fullest = self.before.phasors

    def follow(self, cycle: kernel.Cycle, is_quiet: bool) -> bool:
        """Returns whether the episode is over."""
        self.last, was, now = cycle.phasors, self.before.firsts, cycle.firsts
        levels = [abs(now[k]) / (abs(was[k]) + 1e-12) for k in range(3)]
        self.lowest_v = list(map(min, self.lowest_v, levels))
        self.highest_v = list(map(max, self.highest_v, levels))
        changes_a = current_changes(was, now)
        change_a = max(changes_a, key=abs)
        if abs(change_a) > abs(self.peak_a):
            self.fullest = cycle.phasors
            self.peak_a = change_a * to_crest(was[changes_a.index(change_a)])
        is_level = min(levels) > 1 - _SAG and max(levels) < 1 + _SAG
        self.quiet_cycles = self.quiet_cycles + 1 if is_quiet and is_level else 0
        # A motor draws a steady, heavy, lagging current until it nears its speed.
        may_be_starting = (
            abs(change_a) > abs(self.peak_a) / 2
            and _LOCKED_ROTOR_LAG_RAD[0] < -cmath.phase(self.peak_a) < _LOCKED_ROTOR_LAG_RAD[1]
        )
        settled_cycles = _RUN_UP_CYCLES if may_be_starting else SETTLED_CYCLES
        return self.quiet_cycles >= settled_cycles or cycle.end_s - self.onset_s > _LONGEST_S

    def _change(self, phasors: Phasors) -> Phasors:
        """Of current, each phase's fundamental on its own voltage."""
        change = kernel.change(self.before.phasors, phasors, per_phase=True)[3:]
        change[:, 1] *= [to_crest(voltage) for voltage in self.before.firsts[:3]]
        return change

    def _kind(self, wander_a: float) -> str | None:
        load_a = float(np.abs(self.before.phasors[3:, 1]).max())
        scatter_a = max(self.before.noise_a, self.before.wander_a / 2)
        stands_out_a = max(
            _STANDS_OUT_LOAD * load_a, _STANDS_OUT_NOISE * scatter_a, 2 * self.least_a, wander_a
        )
        final, peak = self._change(self.last), self._change(self.fullest)
        phase = int(np.abs(peak[:, 1]).argmax())
        peak_a, final_a = abs(peak[phase, 1]), abs(final[phase, 1])
        sagged, distorted = (
            min(self.lowest_v) < 1 - _SAG,
            np.linalg.norm(final[phase, 2:14]) > _DISTORTED * final_a,
        )
        lopsided = abs(peak[phase, 2]) > _INRUSH_SECOND * peak_a
        if self.is_short_circuit:
            return "short_circuit"
        if sagged:
            return "voltage_sag"
        if max(self.highest_v) > 1 + _SAG:
            return "voltage_swell"
        if self.shape == ARC_LIKE:
            return self.shape  # however small: it may be an arc that could not be confirmed
        if peak_a < stands_out_a:
            moved = np.abs(np.abs(self.last[:3, 1] / self.before.phasors[:3, 1]) - 1).max()
            return "voltage_step" if moved > _STANDS_OUT_VOLTAGE else None
        lag_rad = -np.angle(peak[phase, 1])
        if peak_a > 2 * final_a and lag_rad > _LOCKED_ROTOR_LAG_RAD[0]:
            return "inrush" if lopsided else "motor_start"
        if final_a < stands_out_a / 2:
            return "transient"
        if abs(final[phase, 1].real) < _REACTIVE_POWER_FACTOR * final_a:
            return "capacitor_switching"
        return self.shape or ("nonlinear_load" if distorted else "load_change")

    def report_cut_short(self, cycle: kernel.Cycle) -> list[Event]:
        """The measurement has gone. That may be a breaker at work, or the supply."""
        if self.is_short_circuit:
            return self.report(cycle.end_s)
        levels = np.abs(cycle.phasors[:, 1]) / (np.abs(self.before.phasors[:, 1]) + 1e-12)
        if cycle.not_finite or levels[:3].max() > _GONE_PU or np.median(levels[3:]) > _GONE_PU:
            return []
        self.follow(cycle, is_quiet=False)
        return [self._event("supply_loss", cycle.end_s)]

    def report(self, time_s: float, wander_a: float = 0.0) -> list[Event]:
        """`wander_a` is how far the load could have moved by itself meanwhile."""
        kind = self._kind(wander_a)
        if kind is None or self.is_told or (self.holds_arc and kind not in _SEVERE):
            return []
        self.is_told = True
        return [self._event(kind, time_s)]

    def _event(self, kind: str, time_s: float) -> Event:
        peak_a = np.abs(self._change(self.fullest)[:, 1])
        swings = np.abs(np.array([self.lowest_v, self.highest_v]) - 1)
        is_of_voltage = kind.startswith(("voltage", "supply"))
        size = swings.max(axis=0) if is_of_voltage else peak_a
        phases = "".join(
            name
            for name, part in zip(PHASES, size, strict=True)
            if part > _INVOLVED_SHARE * size.max()
        )
        change_a = peak_a.max() / np.sqrt(2)
        return disturbance_event(time_s, self.onset_s, kind, phases, change_a, min(self.lowest_v))
