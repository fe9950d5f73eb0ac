"""Steady stretches of the recent past, against which a change is measured."""

from dataclasses import replace

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.steady import Steady
from hifloc.edge.detect.wander import Wander
from hifloc.edge.signal.kernel import Cycle

_NEWEST_KEPT = 4  # so that a step of load just before a fault leaves a reference on either side
_OLDEST_S = 40.0  # a fault that builds up more slowly is found by its scatter alone
_AGE_RATIO = 2.0  # between older references
_SUDDEN_S = 0.2
_DEAD_SHARE = 0.02  # of the largest phase's current
_NOISE_CYCLES = 6  # a shorter reference cannot measure the noise by itself


class References:
    """The newest few, and older ones ever further apart, for faults that build up slowly."""

    def __init__(self) -> None:
        self.held: list[Steady] = []  # newest first
        self.noise_a = 0.0
        self.has_had_one = False
        self.wander = Wander()
        self._ends_s: Floats = np.empty((0, 1))
        self._firsts: Phasors = np.empty((0, 3), np.complex64)

    def add(self, steady: Steady, is_continuation: bool) -> None:
        """`is_continuation` if nothing stood out since the last one."""
        if self.held and self.held[0].start_s == steady.start_s:
            del self.held[0]  # a shorter part of the same stretch
        elif self.held and is_continuation:
            self.wander.note(self.held[0], steady)
        held, self.has_had_one = [steady, *self.held], True
        ages_s = [steady.end_s - each.end_s for each in held]
        # One is dropped when its neighbours are close enough in age to stand in for it.
        for k in range(len(held) - 2, _NEWEST_KEPT - 1, -1):
            if ages_s[k + 1] < _AGE_RATIO * ages_s[k - 1]:
                del held[k], ages_s[k]
        self._hold([each for each, age_s in zip(held, ages_s, strict=True) if age_s < _OLDEST_S])

    def with_noise(self, steady: Steady) -> Steady:
        return replace(steady, noise_a=self.noise_a) if steady.cycles < _NOISE_CYCLES else steady

    def forget_before(self, time_s: float) -> None:
        self._hold([each for each in self.held if each.end_s > time_s])

    def forget_dead_if_back(self, cycle: Cycle) -> bool:
        """A current that is back as it was had only lost its transformer, not its conductor."""
        sizes_a = np.abs(self._firsts)
        is_dead = sizes_a.min(axis=1) < _DEAD_SHARE * sizes_a.max(axis=1)
        if is_dead.all() or not is_dead.any():
            return False
        phase, was_a = sizes_a[is_dead][0].argmin(), self._firsts[~is_dead][0]
        if is_back := bool(abs(cycle.phasors[3 + phase, 1] - was_a[phase]) < abs(was_a[phase]) / 2):
            self._hold([each for each, dead in zip(self.held, is_dead, strict=True) if not dead])
        return is_back

    @property
    def most_load_a(self) -> float:
        return float(np.abs(self._firsts).max(initial=0))

    def _hold(self, held: list[Steady]) -> None:
        self.held = held
        self._ends_s = np.array([each.end_s for each in held])[:, None]
        self._firsts = np.array([each.phasors[3:, 1] for each in held]).reshape(-1, 3)
        if held:
            self.noise_a = max(held[:3], key=lambda steady: steady.cycles).noise_a

    def worth_a_look(self, cycle: Cycle, least_a: float) -> list[tuple[Steady, int]]:
        """Each (reference, phase) since which that phase draws more than the others, by more
        than the feeder wanders. Newest first."""
        to_crest = np.exp(-1j * np.angle(cycle.phasors[:3, 1]))
        gains_a = ((cycle.phasors[3:, 1] - self._firsts) * to_crest).real
        gains_a -= np.sort(gains_a, axis=1)[:, 1:2].clip(max=0)  # the others may have lost load
        found = []
        wander_a = self.wander.first_limits_a(cycle.start_s - self._ends_s)
        for k, phase in np.argwhere(gains_a > np.maximum(least_a / 2, wander_a)).tolist():
            steady = self.held[k]
            third_a = abs(cycle.phasors.item(3 + phase, 3) - steady.phasors.item(3 + phase, 3))
            # An erratic arc may have little third harmonic, but its onset is sudden.
            is_sudden = cycle.start_s - steady.end_s < _SUDDEN_S
            if is_sudden or third_a > self.wander.third_limit_a(steady, phase, cycle.start_s):
                found.append((steady, phase))
        return found
