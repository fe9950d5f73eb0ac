"""Sags that are too shallow to be left out of the history, and sources that a fault moves."""

import itertools

import numpy as np
import pytest

from support import PEAK_V, Signal, named


def sagged(level, turn_rad, phases):
    """Its load has households' harmonics, which follow the voltage down and round."""
    signal = Signal(2.5)
    during = np.outer(signal.between(0.4, 0.9), np.isin(range(3), phases))
    size, angle = np.where(during, level, 1), signal.angle + turn_rad * during
    signal.v = size * PEAK_V * np.cos(angle)
    signal.i = size * (
        300 * np.cos(angle - 0.5) + 24 * np.cos(3 * angle - 0.5) + 20 * np.cos(5 * angle + 0.6)
    )
    return signal


@pytest.mark.parametrize("phases", [(0,), (1,), (1, 2)])
def test_a_shallow_sag_is_no_fault_as_it_comes_or_goes(phases):
    for level, turn_rad in itertools.product((0.9, 0.93, 0.97), (-0.25, -0.1, 0, 0.1)):
        events = sagged(level, turn_rad, phases).events()
        assert not named(events, "alarm"), (level, turn_rad)
        assert "open_conductor" not in [each.get("kind") for each in events], (level, turn_rad)


@pytest.mark.parametrize("onset_s", [0.4, 0.6, 1.1])
def test_an_arc_that_comes_with_a_shallow_sag_or_after_it_alarms(onset_s):
    signal = sagged(0.93, -0.05, (0,))
    events = signal.arc(signal.between(onset_s), ohm=200).events()
    assert [alarm["phase"] for alarm in named(events, "alarm")] == ["A"]


def test_an_arc_that_drags_a_weak_source_down_alarms():
    signal = Signal(1.5)
    healthy_a = signal.i.copy()
    signal.arc(signal.between(0.5), ohm=20)
    source_ohm = 0.15 * PEAK_V / 310  # the load drops 15 % in it, and the arc 6 %
    signal.v -= source_ohm * (signal.i - healthy_a)
    assert [alarm["phase"] for alarm in named(signal.events(), "alarm")] == ["A"]
