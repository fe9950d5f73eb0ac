"""Decides, cycle by cycle, whether a change is an arc. docs/detection.md tells how."""

from math import sqrt
from typing import Literal, NamedTuple

import numpy as np

from hifloc.edge.detect.arc_features import FEWEST_CYCLES
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.break_watch import BreakWatch
from hifloc.edge.detect.classifier import Verdict, general_classifier
from hifloc.edge.detect.direction import is_only_an_echo
from hifloc.edge.detect.incident import Incident
from hifloc.edge.detect.phase_change import AERIAL, draws_power, size_of
from hifloc.edge.detect.references import References
from hifloc.edge.detect.restless import RestlessWatch, holds_the_arc
from hifloc.edge.detect.restored import RestoredIncident
from hifloc.edge.detect.settings import RESTLESS_CYCLES, Settings
from hifloc.edge.detect.steady import Steady, average
from hifloc.edge.detect.stepped_track import SteppedTrack
from hifloc.edge.detect.suspect import ALARM_LOG_ODDS, Suspect
from hifloc.edge.signal import kernel

HISTORY_CYCLES = 128
REFERENCE_CYCLES = 30
LOOK_CYCLES = 8  # between looks at what changes slowly or not at all
ARC_LIKE = "arc_like"
_FOLLOWED_SHARE = 0.7  # of the pickup: an arc near it has weaker cycles too
_STEP_SHARE = 0.3  # of the pickup: the part of it that an arc's first cycle may hold
_MOST_SUSPECTS = 3  # on a phase: a load, an arc on top of it, and one that is building up
_TWIN_SHARE = 0.1  # references that differ by less than this of the change are one state
_START_CYCLES = 8  # by which a change that began in the first few has a suspect, or never will
_OUTAGE_CYCLES = 10  # unusable in a row: sooner than any breaker recloses, longer than a slip
_ALONE_SHARE = 0.3  # of one phase's change, that the others may have
_BEGUN_SHARE = 0.05  # of the change, from which a cycle counts as holding its start
# An arc that keeps coming back is held for longer each time, so that it stays one incident.
_RETURNS_WITHIN_S, _HOLD_GROWTH, _LONGEST_HOLD_S = 60.0, 4, 60.0


class Finding(NamedTuple):
    what: Literal["alarm", "clear", "rejected", "unjudged"]
    track: ArcTrack
    kind: str | None = None  # of the disturbance, if it is rejected
    incident: Incident | None = None  # that an alarm begins


class Detector:
    def __init__(self, stream: kernel.CycleStream, settings: Settings) -> None:
        self.references = References()
        self.classifier = general_classifier()
        self.incidents: dict[int, Incident | RestoredIncident] = {}  # by phase
        self.suspects: list[Suspect] = []  # oldest first
        self.restless = RestlessWatch()
        self.breaks = BreakWatch(stream, self.references, self._suspect)
        self.pickup_a = 0.0
        self._stream, self._settings = stream, settings
        self._run_start = 0  # the first cycle of the present steady stretch
        self._referenced = 0  # the first cycle that no reference covers
        self._looked = 0  # and that the restless watch has not seen
        self._changed = self._searched = 0  # the last cycles that were
        self._was_moving, self._was_parted = True, False
        self._count = self._interrupted_cycles = 0
        self._hold_s = [settings.clear_s] * 3
        self._cleared_s = [-np.inf] * 3

    @property
    def least_a(self) -> float:
        """The smallest fundamental, at its crest, that is followed."""
        return _FOLLOWED_SHARE * sqrt(2) * self.pickup_a

    @property
    def is_busy(self) -> bool:
        """Whether it must see every cycle."""
        is_resting = all(each.is_resting for each in self.all_suspects)
        return bool(self.incidents) or self.breaks.steps.is_pending or not is_resting

    @property
    def all_suspects(self) -> list[Suspect]:
        return [*self.suspects, self.breaks.suspect] if self.breaks.suspect else self.suspects

    def interrupt(self, cycle: kernel.Cycle) -> None:
        """This cycle is of no use. What came before it stays as a reference."""
        number = cycle.number
        self._interrupted_cycles += 1
        if not (self.pickup_a or cycle.flags & kernel.UNLOCKED):
            self._set_pickup(cycle)
        self._remember(number - 1)  # the one before may hold the start of the trouble
        self._run_start = self._looked = number + 1
        self.breaks.interrupt(cycle)

    def await_the_fall(self, cycle: kernel.Cycle) -> None:
        """Nothing can be judged without a phase's current, but its arc is measured from here."""
        self._keep_references(cycle)
        self._was_parted = True
        self._looked = cycle.number + 1
        self.breaks.interrupt(cycle)

    def pass_over(self, cycle: kernel.Cycle) -> None:
        """A short circuit is no arc, and nothing to measure one from."""
        self.suspects, self.breaks.suspect = [], None
        self._run_start = self._looked = cycle.number + 1

    def step(self, cycle: kernel.Cycle) -> list[Finding]:
        if not self.references.held:
            self._set_pickup(cycle)
        if self._interrupted_cycles >= _OUTAGE_CYCLES:
            for suspect in self.suspects:  # what tripped a breaker is not judged with what follows
                suspect.track.start_afresh()
        self._interrupted_cycles = 0
        self._keep_references(cycle)
        if self._was_parted and not cycle.flags & kernel.CHANGED:
            self._was_parted = False
            if self.references.forget_dead_if_back(cycle):
                self.suspects, self._changed = [], cycle.number
        for incident in self.incidents.values():
            incident.follow(cycle, self.classifier)
        for suspect in self.suspects:
            suspect.follow(cycle)
        self._search(cycle)
        self.breaks.follow(cycle, self.least_a, set(self.incidents))
        findings = self._judge_the_start(cycle) if cycle.number == _START_CYCLES else []
        findings += self._clear(cycle) + self._weigh(cycle)
        track = self.breaks.weigh(cycle, self.pickup_a, self.suspects)
        if track and track.phase not in self.incidents:
            findings.append(self._confirm(track, cycle))
        return findings + self._watch_for_scatter(cycle)

    def finish(self) -> bool:
        """Whether the input ended on something that may be an arc."""
        return any(suspect.last_look() for suspect in self.suspects)

    def _set_pickup(self, cycle: kernel.Cycle) -> None:
        sizes = np.abs(cycle.phasors[:, 1])
        self.pickup_a = self._settings.pickup_for(
            float(sizes[:3].max()), float(sizes[3:].max()) / 2**0.5
        )
        self._stream.ignore_steps_below(_STEP_SHARE * sqrt(2) * self.pickup_a)

    def _keep_references(self, cycle: kernel.Cycle) -> None:
        is_changed = bool(cycle.flags & kernel.CHANGED)
        is_moving = is_changed or bool(cycle.flags & kernel.MOVED)
        is_old = cycle.number - self._referenced >= REFERENCE_CYCLES
        if is_changed or (is_moving and not self._was_moving) or is_old:
            self._remember(cycle.number)
        self._run_start = cycle.number if is_changed else self._run_start
        self._was_moving = is_moving

    def _remember(self, stop: int) -> None:
        start = max(self._run_start, stop - REFERENCE_CYCLES)
        if stop - start >= 2 and stop > self._referenced:
            steady = average(self._stream.phasors(start, stop), *self._stream.span_s(start, stop))
            self.references.add(steady, self._run_start < self._referenced <= start)
            self._referenced = stop

    def _judge_the_start(self, cycle: kernel.Cycle) -> list[Finding]:
        """A change that came before there was a reference would otherwise pass for healthy."""
        first = self._stream.cycle(0)
        moved_a = np.abs((cycle.phasors - first.phasors)[3:, 1])
        phase, (_, others_a, own_a) = int(moved_a.argmax()), np.sort(moved_a)
        change_a = kernel.split(first.phasors, cycle.phasors, phase)[AERIAL, 1]
        if self.is_busy or first.flags & kernel.UNLOCKED or others_a > _ALONE_SHARE * own_a:
            return []
        track = ArcTrack(phase, average(first.phasors[None]), first.end_s, self.least_a)
        return [Finding("unjudged", track)] * bool(draws_power(change_a, self.least_a))

    def _search(self, cycle: kernel.Cycle) -> None:
        """Opens a suspect against the newest reference since which a phase draws more."""
        if cycle.flags & kernel.CHANGED:
            self._changed = cycle.number
        if not self.references.held or (
            cycle.number > self._changed + 1 and cycle.number < self._searched + LOOK_CYCLES
        ):
            return
        self._searched = cycle.number
        found: dict[int, tuple[Steady, float]] = {}
        for steady, phase in self.references.worth_a_look(cycle, self.least_a):
            if phase in self.incidents or self._is_covered(steady, phase):
                continue
            first = kernel.split(steady.phasors, cycle.phasors, phase).item(AERIAL, 1)
            newest, size_a = found.get(phase, (None, 0))
            is_longer_twin = (
                newest
                and abs(abs(first) / size_a - 1) < _TWIN_SHARE
                and steady.cycles > 2 * newest.cycles
            )
            if draws_power(first, self.least_a) and (newest is None or is_longer_twin):
                found[phase] = steady, abs(first)
        for phase, (steady, _) in found.items():
            self._open(steady, phase, cycle)

    def _measure_from_its_start(self, track: ArcTrack, cycle: kernel.Cycle) -> None:
        """An arc that built up slowly is in its own reference. An older one shows more."""
        olders = [each for each in self.references.held if each.end_s < track.healthy.end_s]
        mean = np.array(track.window).sum(axis=0) / len(track.window)
        shape = kernel.split(track.healthy.phasors, mean, track.phase)[AERIAL, 1:8:2]
        for older in olders:
            fuller = kernel.split(older.phasors, mean, track.phase)[AERIAL, 1:8:2]
            growth = abs(fuller[0] / shape[0])
            if size_of(fuller[1:] / growth - shape[1:]) > _TWIN_SHARE * size_of(shape[1:]):
                return
            if growth > 1 + _TWIN_SHARE:
                shape = fuller
                track.measure_from(older, self._onset_s(older, cycle, track.phase))

    def _calm_reference(self, track: ArcTrack) -> Steady | None:
        return next((each for each in self.references.held if not holds_the_arc(each, track)), None)

    def _is_borne_out(self, track: ArcTrack, cycle: kernel.Cycle) -> bool:
        """Against a reference that scatters too, the change is only chance, and would give a
        wrong current and a wrong bus. It must be an arc against a calm one as well."""
        if not holds_the_arc(track.healthy, track):
            return True
        calm = self._calm_reference(track)
        verdict = calm and self._verdict_since(calm, track)
        if not (calm and verdict and verdict.log_odds >= ALARM_LOG_ODDS):
            return False
        track.measure_from(calm, self._onset_s(calm, cycle, track.phase))
        track.verdict = verdict
        return True

    def _verdict_since(self, calm: Steady, track: ArcTrack) -> Verdict | None:
        """None if it draws no more power than it did then."""
        modes = kernel.split(calm.phasors, np.array(track.window), track.phase)
        if not draws_power(modes[:, AERIAL, 1].mean(), self.least_a):
            return None
        return self.classifier.judge(modes, calm.noise_a, calm.cycles)

    def _is_covered(self, steady: Steady, phase: int) -> bool:
        """Whether a suspect already stands for the change since this reference."""
        return any(
            each.track.phase == phase
            and (
                steady.end_s <= each.track.healthy.end_s
                or abs(steady.firsts[3 + phase] - each.track.healthy.firsts[3 + phase])
                < self.least_a / 2
            )
            for each in self.suspects
        )

    def _open(self, steady: Steady, phase: int, cycle: kernel.Cycle) -> None:
        steady = self.references.with_noise(steady)
        track = ArcTrack(phase, steady, self._onset_s(steady, cycle, phase), self.least_a)
        track.follow(cycle)
        rivals = [each for each in self.suspects if each.track.phase == phase]
        if len(rivals) >= _MOST_SUSPECTS:
            self.suspects.remove(min(rivals[1:], key=lambda each: each.log_odds or 0))
        self.suspects.append(self._suspect(track))

    def _suspect(self, track: ArcTrack) -> Suspect:
        return Suspect(track, self._settings.confirm_s, self.classifier, self.references.wander)

    def _onset_s(self, healthy: Steady, cycle: kernel.Cycle, phase: int) -> float:
        """Walk back through the cycles that already held some of the change."""
        first = max(cycle.number - HISTORY_CYCLES + 2, 0)
        changes = self._stream.fundamentals(first, cycle.number + 1, 3 + phase)
        changes -= healthy.firsts[3 + phase]
        shares = (changes / (changes[-1] + 1e-12)).real
        number = cycle.number
        while (
            number > first
            and shares[number - first - 1] > _BEGUN_SHARE
            and self._stream.span_s(number - 1, number)[0] >= healthy.end_s - cycle.period_s
        ):
            number -= 1
        if number == first:
            return healthy.end_s
        began = self._stream.cycle(number)
        return began.end_s - min(float(shares[number - first]), 1.0) * began.period_s

    def _weigh(self, cycle: kernel.Cycle) -> list[Finding]:
        findings = []
        for suspect in list(self.suspects):
            track = suspect.track
            if track.phase in self.incidents:
                continue
            was_plausible = suspect.is_plausible
            if suspect.weigh(cycle, self.pickup_a):
                changes = np.array(track.window) - track.healthy.phasors
                if is_only_an_echo(changes, track.phase) or not self._is_borne_out(track, cycle):
                    self.suspects.remove(suspect)
                elif self._explains_best(suspect):
                    findings.append(self._confirm(track, cycle))
            elif suspect.has_run_out(cycle):
                self.suspects.remove(suspect)
                if track.burning and not suspect.is_growing:
                    self.references.forget_before(track.onset_s + cycle.period_s)
                if suspect.last_look():
                    findings.append(Finding("rejected", track, ARC_LIKE))
            elif was_plausible and not suspect.is_plausible and track.verdict:
                findings.append(Finding("rejected", track, track.verdict.load_kind))
        return findings

    def _explains_best(self, suspect: Suspect) -> bool:
        """An arc that came after a load is plainer without that load: its own suspect will do."""
        assert suspect.track.verdict
        return not any(
            other.track.judge(self.classifier).log_odds > suspect.track.verdict.log_odds
            for other in self.suspects[self.suspects.index(suspect) + 1 :]
            if other.track.phase == suspect.track.phase
            and other.track.burning
            and not other.is_resting
            and len(other.track.window) >= FEWEST_CYCLES
            and other.track.burning_s < suspect.track.burning_s
        )

    def _confirm(self, track: ArcTrack, cycle: kernel.Cycle) -> Finding:
        assert track.verdict
        phase, clear_s = track.phase, self._settings.clear_s
        has_returned = cycle.end_s - self._cleared_s[phase] < _RETURNS_WITHIN_S
        longer_s = max(min(_HOLD_GROWTH * self._hold_s[phase], _LONGEST_HOLD_S), clear_s)
        self._hold_s[phase] = longer_s if has_returned else clear_s
        self._count += 1
        if track.has_reference and not isinstance(track, SteppedTrack):
            self._measure_from_its_start(track, cycle)
            least_a = sqrt(2) * self.pickup_a
            track.follow_step(
                self.breaks.steps.before_arc(track.healthy, phase, track.onset_s, least_a)
            )
        incident = Incident(track, track.verdict, self._count, self._hold_s[phase])
        self.incidents[phase] = incident
        self.suspects = [each for each in self.suspects if each.track.phase != phase]
        return Finding("alarm", track, incident=incident)

    def restore(self, incident: RestoredIncident) -> None:
        phase, incident.hold_s = incident.track.phase, self._settings.clear_s
        self.incidents[phase], self._count = incident, max(self._count, incident.number)
        self.suspects = [each for each in self.suspects if each.track.phase != phase]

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
            self.references.forget_before(track.last_burning_s + period_s)
            del self.incidents[track.phase]
        return [Finding("clear", track) for track in over]

    def _watch_for_scatter(self, cycle: kernel.Cycle) -> list[Finding]:
        start = cycle.number + 1 - RESTLESS_CYCLES
        if start < self._looked:
            return []
        self._looked = cycle.number + 1
        cycles, start_s = (
            self._stream.phasors(start, self._looked),
            self._stream.cycle(start).start_s,
        )
        track = self.restless.look(
            cycles, start_s, self.classifier, self.pickup_a, set(self.incidents)
        )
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
