"""Steady stretches of the recent past, against which a change is measured."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.phase_change import ORDERS, THIRD_OVER_NOISE
from hifloc.edge.signal.kernel import Cycle
from hifloc.edge.signal.observation import Observations

_NEWEST_KEPT = 4
_OLDEST_S = 40.0
_AGE_RATIO = 2.0
_WALKS_KEPT = 128
_OVER_WALK = 6.0  # times the median move
_LEAST_WALK = 0.01  # of the background
_RECENT_S, _OVER_BACKGROUND = 1.5, 0.4


@dataclass(frozen=True)
class Steady:
    """The mean of like cycles."""

    phasors: Phasors  # [channel, order]
    cycles: int
    noise_a: float  # the sigma of each part of one cycle's harmonic of current
    wander_a: float  # and of the slow part of its fundamental
    third_wander_a: float
    start_s: float = 0.0
    end_s: float = 0.0


def like_cycles(cycles: Phasors) -> Phasors:
    """Of cycles [n, channel, order], all but a transient's tail or an arc's first flickers."""
    if len(cycles) < 3:
        return cycles
    watched = (
        np.ascontiguousarray(cycles[:, 3:, 1:6:2]).reshape(len(cycles), -1).view(cycles.real.dtype)
    )
    distance = np.linalg.norm(watched - np.sort(watched, axis=0)[len(cycles) // 2], axis=1)
    alike: Phasors = cycles[distance <= 2.5 * np.sort(distance)[len(cycles) // 2]]
    return alike


def average(cycles: Phasors, start_s: float = 0.0, end_s: float = 0.0) -> Steady:
    cycles = like_cycles(cycles)
    mean = cycles.mean(axis=0)
    scatter = (np.abs(cycles[:, 3:, 2:ORDERS] - mean[3:, 2:ORDERS]) ** 2).sum(axis=0).ravel()
    # The median, because a few harmonics flicker with the load.
    variance = np.sort(scatter)[len(scatter) // 2] / (2 * max(len(cycles) - 1.33, 0.5))
    floor_a = 1e-5 * float(np.abs(mean[3:, 1]).max()) + 1e-12
    noise_a = max(float(np.sqrt(variance)), floor_a)
    return Steady(
        mean,
        len(cycles),
        noise_a,
        _wander_a(cycles[:, 3:, 1]),
        _wander_a(cycles[:, 3:, 3]),
        start_s,
        end_s,
    )


def _wander_a(currents: Phasors) -> float:
    """The scatter beyond what the steps from one cycle to the next put down to white noise."""
    if len(currents) < 8:
        return 0.0
    white = (np.abs(np.diff(currents, axis=0)) ** 2).mean() / 2
    return float(np.sqrt(max(currents.var(axis=0, ddof=1).mean() - 1.4 * white, 0) / 2))


def observation_of(healthy: Steady, faulted: Steady, phase: int) -> Observations:
    noise_a = healthy.noise_a * (1 / healthy.cycles + 1 / faulted.cycles) ** 0.5
    # The means of two stretches of a random walk differ by twice the scatter within one.
    values = (healthy.phasors, faulted.phasors, phase, noise_a, 2 * healthy.wander_a)
    return Observations(*(np.array([value]) for value in values))


def _own_walk(steady: Steady) -> float:
    """A random walk's pace, from its scatter within one stretch."""
    return float(steady.third_wander_a * (6 / (steady.end_s - steady.start_s)) ** 0.5)


class References:
    """The newest few, and older ones ever further apart, for faults that build up slowly."""

    def __init__(self) -> None:
        self.held: list[Steady] = []  # newest first
        self.noise_a = 0.0
        self._thirds: Phasors = np.empty((0, 3), np.complex64)
        self._ends_s: Floats = np.empty((0, 1))
        self._own_walks: Floats = np.empty((0, 1))
        self._walks: deque[Floats] = deque(maxlen=_WALKS_KEPT)
        self._walk: Floats = np.zeros(3)  # of each phase's third harmonic, per root second

    def add(self, steady: Steady, is_continuation: bool) -> None:
        """`is_continuation` if nothing stood out since the last one."""
        if self.held and self.held[0].start_s == steady.start_s:
            del self.held[0]  # a shorter part of the same stretch
        elif self.held and is_continuation:
            apart_s = (
                steady.start_s + steady.end_s - self.held[0].start_s - self.held[0].end_s
            ) / 2
            self._walks.append(np.abs(steady.phasors[3:, 3] - self._thirds[0]) / apart_s**0.5)
            walks = np.sort(self._walks, axis=0)
            # Until there are many, a fault that is building up could set its own phase's figure.
            self._walk = (
                walks[len(walks) // 2]
                if len(walks) > 20
                else np.full(3, walks[len(walks) // 2].min())
            )
        held = [steady, *self.held]
        ages_s = [steady.end_s - each.end_s for each in held]
        # One is dropped when its neighbours are close enough in age to stand in for it.
        for k in range(len(held) - 2, _NEWEST_KEPT - 1, -1):
            if ages_s[k + 1] < _AGE_RATIO * ages_s[k - 1]:
                del held[k], ages_s[k]
        self._hold([each for each, age_s in zip(held, ages_s, strict=True) if age_s < _OLDEST_S])

    def forget_before(self, time_s: float) -> None:
        self._hold([each for each in self.held if each.end_s > time_s])

    def _hold(self, held: list[Steady]) -> None:
        self.held = held
        self._thirds = np.array([each.phasors[3:, 3] for each in held]).reshape(-1, 3)
        self._ends_s = np.array([each.end_s for each in held])[:, None]
        self._own_walks = np.array([_own_walk(each) for each in held])[:, None]
        if held:
            self.noise_a = max(held[:3], key=lambda steady: steady.cycles).noise_a

    def _wander_limit_a(self, age_s: Floats, own_walk: Floats, background_a: Floats) -> Floats:
        """Given time, the harmonics that are always there move by themselves."""
        walk = np.maximum(np.maximum(self._walk, own_walk), _LEAST_WALK * background_a)
        limit_a: Floats = np.maximum(
            _OVER_WALK * walk * np.sqrt(age_s + 0.25),
            _OVER_BACKGROUND * background_a * (age_s > _RECENT_S),
        )
        return limit_a

    def is_beyond_wander(self, steady: Steady, phase: int, third_a: float, time_s: float) -> bool:
        limit_a = self._wander_limit_a(
            np.array(time_s - steady.end_s),
            np.array(_own_walk(steady)),
            np.abs(steady.phasors[3:, 3]),
        )
        return bool(third_a > limit_a[phase])

    def worth_a_look(self, cycle: Cycle) -> list[tuple[Steady, int]]:
        """Each (reference, phase) from which the third harmonic has moved as an arc's would."""
        if not self.held:
            return []
        moved = cycle.phasors[3:, 3] - self._thirds
        moved_a = np.abs(moved)
        if moved_a.max() < 0.75 * THIRD_OVER_NOISE * self.noise_a:
            return []
        least_a = self._wander_limit_a(
            cycle.end_s - self._ends_s, self._own_walks, np.abs(self._thirds)
        )
        alone = moved_a >= moved_a.max(axis=1, keepdims=True)
        return [
            (self.held[index], phase)
            for index, phase in np.argwhere(alone & (moved_a > least_a)).tolist()
        ]
