"""How far a healthy feeder's currents move by themselves, given time."""

from bisect import bisect_left, insort
from collections import deque
from math import sqrt

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.phase_change import to_crest
from hifloc.edge.detect.steady import Steady

_WALKS_KEPT = 128  # about a minute of a drifting feeder
_TRUSTED_WALKS = 20  # with fewer, a fault that is building up could set its own phase's figure
_OVER_WALK = 6.0  # times the median move, which a random walk hardly ever exceeds
_FIRST_OVER_WALK = 4.0  # lower, since an arc must pass this and the third harmonic's limit too
# Appliances move the third harmonic in jumps, which the median misses and a few add up to this.
_JUMP_QUANTILE, _OVER_JUMP = 0.97, 2.5
_DOUBT_OVER_WALK = 1.5  # the part of a change's size that may be the feeder's own move
_LEAST_WALK = 0.01  # of the background third harmonic, per root second: no feeder is stiller
# Over seconds, that background may also swell or fade by this share.
_RECENT_S, _OVER_BACKGROUND = 1.5, 0.4
_HALF_A_REFERENCE_S, _SHORTEST_S = 0.25, 0.02


class _Walks:
    """The latest moves of one quantity on each phase, in amperes per root second."""

    def __init__(self) -> None:
        self.paces = [0.0] * 3  # their medians
        self.jump = 0.0  # a rare, large move, on the middle one of the phases
        self._latest: deque[list[float]] = deque()
        self._ranked: list[list[float]] = [[], [], []]

    def note(self, moves: list[float]) -> None:
        self._latest.append(moves)
        if len(self._latest) > _WALKS_KEPT:
            for ranked, move in zip(self._ranked, self._latest.popleft(), strict=True):
                del ranked[bisect_left(ranked, move)]
        for ranked, move in zip(self._ranked, moves, strict=True):
            insort(ranked, move)
        medians = [ranked[len(ranked) // 2] for ranked in self._ranked]
        if (count := len(self._latest)) <= _TRUSTED_WALKS:
            self.paces = [min(medians)] * 3
        else:
            place = int(_JUMP_QUANTILE * count) - 1
            self.paces, self.jump = medians, sorted([each[place] for each in self._ranked])[1]


class Wander:
    def __init__(self) -> None:
        self._alone, self._third, self._load = _Walks(), _Walks(), _Walks()

    def note(self, earlier: Steady, later: Steady) -> None:
        root_s = sqrt((later.start_s + later.end_s - earlier.start_s - earlier.end_s) / 2)
        was, now = earlier.firsts, later.firsts
        firsts = [(now[3 + k] - was[3 + k]) * to_crest(now[k]) / root_s for k in range(3)]
        thirds, common = (later.phasors[3:, 3] - earlier.phasors[3:, 3]).tolist(), sum(firsts) / 2
        self._alone.note([abs(1.5 * first - common) for first in firsts])  # less the others' mean
        self._third.note([abs(third) / root_s for third in thirds])
        self._load.note([abs(first) for first in firsts])

    def first_limit_a(self, since: Steady, phase: int, time_s: float) -> float:
        """What one phase's fundamental must move by, to stand out."""
        age_s = max(time_s - since.end_s, 0)
        return _FIRST_OVER_WALK * self._alone.paces[phase] * sqrt(age_s + _HALF_A_REFERENCE_S)

    def third_limit_a(self, since: Steady, phase: int, time_s: float) -> float:
        age_s, background_a = time_s - since.end_s, abs(since.phasors.item(3 + phase, 3))
        # A walk's scatter within a stretch gives its pace, until there is a better figure.
        own = since.third_wander_a * (6 / max(since.end_s - since.start_s, _SHORTEST_S)) ** 0.5
        jumps = self._third.jump * _OVER_JUMP / _OVER_WALK
        pace = max(self._third.paces[phase], jumps, own, _LEAST_WALK * background_a)
        walked_a = _OVER_WALK * pace * (max(age_s, 0) + _HALF_A_REFERENCE_S) ** 0.5
        return float(max(walked_a, _OVER_BACKGROUND * background_a * (age_s > _RECENT_S)))

    def could_explain(self, since: Steady, phase: int, time_s: float, change: Phasors) -> bool:
        return bool(
            abs(change[1]) < self.first_limit_a(since, phase, time_s)
            or abs(change[3]) < self.third_limit_a(since, phase, time_s)
        )

    def doubt_rms_a(self, since: Steady, phase: int, time_s: float) -> float:
        """How much it may have added to a change, and so lifted one household over the pickup."""
        share = _DOUBT_OVER_WALK / _FIRST_OVER_WALK
        return share * self.first_limit_a(since, phase, time_s) / sqrt(2)

    def load_limit_a(self, duration_s: float) -> float:
        """What the load on any phases must move by."""
        return _OVER_WALK * max(self._load.paces) * sqrt(duration_s + _HALF_A_REFERENCE_S)
