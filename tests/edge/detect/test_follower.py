"""The kernel goes on alone only where Python would have had nothing to say."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hifloc import Monitor
from support import Signal, erratic, named


class Counting(Monitor):
    attended = 0

    def _attend(self, cycle):
        self.attended += 1
        return super()._attend(cycle)


class NeverAlone(Counting):
    def _rest(self, cycle):
        super()._rest(cycle)
        self._follower.may_go_on_alone = False


def eventful(seed):
    """Loads of every size and angle, arcs, and faults of the supply and of the sensors."""
    rng, signal = np.random.default_rng(seed), Signal(12, rate_hz=3840)
    for _ in range(12):
        start_s, phase = rng.uniform(0.5, 11), rng.integers(3)
        level = signal.between(start_s, start_s + rng.choice([0.02, 0.1, 1, 20]))
        ramp = level * np.clip((signal.t - start_s) / rng.choice([0.001, 0.1, 1]), 0, 1)
        size_a = np.exp(rng.uniform(0, 6.5)) * rng.choice([1, -0.3])
        signal.load(ramp, size_a, (phase,), rng.uniform(-1.5, 1.5))
        match rng.integers(12):
            case 0:
                signal.arc(level, phase, ohm=rng.uniform(50, 700))
            case 1:
                signal.v *= (
                    1 - rng.uniform(0, 1) * ramp[:, None] * (signal.t < start_s + 1)[:, None]
                )
            case 2:
                signal.i[:, phase] *= 1 - rng.choice([0.9, 1, 2]) * ramp
            case 3:
                signal.v[:, phase] *= 1 - rng.choice([0.6, 1, 2]) * ramp * (signal.t < start_s + 1)
    return erratic(signal, rng.choice([9, 20])).frames(seed)


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1))
def test_the_events_are_those_that_python_gives_when_it_is_always_asked(seed):
    frames = eventful(seed)
    alone, asked = (kind(3840) for kind in (Counting, NeverAlone))
    assert alone.process(frames) + alone.finish() == asked.process(frames) + asked.finish()


def test_households_seldom_wake_python_and_an_arc_still_does():
    signal, rng = Signal(60, rate_hz=3840), np.random.default_rng(0)
    for start_s in rng.uniform(1, 58, 30):
        signal.load(signal.between(start_s, start_s + 9), rng.uniform(1, 5), (rng.integers(3),))
    frames = signal.arc(signal.between(59.7)).frames()
    alone, asked = (kind(3840) for kind in (Counting, NeverAlone))
    assert [len(named(each.process(frames), "alarm")) for each in (alone, asked)] == [1, 1]
    assert alone.attended < asked.attended / 4


def test_each_cycle_of_an_arc_beneath_a_step_counts_once():
    signal = Signal(3)
    signal.load(signal.between(0.5), -120).arc(signal.between(0.5, 1.5))
    (clear,) = named(signal.events(), "clear")
    assert 0.95 < clear["persisted_s"] < 1.005
