"""Asks the classifier about one change. csrc/follow_weigh.c weighs its verdicts over time."""

from functools import cached_property
from typing import Any

from hifloc._native import ffi, lib
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import Classifier
from hifloc.edge.detect.stepped_track import SteppedTrack
from hifloc.edge.signal.kernel import Cycle
from hifloc.edge.signal.record import Field

ALARM_LOG_ODDS = 3.25  # chosen on the tuning trial, between missed arcs and false alarms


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

    @property
    def doubt_a(self) -> float:
        return float(lib.hifloc_suspect_doubt_a(self.record))

    def weigh(
        self, classifier: Classifier, pickup_a: float, least_log_odds: float = ALARM_LOG_ODDS
    ) -> bool:
        """Of one that is due. Returns whether it should alarm."""
        look = self._look(classifier)
        return bool(lib.hifloc_suspect_weigh(self.record, *look, least_log_odds, pickup_a))

    def _look(self, classifier: Classifier) -> tuple[Any, Any]:
        """The window's modes and the verdict on them, as the kernel takes them."""
        verdict = self.track.judge(classifier)
        told = verdict.log_odds, verdict.scatter_a, "erratic" in verdict.evidence
        modes = ffi.from_buffer("hifloc_modes[]", self.track.modes())
        return modes, ffi.new("hifloc_verdict *", told)

    def last_look(self, classifier: Classifier) -> bool:
        """Whether it may have been an arc, though it was too brief, small or unclear to alarm."""
        if lib.hifloc_is_unjudged(self.record):
            return bool(lib.hifloc_looks_like_an_arc(self.record, *self._look(classifier)))
        return bool(self.record.is_arc_like)
