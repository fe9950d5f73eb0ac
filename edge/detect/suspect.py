"""Weighs the evidence on one change over time. csrc/follow_suspect.c follows it meanwhile."""

from functools import cached_property
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import middle_two
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import HOPELESS_LOG_ODDS, Classifier
from hifloc.edge.detect.phase_change import AERIAL, ORDERS
from hifloc.edge.detect.settings import WINDOW_CYCLES
from hifloc.edge.detect.stepped_track import SteppedTrack
from hifloc.edge.detect.wander import Wander
from hifloc.edge.signal.kernel import Cycle
from hifloc.edge.signal.record import Field, viewed

ALARM_LOG_ODDS = 3.25  # chosen on the tuning trial, between missed arcs and false alarms
_DOUBTFUL_LOG_ODDS = 0.0  # above this, one that does not alarm is reported as `arc_like`
_LOOK_EVERY_CYCLES = 3
_NEWEST_WEIGHT = 0.5  # so that one lucky look among many is not enough
_OWN_SCATTER = 1.3  # times the feeder's before it: chance alone seldom gives a few cycles more


class Suspect:
    is_open, is_resting = Field[bool](), Field[bool]()
    log_odds = Field[float]()  # of an arc, smoothed over its looks
    ready_looks = Field[int]()  # in which it would have alarmed

    def __init__(self, record: Any) -> None:
        self.record = record

    @cached_property
    def track(self) -> ArcTrack:
        arc = ffi.addressof(self.record, "arc")
        return SteppedTrack(arc) if arc.is_stepped else ArcTrack(arc)

    @property
    def is_plausible(self) -> bool:
        return bool(lib.hifloc_is_plausible(self.record))

    @property
    def mean_log_odds(self) -> float:
        """Of all its looks."""
        return float(self.record.total_log_odds / max(self.record.looks, 1))

    def is_due(self, cycle: Cycle) -> bool:
        return bool(lib.hifloc_is_due(self.record, cycle.record))

    def has_run_out(self, cycle: Cycle) -> bool:
        return bool(lib.hifloc_has_run_out(self.record, cycle.record))

    def weigh(
        self,
        classifier: Classifier,
        wander: Wander,
        pickup_a: float,
        least_log_odds: float = ALARM_LOG_ODDS,
    ) -> bool:
        """Of one that is due. Returns whether it should alarm."""
        track, own = self.track, self.record
        newest, size_a = self._look(classifier, wander)
        earlier = max(own.log_odds, HOPELESS_LOG_ODDS) if own.looks else newest
        own.log_odds = _NEWEST_WEIGHT * newest + (1 - _NEWEST_WEIGHT) * earlier
        own.first_size_a, own.last_size_a = own.first_size_a if own.looks else size_a, size_a
        own.looks += 1
        own.total_log_odds += newest
        own.is_arc_like |= own.log_odds > _DOUBTFUL_LOG_ODDS
        self.is_resting = not self.is_plausible
        own.next_look = track.burning_cycles + (
            WINDOW_CYCLES // 2 if self.is_resting else _LOOK_EVERY_CYCLES
        )
        if self.is_resting:
            harmonics = track.window[:, 3 + track.phase, 2:ORDERS]
            viewed(own.acquitted, (ORDERS - 2,))[:] = harmonics.sum(axis=0) / len(harmonics)
        is_ready = bool(own.log_odds >= least_log_odds) and (
            size_a - wander.doubt_rms_a(track.healthy, track.phase, track.middle_s) >= pickup_a
        )
        self.ready_looks += is_ready
        return is_ready

    def _look(self, classifier: Classifier, wander: Wander) -> tuple[float, float]:
        """The log odds of an arc in the newest cycles, and their RMS."""
        track = self.track
        verdict, aerial = track.judge(classifier), track.modes()[:, AERIAL]
        sizes_a = np.sqrt(np.vecdot(aerial[:, 1:], aerial[:, 1:]).real / 2)
        size_a = sum(middle_two(sizes_a.tolist())) / 2
        if verdict.log_odds <= HOPELESS_LOG_ODDS:
            return verdict.log_odds, size_a
        is_erratic = "erratic" in verdict.evidence and (
            verdict.scatter_a > _OWN_SCATTER * track.healthy.aerial_step_a(track.phase)
        )
        # Shape alone counts only while it is more than the feeder could have wandered into.
        is_wander = not is_erratic and wander.could_explain(
            track.healthy, track.phase, track.middle_s, aerial.mean(axis=0)
        )
        return HOPELESS_LOG_ODDS if is_wander else verdict.log_odds, size_a

    def last_look(self, classifier: Classifier, wander: Wander) -> bool:
        """Whether it may have been an arc, though it was too brief, small or unclear to alarm."""
        if lib.hifloc_is_unjudged(self.record):
            return self._look(classifier, wander)[0] > _DOUBTFUL_LOG_ODDS
        return bool(self.record.is_arc_like)
