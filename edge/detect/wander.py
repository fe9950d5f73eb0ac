"""How far a healthy feeder's currents move by themselves, given time."""

from collections import deque

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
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


class Wander:
    """Each figure is the pace of a random walk, in amperes per root second."""

    def __init__(self) -> None:
        self._walks: deque[Floats] = deque(maxlen=_WALKS_KEPT)
        self._medians: Floats | None = np.zeros((3, 3))

    def note(self, earlier: Steady, later: Steady) -> None:
        apart_s = (later.start_s + later.end_s - earlier.start_s - earlier.end_s) / 2
        moved = (later.phasors - earlier.phasors)[3:]
        first = moved[:, 1] * np.exp(-1j * np.angle(later.phasors[:3, 1]))
        alone = 1.5 * first - first.sum() / 2
        self._walks.append(np.abs([alone, moved[:, 3], first]) / apart_s**0.5)
        self._medians = None

    @property
    def _pace(self) -> Floats:
        """[what, phase]: of the fundamental less the others', the third, and the fundamental."""
        if self._medians is None:
            ranked = np.sort(self._walks, axis=0)
            medians = ranked[len(ranked) // 2]
            if len(ranked) > _TRUSTED_WALKS:
                jump = np.sort(ranked[int(_JUMP_QUANTILE * len(ranked)) - 1, 1])[1]
                medians[1] = np.maximum(medians[1], jump * _OVER_JUMP / _OVER_WALK)
            else:
                medians[:] = medians.min(axis=1, keepdims=True)
            self._medians = medians
        return self._medians

    def first_limits_a(self, ages_s: Floats) -> Floats:
        """[age, phase]: what one phase's fundamental must move by, to stand out."""
        limits_a: Floats = _FIRST_OVER_WALK * self._pace[0] * np.sqrt(ages_s + _HALF_A_REFERENCE_S)
        return limits_a

    def third_limit_a(self, since: Steady, phase: int, time_s: float) -> float:
        age_s, background_a = time_s - since.end_s, abs(since.phasors.item(3 + phase, 3))
        # A walk's scatter within a stretch gives its pace, until there is a better figure.
        own = since.third_wander_a * (6 / max(since.end_s - since.start_s, _SHORTEST_S)) ** 0.5
        pace = max(self._pace.item(1, phase), own, _LEAST_WALK * background_a)
        walked_a = _OVER_WALK * pace * (max(age_s, 0) + _HALF_A_REFERENCE_S) ** 0.5
        return float(max(walked_a, _OVER_BACKGROUND * background_a * (age_s > _RECENT_S)))

    def _first_limit_a(self, since: Steady, phase: int, time_s: float) -> float:
        return float(self.first_limits_a(np.array(max(time_s - since.end_s, 0)))[phase])

    def could_explain(self, since: Steady, phase: int, time_s: float, change: Phasors) -> bool:
        return bool(
            abs(change[1]) < self._first_limit_a(since, phase, time_s)
            or abs(change[3]) < self.third_limit_a(since, phase, time_s)
        )

    def doubt_rms_a(self, since: Steady, phase: int, time_s: float) -> float:
        """How much it may have added to a change, and so lifted one household over the pickup."""
        share = _DOUBT_OVER_WALK / _FIRST_OVER_WALK
        return float(share * self._first_limit_a(since, phase, time_s) / np.sqrt(2))

    def load_limit_a(self, duration_s: float) -> float:
        """What the load on any phases must move by."""
        return float(_OVER_WALK * self._pace[2].max() * (duration_s + _HALF_A_REFERENCE_S) ** 0.5)
