"""A conductor that breaks, on a stiff supply."""

import numpy as np
import pytest

from support import PEAK_V, Signal, erratic, named

BREAK_S = 0.504


def broken(lost_a, duration_s=2.5, **options):
    signal = Signal(duration_s, **options)
    return signal.load(signal.between(BREAK_S), -lost_a * np.sqrt(2))


def kinds(events):
    return [event.get("kind", event["event"]) for event in events]


@pytest.mark.parametrize("fall_s", [0, 0.03, 0.1, 1.5])
@pytest.mark.parametrize("lost_a", [20, 45, 150])
@pytest.mark.parametrize("is_erratic", [False, True])
def test_it_alarms_as_broken_whenever_it_lands(lost_a, fall_s, is_erratic):
    signal, onset_s = broken(lost_a), BREAK_S + fall_s
    signal = erratic(signal, onset_s) if is_erratic else signal.arc(signal.between(onset_s))
    events = signal.events()
    (alarm,) = named(events, "alarm")
    assert alarm["phase"] == "A"
    # A loss that is smaller than the arc must settle for a few cycles before it is known as one.
    assert "broken_conductor" in alarm["evidence"] or (lost_a, fall_s) == (20, 0.03)
    assert onset_s < alarm["time_s"] < onset_s + 0.45
    assert 12 < alarm["fault_current_a"] < 55
    assert not named(events, "clear")


def test_an_arc_that_began_with_its_break_clears_when_it_goes_out():
    signal = broken(30, 4)
    (clear,) = named(signal.arc(signal.between(BREAK_S, 2)).events(), "clear")
    assert clear["end_s"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("step_s", "step_a"), [(0.5, 0), (0.5, -3), (0.5, 40), (0.2, -40)])
def test_an_arc_after_no_loss_or_an_old_one_is_not_called_broken(step_s, step_a):
    signal = Signal(3.5)
    onset_s = 3 if step_s < 0.5 else 1
    events = signal.load(signal.between(step_s), step_a).arc(signal.between(onset_s)).events()
    assert named(events, "alarm")[0]["evidence"] == ["shape"]


def test_an_arcs_own_earlier_burst_is_no_loss_of_load():
    signal = Signal(4)
    events = signal.arc(signal.between(0.5, 0.6) + signal.between(2.8), ohm=25).events()
    assert "open_conductor" not in kinds(events)
    assert named(events, "alarm")[0]["evidence"] == ["shape"]


@pytest.mark.parametrize("frequency_hz", [50, 60])
def test_a_large_loss_on_one_phase_is_told_before_the_wire_lands(frequency_hz):
    (event,) = broken(90, frequency_hz=frequency_hz).events()
    assert (event["event"], event["kind"], event["phases"]) == (
        "disturbance",
        "open_conductor",
        "A",
    )
    assert event["onset_s"] == pytest.approx(BREAK_S, abs=0.01)
    assert event["time_s"] < BREAK_S + 0.2
    assert event["current_change_a"] == pytest.approx(90, rel=0.03)
    assert event["candidates"] == []


def test_what_one_load_or_all_phases_or_a_slow_fall_could_lose_is_no_open_conductor():
    assert kinds(broken(25).events()) == ["load_change"]
    signal = Signal(2)
    assert kinds(signal.load(signal.between(0.5), -130, (0, 1, 2)).events()) == ["load_change"]
    signal = Signal(2)
    assert "open_conductor" not in kinds(
        signal.load(np.clip(4 * signal.t - 2, 0, 1), -130).events()
    )


@pytest.mark.parametrize(("fault_a", "fault_s"), [(4000, 0.1), (500, 0.3), (3000, 0.008)])
def test_a_fuse_that_clears_a_fault_is_no_open_conductor(fault_a, fault_s):
    signal = broken(90)
    signal.load(signal.between(BREAK_S - fault_s, BREAK_S), fault_a, lag_rad=1.1)
    assert not {"open_conductor", "alarm"} & set(kinds(signal.events()))


@pytest.mark.parametrize("lag_rad", [0.3, 0.9])
@pytest.mark.parametrize("flat_from", [0.35, 0.5])
def test_the_end_of_a_flat_topped_fault_that_barely_sags_is_no_break(lag_rad, flat_from):
    signal = Signal(1.5)
    during, wave = signal.between(0.4, 0.6), np.cos(signal.angle[:, 0])
    offset_a = 600 * np.exp(-np.abs(signal.t - 0.4) / 0.025)
    signal.i[:, 0] += during * (offset_a + 25 * wave.clip(-flat_from, flat_from))
    assert not named(signal.load(during, 600, lag_rad=lag_rad).events(), "alarm")


@pytest.mark.parametrize("size_a", [20, 40, 80])
def test_a_charger_with_a_short_dead_band_is_no_break(size_a):
    signal = Signal(2)
    wave = np.cos(signal.angle[:, 0])
    signal.i[:, 0] += signal.between(0.4) * size_a * (wave - 0.35 * wave.clip(-0.3, 0.3))
    assert not named(signal.events(), "alarm")


@pytest.mark.parametrize("seed", range(6))
def test_a_lateral_that_takes_its_harmonics_with_it_does_not_alarm(seed):
    signal, rng = broken(60), np.random.default_rng(seed)
    for order in (3, 5, 7, 9):
        wave = np.cos(order * signal.angle[:, 0] + rng.uniform(0, 7))
        signal.i[:, 0] += rng.uniform(0, 15 / order) * wave * signal.between(0, BREAK_S)
    assert kinds(signal.events()) == ["open_conductor"]


@pytest.mark.parametrize("start_s", [0, 0.004, 0.008, 0.012])
def test_a_loss_that_turns_its_own_voltage_is_still_seen(start_s):
    signal = broken(90, start_s=start_s)
    signal.v[:, 0] = PEAK_V * np.cos(signal.angle[:, 0] + 0.07 * signal.between(BREAK_S))
    events = signal.arc(signal.between(1.3)).events()
    assert kinds(events) == ["open_conductor", "alarm"]
    assert "broken_conductor" in events[1]["evidence"]


def test_a_break_in_the_first_span_alarms_when_it_lands():
    signal = Signal(2)
    signal.i[signal.between(BREAK_S), 0] = 0
    events = signal.arc(signal.between(1.2)).events()
    assert kinds(events)[0] == "dead"
    assert [alarm["phase"] for alarm in named(events, "alarm")] == ["A"]


@pytest.mark.parametrize("seed", range(4))
def test_electronics_that_lead_and_flicker_are_no_break(seed):
    signal, rng = Signal(3), np.random.default_rng(seed)
    half = (signal.angle[:, 0] // np.pi).astype(int)
    crests = np.cos(signal.angle[:, 0] + 0.3) ** 9 * rng.exponential(size=half[-1] + 1)[half]
    signal.i[:, 0] += signal.between(0.4) * (2 * crests - 2.5 * np.sin(signal.angle[:, 0]))
    assert not named(signal.events(), "alarm")


@pytest.mark.parametrize("step_a", [-80, 80])
def test_an_arc_beneath_a_balanced_step_alarms(step_a):
    signal = Signal(1.5)
    signal.load(signal.between(BREAK_S), step_a, (0, 1, 2)).arc(signal.between(BREAK_S))
    assert [alarm["phase"] for alarm in named(signal.events(), "alarm")] == ["A"]
