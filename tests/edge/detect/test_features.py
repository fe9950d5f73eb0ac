"""What the classifier is shown depends on the change, and not on how it came to be measured."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hifloc.edge.detect.relay import Relay
from hifloc.edge.detect.settings import Settings
from support import Signal, erratic


def questions(frames, pickup_a=3.5):
    shown = []

    def note(features):
        shown.append(features[0].copy())
        return np.zeros((1, 12)) + 3.0 * (np.arange(12) == 8)

    relay = Relay(7680, (0,) * 6, Settings(pickup_a=pickup_a), note)
    frames = np.ascontiguousarray(frames, np.float32)
    relay.prime(frames[:500])
    list(relay.push(frames))
    return np.array(shown)


def arcing(seed):
    return erratic(Signal(0.7), 0.4, seed).frames(seed)


@settings(max_examples=10)
@given(st.integers(0, 99), st.integers(-6, 3), st.integers(-6, 3))
def test_volts_and_amperes_do_not_matter(seed, volts_power, amperes_power):
    frames, scales = arcing(seed), np.repeat([2.0**volts_power, 2.0**amperes_power], 3)
    expected = questions(frames)
    assert len(expected) > 10
    np.testing.assert_allclose(questions(frames * scales, 3.5 * scales[3]), expected, atol=0.01)


@settings(max_examples=10)
@given(st.integers(0, 99), st.permutations(range(3)))
def test_nor_does_the_order_of_the_phases(seed, order):
    frames = arcing(seed)
    found, expected = questions(frames[:, [*order, *np.add(order, 3)]]), questions(frames)
    gaps = np.abs(found[:, None] - expected).mean(axis=2).min(axis=0)
    assert np.median(gaps) < 0.01


@settings(max_examples=20)
@given(st.integers(0, 99), st.floats(0, 300), st.floats(0, 7))
def test_they_are_finite_even_with_no_noise(seed, size_a, lag_rad):
    signal = Signal(0.7).load(1, 0)
    signal.load(signal.between(0.3), 8 + size_a, (seed % 3,), lag_rad)
    shown = questions(signal.frames(noise=0))
    assert len(shown) and np.isfinite(shown).all()
