"""Looks for an arc beneath a sudden step, where the lost load hides its fundamental."""

from collections.abc import Callable

import numpy as np

from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.direction import comes_from_upstream
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.edge.detect.references import References
from hifloc.edge.detect.restless import holds_the_arc
from hifloc.edge.detect.stepped_track import SteppedTrack
from hifloc.edge.detect.steps import SETTLING_CYCLES, Step, Steps
from hifloc.edge.detect.suspect import Suspect
from hifloc.edge.signal import kernel

_GUESSED_SHARE = 0.5  # of the pickup, for an arc whose size is only a guess
_ALARM_LOG_ODDS = 4.0  # higher than usual, since each load that switches gets this second chance
_LOOKS_YIELDED = 3


class BreakWatch:
    def __init__(
        self,
        stream: kernel.CycleStream,
        references: References,
        suspect: Callable[[ArcTrack], Suspect],
    ) -> None:
        self.steps = Steps(stream, references.wander)
        self.settled_step: Step | None = None  # in this very cycle
        self.suspect: Suspect | None = None
        self._stream, self._references, self._new_suspect = stream, references, suspect

    def interrupt(self, cycle: kernel.Cycle) -> None:
        """A large loss can itself unlock a cycle or two, on a weak source."""
        self.suspect = self.settled_step = None
        if cycle.flags & kernel.UNLOCKED and not (cycle.not_finite or cycle.clipped or cycle.stuck):
            self.steps.begin(cycle, next(iter(self._references.held), None))
        else:
            self.steps.interrupt()

    def follow(self, cycle: kernel.Cycle, least_a: float, taken: set[int]) -> None:
        """Phases that are `taken` have alarmed."""
        if self.suspect:
            self.suspect.follow(cycle)
            if self.suspect.track.phase in taken or self.suspect.has_run_out(cycle):
                self.suspect = None
        step = self.steps.follow(cycle, next(iter(self._references.held), None), least_a)
        self.settled_step = step
        if step is None or (self.suspect and self.suspect.is_plausible):
            return
        if np.abs(step.before.phasors[3:, 1]).max() < least_a:
            return  # a breaker has closed: there was no load to lose
        # A balanced step cancels between the phases, so the usual suspects see through it.
        if step.rms_a > least_a and (step.is_balanced or self.steps.is_switching_off(step)):
            return
        changed_a = np.linalg.norm((step.after.phasors - step.before.phasors)[3:, 2:ORDERS], axis=1)
        signs_a = np.hypot(changed_a, step.after.steps_a)
        phase = step.phase if step.rms_a > least_a else int(signs_a.argmax())
        track = SteppedTrack(phase, self._references.with_noise(step.before), step.onset_s, least_a)
        if phase not in taken and signs_a[phase] > track.least_sign_a:
            for number in range(cycle.number - SETTLING_CYCLES + 1, cycle.number + 1):
                track.follow(self._stream.cycle(number))
            self.suspect = self._new_suspect(track) if track.window else None

    def weigh(self, cycle: kernel.Cycle, pickup_a: float, others: list[Suspect]) -> ArcTrack | None:
        """The arc, if it should alarm."""
        suspect = self.suspect
        if suspect is None or not suspect.weigh(cycle, _GUESSED_SHARE * pickup_a, _ALARM_LOG_ODDS):
            return None
        track = suspect.track
        assert isinstance(track, SteppedTrack)
        doubt_a = self._references.wander.doubt_rms_a(track.healthy, track.phase, track.middle_s)
        is_small = abs(track.net_a) / np.sqrt(2) - doubt_a < pickup_a and not track.has_lost_load
        # Measured with its fundamental, an arc is located far better, so that has the first chance.
        yields = suspect.ready_looks <= _LOOKS_YIELDED and any(
            each.track.phase == track.phase and each.track.burning and each.is_plausible
            for each in others
        )
        # Among many looks, a load that draws in bursts has a few good ones.
        is_doubtful = suspect.mean_log_odds < _ALARM_LOG_ODDS and track.may_be_bursting_load
        if is_small or is_doubtful or yields or holds_the_arc(track.healthy, track):
            return None
        return (
            None if comes_from_upstream(np.array(track.window) - track.healthy.phasors) else track
        )
