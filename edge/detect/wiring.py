"""Finds an arc that reversed or swapped channels would hide."""

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.events import Event
from hifloc.edge.detect.classifier import Classifier
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.health import health_event
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.edge.detect.suspect import ALARM_LOG_ODDS
from hifloc.edge.signal.record import viewed

_SWAPPED = "an arc-shaped current on {name} lines up with {voltage}: the channels look swapped"
_REVERSED = (
    "an arc-shaped current fell away on {name}: either a fault that was there at start-up has "
    "gone out, or {name} is reversed and a fault has begun"
)


def miswired_arc(follower: Follower, time_s: float, classifier: Classifier) -> Event | None:
    """If the last episode would be an arc, had its current come in on another channel or sign."""
    found, before = ffi.new("hifloc_miswiring *"), follower.record.episode.before.spread
    while lib.hifloc_next_miswiring(follower.record, time_s, found):
        modes = viewed(found.modes, (found.count, 5, ORDERS))
        if classifier.judge(modes, before.noise_a, before.cycles).log_odds > ALARM_LOG_ODDS:
            name = CHANNELS[3 + found.wired_as]
            wording = _REVERSED if found.phase == found.wired_as else _SWAPPED
            message = wording.format(name=name, voltage=CHANNELS[found.phase])
            return health_event(time_s, "unexplained_arc", "noted", (name,), message)
    return None
