"""Judges an arc beneath a sudden step, where the lost load hides its fundamental."""

import numpy as np

from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import Classifier
from hifloc.edge.detect.direction import comes_from_upstream
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.restless import holds_the_arc
from hifloc.edge.detect.stepped_track import SteppedTrack
from hifloc.edge.signal.kernel import Cycle

_GUESSED_SHARE = 0.5  # of the pickup, for an arc whose size is only a guess
_ALARM_LOG_ODDS = 4.0  # higher than usual, since each load that switches gets this second chance
_CANCELLING_LOG_ODDS = 2.5  # against a loss that leaves of the arc less than the pickup
_LOOKS_YIELDED = 3


def arc_beneath_step(follower: Follower, cycle: Cycle, classifier: Classifier) -> ArcTrack | None:
    """If it should alarm."""
    suspect, pickup_a = follower.beneath_step, follower.pickup_a
    if not (
        suspect
        and suspect.is_due(cycle)
        and suspect.weigh(classifier, _GUESSED_SHARE * pickup_a, _ALARM_LOG_ODDS)
    ):
        return None
    track = suspect.track
    assert isinstance(track, SteppedTrack)
    is_small = abs(track.net_a) / np.sqrt(2) - suspect.doubt_a < pickup_a and not (
        track.has_lost_load and suspect.log_odds >= _ALARM_LOG_ODDS + _CANCELLING_LOG_ODDS
    )
    # Measured with its fundamental, an arc is located far better, so that has the first chance.
    yields = suspect.ready_looks <= _LOOKS_YIELDED and any(
        each.track.phase == track.phase and each.track.burning and each.is_plausible
        for each in follower.suspects
    )
    # Among many looks, a load that draws in bursts has a few good ones.
    is_doubtful = suspect.mean_log_odds < _ALARM_LOG_ODDS and track.may_be_bursting_load
    if is_small or is_doubtful or yields or holds_the_arc(track.healthy, track):
        return None
    return None if comes_from_upstream(track.window - track.healthy.phasors) else track
