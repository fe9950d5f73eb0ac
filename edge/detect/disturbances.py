"""Names the changes that stand out and are not arcs."""

import cmath
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import PHASES, Phasors
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect.detector import ARC_LIKE
from hifloc.edge.signal import kernel
from hifloc.edge.signal.record import Field, viewed

_INRUSH_SECOND: float = lib.HIFLOC_INRUSH_SECOND
_LOCKED_ROTOR_LAG_RAD: float = lib.HIFLOC_LOCKED_ROTOR_LAG_RAD[0]
_DISTORTED = 0.15  # of the fundamental, in orders 2 to 13
_BARE_PULSES = 0.8  # the same: `rectifier` names one that other load rounds into an arc's likeness
_REACTIVE_POWER_FACTOR = 0.25
_INVOLVED_SHARE = 0.4  # of the largest phase's change
_GONE_PU = 0.5  # of voltage and of current, below which the supply is lost
OPEN_CONDUCTOR = "open_conductor"
LASTING = ("load_change", "nonlinear_load", "capacitor_switching", "dimmer", "rectifier")
# Kinds that an arc in progress cannot be the cause of.
_SEVERE = ("short_circuit", "voltage_sag", "voltage_swell")
_KINDS = {
    lib.HIFLOC_BY_NOTHING: None,
    lib.HIFLOC_BY_SHORT_CIRCUIT: "short_circuit",
    lib.HIFLOC_BY_SAG: "voltage_sag",
    lib.HIFLOC_BY_SWELL: "voltage_swell",
    lib.HIFLOC_BY_SHAPE: ARC_LIKE,
    lib.HIFLOC_BY_VOLTAGE: "voltage_step",
}
_SHAPES = {
    ARC_LIKE: lib.HIFLOC_ARC_LIKE,
    "rectifier": lib.HIFLOC_RECTIFIER,
    "dimmer": lib.HIFLOC_DIMMER,
}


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
    """From the first cycle that moves to the time that the feeder is steady again.

    The kernel has one record, which holds the open one or the last.
    """

    onset_s, quiet_cycles = Field[float](), Field[int]()
    lowest_v, highest_v = Field[Any](), Field[Any]()  # [phase], per unit of before
    is_open, holds_arc = Field[bool](), Field[bool]()
    is_short_circuit, is_told = Field[bool](), Field[bool]()

    def __init__(self, record: Any, wander: Any) -> None:
        self.record, self._wander = record, wander
        self._before = viewed(record.before.phasors)

    @property
    def shape(self) -> str | None:
        """Set if the test for an arc found a better explanation."""
        return next((name for name, code in _SHAPES.items() if code == self.record.shape), None)

    @shape.setter
    def shape(self, name: str) -> None:
        self.record.shape = _SHAPES[name]

    def follow(self, cycle: kernel.Cycle, is_quiet: bool) -> bool:
        """Returns whether the episode is over."""
        return bool(lib.hifloc_episode_follow(self.record, cycle.record, is_quiet))

    def shows_short_circuit(self, cycle: kernel.Cycle, least_a: float) -> bool:
        before = ffi.addressof(self.record, "before")
        return bool(lib.hifloc_is_short_circuit(before, cycle.record, least_a))

    def _change(self, cycle: Any) -> Phasors:
        """Of current in one of the record's cycles, each phase's fundamental on its own voltage."""
        before = self._before
        change = kernel.change(before, viewed(cycle), per_phase=True)[3:]
        change[:, 1] *= [cmath.rect(1, -cmath.phase(each)) for each in before[:3, 1].tolist()]
        return change

    def _kind(self, time_s: float) -> str | None:
        stands_out_a = lib.hifloc_stands_out_a(self.record, self._wander, time_s)
        reason = lib.hifloc_stands_out(self.record, stands_out_a)
        if reason == lib.HIFLOC_BY_CURRENT:
            return self._kind_of_current(stands_out_a)
        return _KINDS[reason]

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
        levels = np.abs(cycle.phasors[:, 1]) / (np.abs(self._before[:, 1]) + 1e-12)
        if cycle.not_finite or levels[:3].max() > _GONE_PU or np.median(levels[3:]) > _GONE_PU:
            return []
        self.follow(cycle, is_quiet=False)
        return [self._event("supply_loss", cycle.end_s)]

    def report(self, time_s: float) -> list[Event]:
        kind = self._kind(time_s)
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
