"""Steady stretches of the recent past, against which a change is measured."""

from dataclasses import replace

import numpy as np

from hifloc.edge.detect.phase_change import to_crest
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
        firsts_a = np.array([each.firsts[3:] for each in self.held]).reshape(-1, 3)
        sizes_a = np.abs(firsts_a)
        is_dead = sizes_a.min(axis=1) < _DEAD_SHARE * sizes_a.max(axis=1)
        if is_dead.all() or not is_dead.any():
            return False
        phase, was_a = sizes_a[is_dead][0].argmin(), firsts_a[~is_dead][0]
        if is_back := bool(abs(cycle.phasors[3 + phase, 1] - was_a[phase]) < abs(was_a[phase]) / 2):
            self._hold([each for each, dead in zip(self.held, is_dead, strict=True) if not dead])
        return is_back

    @property
    def most_load_a(self) -> float:
        return max((abs(first) for each in self.held for first in each.firsts[3:]), default=0.0)

    def _hold(self, held: list[Steady]) -> None:
        self.held = held
        if held:
            self.noise_a = max(held[:3], key=lambda steady: steady.cycles).noise_a

    def worth_a_look(self, cycle: Cycle, least_a: float) -> list[tuple[Steady, int]]:
        """Each (reference, phase) since which that phase draws more than the others, by more
        than the feeder wanders. Newest first."""
        turn_a, turn_b, turn_c = map(to_crest, cycle.firsts[:3])
        found, (now_a, now_b, now_c) = [], cycle.firsts[3:]
        for steady in self.held:
            _, _, _, was_a, was_b, was_c = steady.firsts
            gains_a = (
                ((now_a - was_a) * turn_a).real,
                ((now_b - was_b) * turn_b).real,
                ((now_c - was_c) * turn_c).real,
            )
            _, middle_a, most_a = sorted(gains_a)
            lost_a = min(middle_a, 0)  # the others may have lost load
            if most_a - lost_a > least_a / 2:
                found += [
                    (steady, phase)
                    for phase, gain_a in enumerate(gains_a)
                    if gain_a - lost_a > least_a / 2
                    and self._stands_out(steady, phase, cycle, gain_a - lost_a)
                ]
        return found

    def _stands_out(self, steady: Steady, phase: int, cycle: Cycle, gain_a: float) -> bool:
        if gain_a <= self.wander.first_limit_a(steady, phase, cycle.start_s):
            return False
        third_a = abs(cycle.phasors.item(3 + phase, 3) - steady.phasors.item(3 + phase, 3))
        # An erratic arc may have little third harmonic, but its onset is sudden.
        is_sudden = cycle.start_s - steady.end_s < _SUDDEN_S
        return is_sudden or third_a > self.wander.third_limit_a(steady, phase, cycle.start_s)
