"""Broken measurement is reported, never alarms, and is recovered from."""

import numpy as np
import pytest

from hifloc import Monitor
from support import Signal, atp_frames, faulted, named, watch

RATE_HZ = 7680
BROKEN = slice(RATE_HZ // 2, RATE_HZ)


def hiss(block):
    return np.random.default_rng(1).normal(0, 0.5, block.shape)


@pytest.mark.parametrize(
    ("columns", "damage", "kind", "channels"),
    [
        (3, lambda x: x.clip(-250, 250), "clipping", ["ia"]),
        (1, lambda x: x.clip(-3100, 3100), "clipping", ["vb"]),
        (4, lambda x: np.full_like(x, 17.0), "stuck", ["ib"]),
        (0, np.zeros_like, "stuck", ["va"]),
        (5, hiss, "dead", ["ic"]),
        (slice(3, 6), hiss, "dead", ["ia", "ib", "ic"]),
        (3, lambda x: x * np.nan, "not_finite", ["ia"]),
        (2, lambda x: x * np.inf, "not_finite", ["vc"]),
        (2, hiss, "voltage_lost", ["vc"]),
        (slice(0, 6), hiss, "voltage_lost", ["va", "vb", "vc"]),
        (slice(0, 6), np.zeros_like, "voltage_lost", ["va", "vb", "vc"]),
    ],
)
@pytest.mark.parametrize("onset_s", [0.8, 2.0], ids=["fault begins meanwhile", "fault later"])
def test_damage_is_reported_and_then_the_loop_sees_again(columns, damage, kind, channels, onset_s):
    frames = faulted(2.5, onset_s).frames()
    frames[BROKEN, columns] = damage(frames[BROKEN, columns])
    events = watch(frames, RATE_HZ)
    reports = [(e["state"], e["channels"]) for e in named(events, "health") if e["kind"] == kind]
    assert reports == [("raised", channels), ("cleared", channels)]
    (alarm,) = named(events, "alarm")
    assert 0 < alarm["time_s"] - max(onset_s, 1) < 0.3


def test_a_channel_that_is_dead_from_the_start_is_reported():
    frames = Signal(0.6).frames()
    frames[:, 4] = hiss(frames[:, 4])
    assert [(e["kind"], e["channels"]) for e in watch(frames, RATE_HZ)] == [("dead", ["ib"])]


@pytest.mark.parametrize("lost", [1, 37, 64, 1000])
def test_lost_frames_are_noticed_from_the_waveform(lost):
    frames = np.delete(faulted(2, 1.5).frames(), slice(4000, 4000 + lost), axis=0)
    assert [e.get("kind", e["event"]) for e in watch(frames, RATE_HZ)] == ["lost_frames", "alarm"]


def test_frames_known_to_be_lost_keep_time_true():
    frames, monitor = faulted(2, 1.5).frames(), Monitor(RATE_HZ)
    events = monitor.process(frames[:4000]) + monitor.skip(1234) + monitor.process(frames[5234:])
    assert [e.get("kind", e["event"]) for e in events] == ["lost_frames", "alarm"]
    assert events[1]["onset_s"] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize(
    ("order", "signs", "channels"),
    [
        ([0, 1, 2, 3, 4, 5], [1, -1, 1, 1, 1, 1], ["vb"]),
        ([0, 1, 2, 3, 4, 5], [1, 1, 1, 1, 1, -1], ["ic"]),
        ([0, 1, 2, 4, 3, 5], [1] * 6, ["ia", "ib"]),
        ([0, 2, 1, 3, 4, 5], [1] * 6, ["ib", "ic"]),
    ],
)
def test_wiring_that_looks_wrong_is_named(order, signs, channels):
    (event,) = watch(Signal(0.6).frames()[:, order] * signs, RATE_HZ)
    assert (event["event"], event["kind"], event["channels"]) == ("health", "wiring", channels)


@pytest.mark.parametrize(("turns_in_s", "kinds"), [(0.001, ["wiring"]), (20, [])])
def test_a_current_that_turns_round_is_miswired_only_if_it_does_so_at_once(turns_in_s, kinds):
    signal = Signal(23)
    signal.i[:, 1] *= np.interp(signal.t, [1, 1 + turns_in_s], [1, -1])
    assert [e["kind"] for e in signal.events() if e.get("kind") == "wiring"] == kinds


@pytest.mark.parametrize("phases", [(1,), (0, 1), (0, 1, 2)])
def test_exporting_pv_is_not_taken_for_bad_wiring(phases):
    events = faulted().load(1.0, -520, phases, lag_rad=0).events()
    assert [event["event"] for event in events] == ["alarm"]


@pytest.mark.parametrize(("order", "sign"), [([3, 4, 5], -1), ([4, 5, 3], 1)])
def test_an_arc_behind_wiring_that_steady_state_cannot_expose_is_not_silent(order, sign):
    frames = faulted(1.2).frames()
    frames[:, 3:] = sign * frames[:, order]
    assert [e.get("kind") for e in watch(frames, RATE_HZ)] == ["unexplained_arc"]


def test_doubtful_wiring_withholds_the_location(bundled):
    (alarm,) = named(watch(faulted().frames()[:, [0, 1, 2, 3, 5, 4]], RATE_HZ, bundled), "alarm")
    assert alarm["bus"] is None
    assert "swapped" in alarm["reason"]


@pytest.mark.parametrize("onset_s", [0.4, 5.0])
def test_an_open_breaker_stays_dead_and_an_arc_alarms_when_it_closes(onset_s):
    signal = Signal(11)
    signal.arc(signal.between(onset_s))
    signal.i *= ~signal.between(0.5, 10)[:, None]
    events = signal.events()
    assert [e["time_s"] > 10 for e in events if e.get("kind") == "dead"] == [False, True]
    assert named(events, "alarm")


def test_a_wrong_sample_rate_is_reported():
    events = watch(Signal(1).frames(), 1.25 * RATE_HZ)
    assert [event["event"] for event in events] == ["health"]


@pytest.mark.parametrize("lost_at", range(6500, 10_000, 410))
def test_the_cycles_of_a_single_slip_are_left_out(data, bundled, lost_at):
    frames = atp_frames("82")
    last = watch(np.delete(frames, lost_at, axis=0), 20_000, bundled)[-1]
    assert "82" in [candidate["bus"] for candidate in last["candidates"]]
