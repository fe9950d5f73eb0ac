"""Arcs that do not alarm, and the meters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from three_wires import RATE_HZ, three_wires

from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from support import Signal, burst, named, watch


@pytest.mark.parametrize(
    ("duration_s", "ohm", "settings", "reason", "share"),
    [
        (0.1, 42, {}, "too_brief", 0.1 / 0.15),
        (5, 600, {}, "under_pickup", 2.7 / 3.5),
        (2, 60, {"pickup_a": 60}, "under_pickup", 27.3 / 60),
        (2, 60, {"confirm_s": 5}, "too_brief", 2 / 5),
    ],
)
def test_one_gives_its_duration_its_reason_and_how_near_it_came(
    duration_s, ohm, settings, reason, share
):
    (miss,) = watch(burst(duration_s, 1, ohm, whole_s=9), 7680, **settings)
    assert (miss["kind"], miss["phases"], miss["reason"]) == ("arc_like", "B", reason)
    assert miss["duration_s"] == pytest.approx(duration_s, abs=0.04)
    assert miss["share_of_threshold"] == pytest.approx(share, abs=0.12)
    assert not miss["still_burning"]


def test_one_that_goes_on_is_told_once_and_its_growth_still_alarms():
    signal = Signal(30)
    signal.arc(signal.between(1), ohm=600).arc(signal.between(28))
    miss, alarm, *_ = signal.events()
    assert miss["still_burning"] and miss["time_s"] == pytest.approx(11, abs=0.1)
    assert alarm["event"] == "alarm"


def test_odds_that_fall_short_are_unclear():
    loop = FeederLoop(7680)
    arc_to_load = np.full((1, 12), -30.0)
    arc_to_load[0, [0, 8]] = 2.4, 0  # with the priors, about 20 to 1
    loop.relay._scorer = lambda _: arc_to_load
    signal = Signal(4)
    for start_s in np.arange(1, 2, 0.2):
        signal.arc(signal.between(start_s, 2), ohm=200)
    events = loop.process(signal.frames()) + loop.finish()
    assert [each["reason"] for each in events] == ["unclear"]
    assert 0.7 < events[0]["share_of_threshold"] < 1


@given(st.floats(0.06, 0.3), st.floats(30, 700), st.integers(0, 2))
def test_an_arc_is_never_both_an_alarm_and_a_near_miss(duration_s, ohm, phase):
    events = watch(burst(duration_s, phase, ohm), 7680)
    misses = [each for each in events if each.get("kind") == "arc_like"]
    assert len(misses) + len(named(events, "alarm")) <= 1
    assert all(0 < each["share_of_threshold"] < 1 for each in misses)


def meters_after(frames, rate_hz=7680, **settings):
    loop = FeederLoop(rate_hz, settings=Settings(**settings))
    loop.process(frames)
    return loop.meters


def test_the_least_fault_is_the_pickup_until_noise_hides_that():
    quiet, noisy = (meters_after(Signal(5).frames(noise=times)) for times in (1, 40))
    assert (quiet["least_fault_a"], quiet["share_of_threshold"]) == (3.5, 0)
    assert noisy["noise_a"] == pytest.approx(40 * quiet["noise_a"], rel=0.1)
    assert 3.5 < noisy["least_fault_a"] < noisy["clear_of_noise_a"]
    assert meters_after(np.zeros((7680, 6))) is None


def test_the_share_of_the_threshold_holds_its_peak_for_a_minute():
    assert meters_after(burst(0.1, whole_s=30))["share_of_threshold"] >= 1
    assert meters_after(burst(0.1, whole_s=70))["share_of_threshold"] == 0


def test_on_three_wires_the_meters_are_the_earth_fault_elements():
    frames = three_wires(2, phase=1)
    healthy = meters_after(frames[: RATE_HZ // 3], RATE_HZ, earthing="isolated")
    assert healthy["share_of_threshold"] < 1 and 0.2 <= healthy["least_fault_a"] < 1
    assert meters_after(frames, RATE_HZ, earthing="isolated")["share_of_threshold"] > 1


def test_a_captures_device_gives_back_its_settings():
    settings = Settings(0.6, 2.5, 7.25, "resonant", 0.125)
    assert Settings.of_device(settings.as_device()) == settings
    assert Settings.of_device("SEL --pickup 9") == Settings.of_device("") == Settings()
