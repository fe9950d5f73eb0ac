"""The kernel goes on alone only where Python would have had nothing to say."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hifloc import Monitor, load_model
from hifloc._native import ffi, lib
from hifloc.edge.signal.kernel import floats_of
from support import Signal, erratic, named

MODEL = load_model()


class Counting(Monitor):
    attended = 0

    def _attend(self, cycle):
        self.attended += 1
        return super()._attend(cycle)


class NeverAlone(Counting):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._follower.push = self._push_and_always_ask

    def _push_and_always_ask(self, frames):
        stream, taken = self._stream, ffi.new("size_t *")
        status = lib.hifloc_stream_push(stream.record, floats_of(frames), len(frames), taken)
        if is_woken := status == lib.HIFLOC_WAKE:
            lib.hifloc_follow(self._follower.record, stream.cycle(stream.count - 1).record)
        return taken[0], is_woken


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
            case 4:
                signal.v[(ramp > 0) & (signal.t < start_s + 0.3), phase] = rng.choice([np.nan, 9])
    return erratic(signal, rng.choice([9, 20])).frames(seed)


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1))
def test_the_events_are_those_that_python_gives_when_it_is_always_asked(seed):
    frames, model = eventful(seed), MODEL if seed % 2 else None
    alone, asked = (kind(3840, model) for kind in (Counting, NeverAlone))
    assert alone.process(frames) + alone.finish() == asked.process(frames) + asked.finish()


def test_households_seldom_wake_python_and_an_arc_still_does():
    signal, rng = Signal(60, rate_hz=3840), np.random.default_rng(0)
    for start_s in rng.uniform(1, 58, 30):
        signal.load(signal.between(start_s, start_s + 9), rng.uniform(1, 5), (rng.integers(3),))
    frames = signal.arc(signal.between(59.7)).frames()
    alone, asked = (kind(3840) for kind in (Counting, NeverAlone))
    assert [len(named(each.process(frames), "alarm")) for each in (alone, asked)] == [1, 1]
    assert alone.attended < asked.attended / 4


def steady_arc(signal):
    signal.arc(signal.between(1))


def erratic_arc(signal):
    erratic(signal, 1)


def open_breaker(signal):
    signal.v[signal.between(1)] = signal.i[signal.between(1)] = 0


def reversed_current(signal):
    signal.i[:, 1] *= -1
    signal.load(signal.t % 1 < 0.5, 2)


@pytest.mark.parametrize("trouble", [steady_arc, erratic_arc, open_breaker, reversed_current])
def test_python_is_not_woken_for_each_cycle_of_a_trouble_that_lasts(trouble):
    signal, monitor = Signal(40, rate_hz=3840), Counting(3840, MODEL)
    trouble(signal)
    events = monitor.process(signal.frames())
    assert any(each["event"] == "alarm" or each.get("state") == "raised" for each in events)
    assert monitor.attended < 0.1 * 40 * 60


def test_a_model_that_comes_during_an_incident_locates_it_at_once():
    signal, monitor = Signal(4), Monitor(7680)
    before, after = np.split(signal.arc(signal.between(1)).frames(), [3 * 7680])
    assert [each["event"] for each in monitor.process(before)] == ["alarm"]
    monitor.model = MODEL
    assert named(monitor.process(after), "update")[0]["time_s"] < 3.02


def test_each_cycle_of_an_arc_beneath_a_step_counts_once():
    signal = Signal(3)
    signal.load(signal.between(0.5), -120).arc(signal.between(0.5, 1.5))
    (clear,) = named(signal.events(), "clear")
    assert 0.95 < clear["persisted_s"] < 1.005
