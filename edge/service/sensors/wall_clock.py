"""The wall clock's time of a frame."""

import time

_WINDOW_S = 2.0


class WallClock:
    """Frames are often late and never early, so the least delay of the last few seconds tells."""

    def __init__(self) -> None:
        self._least = [float("inf")] * 2  # of the last window, and of this one
        self._since_s = 0.0

    def note(self, newest_s: float) -> None:
        """The frame at this time of the stream has just come."""
        if not 0 <= (now_s := time.monotonic()) - self._since_s < _WINDOW_S:
            self._least, self._since_s = [self._least[1], float("inf")], now_s
        self._least[1] = min(self._least[1], time.time() - newest_s)

    @property
    def start_s(self) -> float:
        """POSIX, of the stream's time 0."""
        least_s = min(self._least)
        return least_s if least_s < float("inf") else time.time()
