"""Names the changes that stand out and are not arcs."""

from dataclasses import dataclass, field

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Phasors
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect import arc_shape
from hifloc.edge.detect.references import Steady
from hifloc.edge.signal import kernel

_SETTLED_CYCLES, _RUN_UP_CYCLES = 12, 120
_LONGEST_S = 5.0
_STANDS_OUT_LOAD, _STANDS_OUT_NOISE, _STANDS_OUT_VOLTAGE = 0.02, 30.0, 0.005
_SAG = 0.08
LASTING = ("load_change", "nonlinear_load", "capacitor_switching", "dimmer", "rectifier")
# Kinds that an arc in progress cannot be the cause of.
_SEVERE = ("short_circuit", "voltage_sag", "voltage_swell")


@dataclass
class Episode:
    """From the first cycle that moves to the time that the feeder is steady again."""

    before: Steady
    onset_s: float
    shape: str | None = None  # set if the test for an arc found a better explanation
    holds_arc: bool = False
    quiet_cycles: int = 0
    last: Phasors = field(init=False)
    peak: Phasors = field(init=False)  # the change of current when it was largest
    lowest_v: Floats = field(default_factory=lambda: np.ones(3))  # per unit of before
    highest_v: Floats = field(default_factory=lambda: np.ones(3))

    def __post_init__(self) -> None:
        self.last = self.before.phasors
        self.peak = np.zeros_like(self.last[3:])

    def follow(self, cycle: kernel.Cycle, is_quiet: bool) -> bool:
        """Returns whether the episode is over."""
        self.last = cycle.phasors
        level = np.abs(self.last[:3, 1]) / np.abs(self.before.phasors[:3, 1])
        self.lowest_v, self.highest_v = (
            np.minimum(self.lowest_v, level),
            np.maximum(self.highest_v, level),
        )
        change = self._change()
        if np.abs(change[:, 1]).max() > np.abs(self.peak[:, 1]).max():
            self.peak = change
        self.quiet_cycles = (
            self.quiet_cycles + 1 if is_quiet and np.abs(level - 1).max() < _SAG else 0
        )
        # A motor draws a steady, heavy, lagging current until it nears its speed.
        peak = self.peak[np.abs(self.peak[:, 1]).argmax(), 1]
        may_be_starting = 0.8 < -np.angle(peak) < 1.4 and np.abs(change[:, 1]).max() > 0.5 * abs(
            peak
        )
        settled_cycles = _RUN_UP_CYCLES if may_be_starting else _SETTLED_CYCLES
        return self.quiet_cycles >= settled_cycles or cycle.end_s - self.onset_s > _LONGEST_S

    def _change(self) -> Phasors:
        """Of current, each phase's fundamental on its own voltage."""
        change = kernel.change(self.before.phasors, self.last, per_phase=True)[3:]
        change[:, 1] *= np.exp(-1j * np.angle(self.before.phasors[:3, 1]))
        return change

    def _kind(self) -> str | None:
        load_a = float(np.abs(self.before.phasors[3:, 1]).max())
        scatter_a = max(self.before.noise_a, self.before.wander_a / 2)
        stands_out_a = max(_STANDS_OUT_LOAD * load_a, _STANDS_OUT_NOISE * scatter_a)
        final = self._change()
        phase = int(np.abs(self.peak[:, 1]).argmax())
        peak_a, final_a = abs(self.peak[phase, 1]), abs(final[phase, 1])
        sagged, distorted = (
            self.lowest_v.min() < 1 - _SAG,
            np.linalg.norm(final[phase, 2:14]) > 0.15 * final_a,
        )
        lopsided = abs(self.peak[phase, 2]) > 0.25 * peak_a
        if peak_a > load_a * (1 if sagged else 5) and not lopsided:
            return "short_circuit"
        if sagged:
            return "voltage_sag"
        if self.highest_v.max() > 1 + _SAG:
            return "voltage_swell"
        if self.shape == arc_shape.UNCLEAR:
            return self.shape  # however small: it may be an arc that could not be confirmed
        if peak_a < stands_out_a:
            moved = np.abs(np.abs(self.last[:3, 1] / self.before.phasors[:3, 1]) - 1).max()
            return "voltage_step" if moved > _STANDS_OUT_VOLTAGE else None
        lag_rad = -np.angle(self.peak[phase, 1])
        if peak_a > 2 * final_a and lag_rad > 0.8:
            return "inrush" if lopsided else "motor_start"
        if final_a < stands_out_a / 2:
            return "transient"
        if abs(final[phase, 1].real) < 0.25 * final_a:
            return "capacitor_switching"
        return self.shape or ("nonlinear_load" if distorted else "load_change")

    def report_cut_short(self, cycle: kernel.Cycle) -> list[Event]:
        """The measurement has gone. That may be a breaker at work, or the supply."""
        if self._kind() == "short_circuit":
            return self.report(cycle.end_s)
        levels = np.abs(cycle.phasors[:, 1]) / (np.abs(self.before.phasors[:, 1]) + 1e-12)
        if cycle.not_finite or levels[:3].max() > 0.5 or np.median(levels[3:]) > 0.5:
            return []
        self.follow(cycle, is_quiet=False)
        return [self._event("supply_loss", cycle.end_s)]

    def report(self, time_s: float) -> list[Event]:
        kind = self._kind()
        if kind is None or (self.holds_arc and kind not in _SEVERE):
            return []
        return [self._event(kind, time_s)]

    def _event(self, kind: str, time_s: float) -> Event:
        peak_a = np.abs(self.peak[:, 1])
        is_of_voltage = kind.startswith(("voltage", "supply"))
        size = np.maximum(1 - self.lowest_v, self.highest_v - 1) if is_of_voltage else peak_a
        return event(
            "disturbance",
            time_s,
            onset_s=round(self.onset_s, 4),
            kind=kind,
            phases="".join(
                name for name, part in zip(PHASES, size, strict=True) if part > 0.4 * size.max()
            ),
            current_change_a=round(float(peak_a.max() / np.sqrt(2)), 1),
            lowest_voltage_pu=round(float(self.lowest_v.min()), 3),
        )
