"""Decides whether a change that the kernel follows is an arc. docs/detection.md tells how."""

from math import sqrt
from typing import Literal, NamedTuple

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.detect.arc_features import FEWEST_CYCLES
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.break_watch import arc_beneath_step
from hifloc.edge.detect.classifier import Verdict, general_classifier
from hifloc.edge.detect.direction import is_only_an_echo
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.incident import Incident, RestoredIncident, Standing
from hifloc.edge.detect.phase_change import AERIAL, draws_power, size_of
from hifloc.edge.detect.restless import RestlessWatch, holds_the_arc
from hifloc.edge.detect.settings import Settings
from hifloc.edge.detect.steady import Steady, average
from hifloc.edge.detect.stepped_track import SteppedTrack
from hifloc.edge.detect.suspect import ALARM_LOG_ODDS, Suspect
from hifloc.edge.signal import kernel

ARC_LIKE = "arc_like"
_TWIN_SHARE: float = lib.HIFLOC_TWIN_SHARE
_START_CYCLES: int = lib.HIFLOC_START_CYCLES
_ALONE_SHARE = 0.3  # of one phase's change, that the others may have
# An arc that keeps coming back is held for longer each time, so that it stays one incident.
_RETURNS_WITHIN_S, _HOLD_GROWTH, _LONGEST_HOLD_S = 60.0, 4, 60.0


class Finding(NamedTuple):
    what: Literal["alarm", "clear", "rejected", "unjudged"]
    track: ArcTrack
    kind: str | None = None  # of the disturbance, if it is rejected
    incident: Incident | None = None  # that an alarm begins


class Detector:
    def __init__(self, follower: Follower, settings: Settings) -> None:
        self.classifier = general_classifier()
        self.incidents: dict[int, Standing] = {}  # by phase
        self._restless = RestlessWatch()
        self._follower, self._settings = follower, settings
        self._count = 0
        self._hold_s = [settings.clear_s] * 3
        self._cleared_s = [-np.inf] * 3

    def step(self, cycle: kernel.Cycle) -> list[Finding]:
        """A usable cycle, which the kernel has followed."""
        follower = self._follower
        for incident in self.incidents.values():
            incident.judge_if_due(cycle, self.classifier)
        findings = self._judge_the_start(cycle) if cycle.number == _START_CYCLES else []
        findings += self._clear(cycle) + self._weigh(cycle)
        track = arc_beneath_step(follower, cycle, self.classifier)
        if track and track.phase not in self.incidents:
            findings.append(self._confirm(track, cycle))
        return findings + self._watch_for_scatter(cycle)

    def finish(self) -> bool:
        """Whether the input ended on something that may be an arc."""
        return any(each.last_look(self.classifier) for each in self._follower.suspects)

    def _judge_the_start(self, cycle: kernel.Cycle) -> list[Finding]:
        """A change that came before there was a reference would otherwise pass for healthy."""
        follower, first = self._follower, self._follower.stream.cycle(0)
        moved_a = np.abs((cycle.phasors - first.phasors)[3:, 1])
        phase, (_, others_a, own_a) = int(moved_a.argmax()), np.sort(moved_a)
        change_a = kernel.split(first.phasors, cycle.phasors, phase)[AERIAL, 1]
        is_busy = self.incidents or follower.steps.is_pending or follower.has_active_suspect
        is_alone = others_a <= _ALONE_SHARE * own_a and draws_power(change_a, follower.least_a)
        if is_busy or first.flags & kernel.UNLOCKED or not is_alone:
            return []
        track = ArcTrack.begin(phase, average(first.phasors[None]), first.end_s)
        return [Finding("unjudged", track)]

    def _measure_from(self, healthy: Steady, track: ArcTrack) -> None:
        track.measure_from(healthy, self._follower.onset_s(healthy, track.phase))

    def _measure_from_its_start(self, track: ArcTrack) -> None:
        """An arc that built up slowly is in its own reference. An older one shows more."""
        olders = [each for each in self._follower.references if each.end_s < track.healthy.end_s]
        mean = track.window.sum(axis=0) / track.window_cycles
        shape = kernel.split(track.healthy.phasors, mean, track.phase)[AERIAL, 1:8:2]
        for older in olders:
            fuller = kernel.split(older.phasors, mean, track.phase)[AERIAL, 1:8:2]
            growth = abs(fuller[0] / shape[0])
            if size_of(fuller[1:] / growth - shape[1:]) > _TWIN_SHARE * size_of(shape[1:]):
                return
            if growth > 1 + _TWIN_SHARE:
                shape = fuller
                self._measure_from(older, track)

    def _calm_reference(self, track: ArcTrack) -> Steady | None:
        held = self._follower.references
        return next((each for each in held if not holds_the_arc(each, track)), None)

    def _is_borne_out(self, track: ArcTrack) -> bool:
        """Against a reference that scatters too, the change is only chance, and would give a
        wrong current and a wrong bus. It must be an arc against a calm one as well."""
        if not holds_the_arc(track.healthy, track):
            return True
        calm = self._calm_reference(track)
        verdict = calm and self._verdict_since(calm, track)
        if not (calm and verdict and verdict.log_odds >= ALARM_LOG_ODDS):
            return False
        self._measure_from(calm, track)
        track.verdict = verdict
        return True

    def _verdict_since(self, calm: Steady, track: ArcTrack) -> Verdict | None:
        """None if it draws no more power than it did then."""
        modes = kernel.split(calm.phasors, track.window, track.phase)
        if not draws_power(modes[:, AERIAL, 1].mean(), self._follower.least_a):
            return None
        return self.classifier.judge(modes, calm.noise_a, calm.cycles)

    def _weigh(self, cycle: kernel.Cycle) -> list[Finding]:
        findings, follower = [], self._follower
        suspects = follower.suspects
        for place, suspect in enumerate(suspects):
            if not suspect.is_open:
                continue  # an older one on its phase has just alarmed
            was_plausible = suspect.is_plausible
            if suspect.is_due(cycle) and suspect.weigh(self.classifier, follower.pickup_a):
                track = suspect.track
                changes = track.window - track.healthy.phasors
                if is_only_an_echo(changes, track.phase) or not self._is_borne_out(track):
                    follower.dismiss(suspect)
                elif self._explains_best(track, suspects[place + 1 :]):
                    findings.append(self._confirm(track, cycle))
            elif suspect.has_run_out(cycle):
                follower.retire(suspect, cycle)
                if suspect.last_look(self.classifier):
                    findings.append(Finding("rejected", suspect.track, ARC_LIKE))
            elif was_plausible and not suspect.is_plausible and suspect.track.verdict:
                findings.append(Finding("rejected", suspect.track, suspect.track.verdict.load_kind))
        return findings

    def _explains_best(self, track: ArcTrack, newer: list[Suspect]) -> bool:
        """An arc that came after a load is plainer without that load: its own suspect will do."""
        assert track.verdict
        return not any(
            other.track.judge(self.classifier).log_odds > track.verdict.log_odds
            for other in newer
            if other.track.phase == track.phase
            and other.track.burning
            and not other.is_resting
            and other.track.window_cycles >= FEWEST_CYCLES
            and other.track.burning_s < track.burning_s
        )

    def _confirm(self, track: ArcTrack, cycle: kernel.Cycle) -> Finding:
        assert track.verdict
        phase, clear_s = track.phase, self._settings.clear_s
        has_returned = cycle.end_s - self._cleared_s[phase] < _RETURNS_WITHIN_S
        longer_s = max(min(_HOLD_GROWTH * self._hold_s[phase], _LONGEST_HOLD_S), clear_s)
        self._hold_s[phase] = longer_s if has_returned else clear_s
        self._count += 1
        if track.has_reference and not isinstance(track, SteppedTrack):
            self._measure_from_its_start(track)
            least_a = sqrt(2) * self._follower.pickup_a
            track.follow_step(
                self._follower.steps.before_arc(track.healthy, phase, track.onset_s, least_a)
            )
        incident = Incident(track, track.verdict, self._count)
        self._hold(incident, self._hold_s[phase])
        return Finding("alarm", track, incident=incident)

    def _hold(self, incident: Standing, hold_s: float) -> None:
        self.incidents[incident.track.phase], incident.hold_s = incident, hold_s
        self._follower.record.incidents[incident.track.phase] = incident.record
        for suspect in self._follower.suspects:
            if suspect.track.phase == incident.track.phase:
                self._follower.dismiss(suspect)

    def restore(self, incident: RestoredIncident) -> None:
        self._count = max(self._count, incident.number)
        self._hold(incident, self._settings.clear_s)

    def give_up(self, time_s: float, can_see: bool) -> list[Finding]:
        """Ends the incidents of which it cannot be told whether they burn."""
        unseen = [
            each.track
            for each in self.incidents.values()
            if not (can_see and (each.is_seen_burning or each.seen_out_s))
        ]
        return self._end(unseen, time_s, 0.0)

    def _clear(self, cycle: kernel.Cycle) -> list[Finding]:
        over = [each.track for each in self.incidents.values() if each.seen_out_s >= each.hold_s]
        return self._end(over, cycle.end_s, cycle.period_s)

    def _end(self, over: list[ArcTrack], time_s: float, period_s: float) -> list[Finding]:
        for track in over:
            self._cleared_s[track.phase] = time_s
            self._follower.forget_before(track.last_burning_s + period_s)
            self._follower.record.incidents[track.phase] = ffi.NULL
            del self.incidents[track.phase]
        return [Finding("clear", track) for track in over]

    def _watch_for_scatter(self, cycle: kernel.Cycle) -> list[Finding]:
        track = self._restless.look(self._follower, cycle, self.classifier, [*self.incidents])
        self._follower.is_watching_scatter = self._restless.is_watching
        if track is None:
            return []
        # Scatter is the weaker evidence: where the start was seen too, it must agree.
        if calm := self._calm_reference(track):
            verdict = self._verdict_since(calm, track)
            if verdict is None or verdict.log_odds < 0:
                return []
        track.burning, track.last_burning_s = True, cycle.end_s
        track.burning_s = cycle.end_s - track.onset_s
        return [self._confirm(track, cycle)]
