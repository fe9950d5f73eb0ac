"""Counts the time for which a feeder was watched, and for which it was blind."""

import time
from datetime import UTC, datetime

from hifloc.edge.detect.relay import Relay
from hifloc.edge.service.journal.days import METERED, Day, Key


class Timekeeper:
    """Watched time is that of the cycles that were judged. Blind time passes without frames too."""

    def __init__(self, feeder: str | None, relay: Relay) -> None:
        self.frames = 0  # that have come since it was last read
        self._feeder, self._relay = feeder or "", relay
        self._read_s, self._watched_s, self._was_blind = time.monotonic(), 0.0, True

    def read(self, can_see: bool) -> tuple[Key, Day]:
        """At each change of sight, and between: the time since it was last read."""
        now_s, passed_s = time.monotonic(), self.frames / self._relay.rate_hz
        if self._was_blind:
            passed_s = max(passed_s, now_s - self._read_s)
        watched_s, meters = self._relay.state.watched_s - self._watched_s, self._relay.meters
        self.frames, self._read_s, self._was_blind = 0, now_s, not can_see
        self._watched_s += watched_s
        today = f"{datetime.fromtimestamp(time.time(), UTC):%Y-%m-%d}"
        return (today, self._feeder), Day(
            watched_s, passed_s - watched_s, *map(meters.__getitem__, METERED)
        )
