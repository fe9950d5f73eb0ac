"""Names the changes that stand out and are not arcs."""

import cmath
from functools import cached_property
from math import hypot
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import PHASES, Phasors
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect.detector import ARC_LIKE
from hifloc.edge.detect.steady import Steady
from hifloc.edge.signal import kernel
from hifloc.edge.signal.record import Field, viewed

_SAG: float = lib.HIFLOC_SAG
_INRUSH_SECOND: float = lib.HIFLOC_INRUSH_SECOND
_LOCKED_ROTOR_LAG_RAD: float = lib.HIFLOC_LOCKED_ROTOR_LAG_RAD[0]
# To be worth an event, a change is more than households make, and more than the usual scatter.
_STANDS_OUT_LOAD, _STANDS_OUT_NOISE = 0.05, 30.0
_STANDS_OUT_VOLTAGE = 0.005  # under one tap of 0.625 %
_DISTORTED = 0.15  # of the fundamental, in orders 2 to 13
_BARE_PULSES = 0.8  # the same: `rectifier` names one that other load rounds into an arc's likeness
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


class Episode:
    """From the first cycle that moves to the time that the feeder is steady again."""

    onset_s, least_a, quiet_cycles = Field[float](), Field[float](), Field[int]()
    lowest_v, highest_v = Field[Any](), Field[Any]()  # [phase], per unit of before
    holds_arc, is_short_circuit, is_told = Field[bool](), Field[bool](), Field[bool]()

    def __init__(self, record: Any) -> None:
        self.record = record
        self.shape: str | None = None  # set if the test for an arc found a better explanation

    @staticmethod
    def begin(before: Steady, onset_s: float, least_a: float) -> "Episode":
        record = ffi.new("hifloc_episode *")
        lib.hifloc_episode_begin(record, before.to_record(), onset_s, least_a)
        return Episode(record)

    @cached_property
    def before(self) -> Steady:
        return Steady.of(self.record.before)

    def follow(self, cycle: kernel.Cycle, is_quiet: bool) -> bool:
        """Returns whether the episode is over."""
        return bool(lib.hifloc_episode_follow(self.record, cycle.record, is_quiet))

    def shows_short_circuit(self, cycle: kernel.Cycle, least_a: float) -> bool:
        before = ffi.addressof(self.record, "before")
        return bool(lib.hifloc_is_short_circuit(before, cycle.record, least_a))

    def _change(self, cycle: Any) -> Phasors:
        """Of current in one of the record's cycles, each phase's fundamental on its own voltage."""
        before = self.before.phasors
        change = kernel.change(before, viewed(cycle), per_phase=True)[3:]
        change[:, 1] *= [cmath.rect(1, -cmath.phase(each)) for each in before[:3, 1].tolist()]
        return change

    def _kind(self, wander_a: float) -> str | None:
        if self.is_short_circuit:
            return "short_circuit"
        if min(self.lowest_v) < 1 - _SAG:
            return "voltage_sag"
        if max(self.highest_v) > 1 + _SAG:
            return "voltage_swell"
        if self.shape == ARC_LIKE:
            return self.shape  # however small: it may be an arc that could not be confirmed
        before, firsts = self.before, self.before.phasors[:, 1].tolist()
        load_a, scatter_a = max(map(abs, firsts[3:])), max(before.noise_a, before.wander_a / 2)
        stands_out_a = max(
            _STANDS_OUT_LOAD * load_a, _STANDS_OUT_NOISE * scatter_a, 2 * self.least_a, wander_a
        )
        if hypot(*self.record.peak_a) >= stands_out_a:
            return self._kind_of_current(stands_out_a)
        last_v = viewed(self.record.last)[:3, 1].tolist()
        moved = max(abs(abs(now / was) - 1) for now, was in zip(last_v, firsts, strict=False))
        return "voltage_step" if moved > _STANDS_OUT_VOLTAGE else None

    def _kind_of_current(self, stands_out_a: float) -> str:
        final, peak = self._change(self.record.last), self._change(self.record.fullest)
        phase = int(np.abs(peak[:, 1]).argmax())
        peak_a, final_a = abs(peak[phase, 1]), abs(final[phase, 1])
        harmonics_a = np.linalg.norm(final[phase, 2:14])
        lopsided = abs(peak[phase, 2]) > _INRUSH_SECOND * peak_a
        lag_rad = -np.angle(peak[phase, 1])
        if peak_a > 2 * final_a and lag_rad > _LOCKED_ROTOR_LAG_RAD:
            return "inrush" if lopsided else "motor_start"
        if final_a < stands_out_a / 2:
            return "transient"
        if abs(final[phase, 1].real) < _REACTIVE_POWER_FACTOR * final_a:
            return "capacitor_switching"
        if self.shape and not (self.shape == "rectifier" and harmonics_a > _BARE_PULSES * final_a):
            return self.shape
        return "nonlinear_load" if harmonics_a > _DISTORTED * final_a else "load_change"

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
        peak_a = np.abs(self._change(self.record.fullest)[:, 1])
        swings = np.abs(np.array([[*self.lowest_v], [*self.highest_v]]) - 1)
        is_of_voltage = kind.startswith(("voltage", "supply"))
        size = swings.max(axis=0) if is_of_voltage else peak_a
        phases = "".join(
            name
            for name, part in zip(PHASES, size, strict=True)
            if part > _INVOLVED_SHARE * size.max()
        )
        change_a = peak_a.max() / np.sqrt(2)
        return disturbance_event(time_s, self.onset_s, kind, phases, change_a, min(self.lowest_v))
