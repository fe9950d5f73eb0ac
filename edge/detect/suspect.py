"""Weighs the evidence on one change, over time, until it alarms or is dropped."""

import numpy as np

from hifloc.edge.base.arrays import Phasors, middle_two
from hifloc.edge.detect.arc_features import FEWEST_CYCLES
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import Classifier
from hifloc.edge.detect.phase_change import AERIAL, NOISE_STEP, ORDERS, size_of
from hifloc.edge.detect.settings import WINDOW_CYCLES
from hifloc.edge.detect.wander import Wander
from hifloc.edge.signal.kernel import Cycle

ALARM_LOG_ODDS = 3.25  # chosen on the tuning trial, between missed arcs and false alarms
_DOUBTFUL_LOG_ODDS = 0.0  # above this, one that does not alarm is reported as `arc_like`
_HOPELESS_LOG_ODDS = -4.0  # below this it is a load, until its harmonics change
_RESHAPED_SHARE = 0.04  # of its fundamental: a change of harmonics that an arc would pass
_LOOK_EVERY_CYCLES = 3
_NEWEST_WEIGHT = 0.5  # so that one lucky look among many is not enough
_LONGEST_S = 2.0  # past its confirmation time: after that, it is part of the load
_WAITS_S = 2.0  # for it to strike again
_GROWTH = 1.1
_OWN_SCATTER = 1.3  # times the feeder's before it: chance alone seldom gives a few cycles more


class Suspect:
    def __init__(
        self, track: ArcTrack, confirm_s: float, classifier: Classifier, wander: Wander
    ) -> None:
        self.track = track
        self.log_odds: float | None = None  # over its latest looks
        self.is_arc_like = False
        self.ready_looks = 0  # in which it would have alarmed
        self._confirm_s, self._classifier, self._wander = confirm_s, classifier, wander
        self._next_look = 0
        self._sizes_a: list[float] = []  # RMS, at each look
        self._total_log_odds = 0.0
        self._acquitted: Phasors | None = None  # its harmonics when it was found to be a load
        self._rested_s = 0.0

    @property
    def is_plausible(self) -> bool:
        return self.log_odds is None or self.log_odds > _HOPELESS_LOG_ODDS

    @property
    def mean_log_odds(self) -> float:
        """Of all its looks."""
        return self._total_log_odds / max(len(self._sizes_a), 1)

    @property
    def is_resting(self) -> bool:
        """Whether cycles may pass unseen."""
        return self._acquitted is not None

    @property
    def is_growing(self) -> bool:
        return bool(self._sizes_a and self._sizes_a[-1] > _GROWTH * self._sizes_a[0])

    def follow(self, cycle: Cycle) -> None:
        """An arc may start as a plain resistor, so a load is looked at again if it changes."""
        track = self.track
        if self._acquitted is not None:
            moved_a = size_of(cycle.phasors[3 + track.phase, 2:ORDERS] - self._acquitted)
            if moved_a < max(
                _RESHAPED_SHARE * 2**0.5 * self._sizes_a[-1], NOISE_STEP * track.healthy.noise_a
            ):
                return
            self._acquitted = None
            self._rested_s += cycle.start_s - track.last_burning_s
            track.start_afresh()
        track.follow(cycle)

    def weigh(self, cycle: Cycle, pickup_a: float, least_log_odds: float = ALARM_LOG_ODDS) -> bool:
        """Returns whether it should alarm."""
        track = self.track
        is_due = track.burning_s + 0.25 * cycle.period_s >= self._confirm_s
        if self.is_resting or not (
            track.burning and is_due and track.burning_cycles >= self._next_look
        ):
            return False
        if len(track.window) < FEWEST_CYCLES:
            return False
        newest, size_a = self._look()
        self._sizes_a.append(size_a)
        self._total_log_odds += newest
        earlier = newest if self.log_odds is None else max(self.log_odds, _HOPELESS_LOG_ODDS)
        self.log_odds = _NEWEST_WEIGHT * newest + (1 - _NEWEST_WEIGHT) * earlier
        self.is_arc_like |= self.log_odds > _DOUBTFUL_LOG_ODDS
        self._next_look = track.burning_cycles + (
            _LOOK_EVERY_CYCLES if self.is_plausible else WINDOW_CYCLES // 2
        )
        if not self.is_plausible:
            self._acquitted = np.array(track.window)[:, 3 + track.phase, 2:ORDERS].mean(axis=0)
        doubt_a = self._wander.doubt_rms_a(track.healthy, track.phase, track.middle_s)
        is_ready = self.log_odds >= least_log_odds and size_a - doubt_a >= pickup_a
        self.ready_looks += is_ready
        return is_ready

    def _look(self) -> tuple[float, float]:
        """The log odds of an arc in the newest cycles, and their RMS."""
        track = self.track
        verdict, aerial = track.judge(self._classifier), track.modes()[:, AERIAL]
        sizes_a = np.sqrt(np.vecdot(aerial[:, 1:], aerial[:, 1:]).real / 2)
        size_a = sum(middle_two(sizes_a.tolist())) / 2
        is_erratic = "erratic" in verdict.evidence and (
            verdict.scatter_a > _OWN_SCATTER * track.healthy.aerial_step_a(track.phase)
        )
        # Shape alone counts only while it is more than the feeder could have wandered into.
        if not is_erratic and self._wander.could_explain(
            track.healthy, track.phase, track.middle_s, aerial.mean(axis=0)
        ):
            return min(verdict.log_odds, _HOPELESS_LOG_ODDS), size_a
        return verdict.log_odds, size_a

    def has_run_out(self, cycle: Cycle) -> bool:
        track = self.track
        since_s = cycle.end_s - track.last_burning_s
        if track.burning:
            return track.burning_s + self._rested_s + since_s > self._confirm_s + _LONGEST_S
        return since_s > (
            _WAITS_S if self.is_plausible and track.burning_cycles > 1 else 2.5 * cycle.period_s
        )

    def last_look(self) -> bool:
        """Whether it may have been an arc, though it was too brief, small or unclear to alarm."""
        if self.log_odds is None and len(self.track.window) >= FEWEST_CYCLES:
            return self._look()[0] > _DOUBTFUL_LOG_ODDS
        return self.is_arc_like
