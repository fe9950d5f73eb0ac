"""Whether frames come at their rate, by the clock. The same test serves every kind of source."""

_SPAN_S = 1.0  # of signal, whose coming is timed
_LEAST_SHARE = 0.9  # of the rate; the rest allows for a read that is late
_PATIENCE_S = 2.5  # so one span may be slow, and a sender may hold its frames for a second


class Pace:
    def __init__(self, rate_hz: float, now_s: float) -> None:
        self._rate_hz, self._came_s = rate_hz, 0.0
        self._kept_s = self._began_s = now_s

    def note(self, frames: int, now_s: float) -> None:
        if now_s > self._began_s + _PATIENCE_S:  # a stall is not held against what follows it
            self._began_s, self._came_s = now_s, 0.0
        self._came_s += frames / self._rate_hz
        if self._came_s >= _SPAN_S:
            if self._came_s >= _LEAST_SHARE * (now_s - self._began_s):
                self._kept_s = now_s
            self._began_s, self._came_s = now_s, 0.0

    def is_kept(self, now_s: float) -> bool:
        return now_s <= self._kept_s + _PATIENCE_S
