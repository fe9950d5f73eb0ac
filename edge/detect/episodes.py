"""Opens and closes episodes, so that each change that is no arc is reported once."""

import numpy as np

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.edge.detect import wiring
from hifloc.edge.detect.detector import ARC_LIKE, REFERENCE_CYCLES, Detector, Finding
from hifloc.edge.detect.disturbances import (
    LASTING,
    OPEN_CONDUCTOR,
    SETTLED_CYCLES,
    Episode,
    disturbance_event,
    is_short_circuit,
)
from hifloc.edge.detect.health import health_event
from hifloc.edge.detect.settings import least_open_conductor_a
from hifloc.edge.detect.steady import average
from hifloc.edge.detect.steps import Step
from hifloc.edge.signal import kernel

_CALM_CYCLES = 2  # that must come before a change, for it to be measured
_VOLTAGE_STEP = 0.003  # half a tap
_RECLOSING_S = 5.0  # after a short circuit, breakers may step the supply's phase
_OVER_PICKUP = 2.0  # a smaller loss may be two households at once
_BEYOND_ANY_ARC = 80.0  # times the least arc: 200 A by default, which a relay sees
_EDGE_S = 0.05  # a step's own cycles


class Episodes:
    def __init__(self, stream: kernel.CycleStream, detector: Detector) -> None:
        self.open: Episode | None = None
        self._stream, self._detector = stream, detector
        self._short_circuit_s = self._last_onset_s = -np.inf

    def follows_short_circuit(self, time_s: float) -> bool:
        return time_s < self._short_circuit_s + _RECLOSING_S

    def follow(self, cycle: kernel.Cycle, findings: list[Finding], is_broken: bool) -> list[Event]:
        detector, is_moving = self._detector, bool(cycle.flags & (kernel.CHANGED | kernel.MOVED))
        rejected = [finding for finding in findings if finding.what == "rejected"]
        if late := [each.track for each in rejected if each.kind == ARC_LIKE and not self.open]:
            self.open = Episode(late[0].healthy, late[0].onset_s, detector.least_a)
        if self.open is None and is_moving:
            self.open = self._beginning(cycle)
        if (episode := self.open) is None:
            return []
        self._last_onset_s = episode.onset_s
        if is_short_circuit(episode.before, cycle, detector.least_a):
            episode.is_short_circuit, self._short_circuit_s = True, cycle.end_s
            # After a reclose, the load itself is a large change.
            gain_a = np.abs(cycle.phasors[3:, 1]).max() - detector.references.most_load_a
            if gain_a > _BEYOND_ANY_ARC * detector.least_a:
                detector.pass_over(cycle)
        elif is_broken:
            self.open = None
            return episode.report_cut_short(cycle)
        elif episode.is_short_circuit and not episode.is_told:
            return episode.report(cycle.end_s)
        episode.holds_arc |= bool(detector.incidents)
        for finding in rejected:
            episode.shape = finding.kind or episode.shape
        is_undecided = any(each.is_plausible for each in detector.all_suspects)
        is_over = episode.follow(cycle, is_quiet=not (is_moving or is_undecided))
        return self._close(episode, cycle.end_s) if is_over else []

    def open_conductor(
        self, cycle: kernel.Cycle, largest_load_a: float | None
    ) -> tuple[Event, Step] | None:
        """If a phase has just lost more than any one load draws, with no fault to explain it."""
        detector = self._detector
        step = detector.breaks.settled_step
        if (
            step is None
            or step.phase in detector.incidents
            or self.follows_short_circuit(cycle.end_s)
        ):
            return None
        sizes = np.abs(step.before.phasors[:, 1])
        least_a = least_open_conductor_a(sizes[:3].max(), sizes[3:].max() / 2**0.5, largest_load_a)
        is_large = step.rms_a > max(least_a, _OVER_PICKUP * detector.pickup_a)
        if not (is_large and detector.breaks.steps.is_unexplained_loss(step)):
            return None
        if self.open:
            self.open.is_told = True
        levels = np.abs(step.after.phasors[:3, 1]) / sizes[:3]
        return disturbance_event(
            cycle.end_s,
            step.onset_s,
            OPEN_CONDUCTOR,
            PHASES[step.phase],
            step.rms_a,
            min(levels.min(), 1),
        ), step

    def finish(self, time_s: float) -> list[Event]:
        if self.open is None:
            return []
        if self._detector.finish():
            self.open.shape = ARC_LIKE
        return self._close(self.open, time_s)

    def _beginning(self, cycle: kernel.Cycle) -> Episode | None:
        """Of a change that may come to stand out. Most are a household's, and never will."""
        least_a, held = self._detector.least_a, self._detector.references.held
        fresh_s = REFERENCE_CYCLES * cycle.period_s
        since_s = max(cycle.start_s - fresh_s, self._last_onset_s)
        if held and held[0].cycles > _CALM_CYCLES and held[0].end_s > since_s:
            moved = [abs(now - was) for now, was in zip(cycle.firsts, held[0].firsts, strict=True)]
            least_v = _VOLTAGE_STEP * abs(held[0].firsts[0])
            stands_out = max(moved[3:]) > least_a or max(moved[:3]) > least_v
            return Episode(held[0], held[0].end_s, least_a) if stands_out else None
        # On an idle or troubled line there is no reference, but a short circuit needs little.
        if cycle.number < _CALM_CYCLES:
            return None
        earlier = self._stream.cycle(cycle.number - _CALM_CYCLES)
        voltages, before = list(map(abs, earlier.firsts[:3])), average(earlier.phasors[None])
        was_live = not earlier.flags & kernel.NO_VOLTAGE and min(voltages) > max(voltages) / 2
        is_short = was_live and is_short_circuit(before, cycle, least_a)
        return Episode(before, cycle.start_s, least_a) if is_short else None

    def _close(self, episode: Episode, time_s: float) -> list[Event]:
        self.open, detector, count = None, self._detector, self._stream.count
        wander = detector.references.wander
        if episode.quiet_cycles and not episode.holds_arc:
            cycles = self._stream.phasors(
                count - min(SETTLED_CYCLES, episode.quiet_cycles + _CALM_CYCLES), count
            )
            if doubt := wiring.miswired_arc(
                episode.before, cycles, time_s, detector.classifier, wander, detector.least_a
            ):
                return [health_event(time_s, "unexplained_arc", "noted", *doubt)]
        reports = episode.report(time_s, wander.load_limit_a(time_s - episode.onset_s))
        if episode.quiet_cycles and any(report["kind"] in LASTING for report in reports):
            # Added up, several ordinary steps could pass for an arc.
            detector.references.forget_before(episode.onset_s + _EDGE_S)
        return reports
