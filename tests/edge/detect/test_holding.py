"""An alarm stands while its fault draws current, and comes whatever else is going on."""

import numpy as np
import pytest

from hifloc import Monitor
from support import PEAK_V, Signal, atp_frames, erratic, named, watch


def story(events):
    return [each["event"] for each in events if each["event"] in ("alarm", "clear")]


@pytest.mark.parametrize("takes_s", [0.01, 0.5, 4])
@pytest.mark.parametrize("step_a", [0, 40, -40])
def test_an_arc_that_shrinks_from_48_to_13_amperes_stands_until_it_is_out(takes_s, step_a):
    signal = Signal(12).load(1, 0)
    level = np.interp(signal.t, [2, 2 + takes_s], [1, 13 / 48]) * signal.between(0.5, 10)
    events = signal.arc(level, ohm=34).load(signal.between(7.5), step_a).events()
    assert story(events) == ["alarm", "clear"]
    assert named(events, "clear")[0]["end_s"] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("takes_s", [0.01, 2])
def test_a_fault_that_loses_its_harmonics_stands_until_it_is_out(takes_s):
    signal = Signal(9)
    arcing = np.interp(signal.t, [2, 2 + takes_s], [1, 0])
    signal.arc(arcing * signal.between(0.5)).load(
        (1 - arcing) * signal.between(0, 7), 30, lag_rad=0
    )
    events = signal.load(signal.between(1.2), 25, (0, 1, 2)).events()
    assert story(events) == ["alarm", "clear"]
    assert named(events, "clear")[0]["end_s"] == pytest.approx(7, abs=0.05)


def test_an_erratic_arc_that_grows_steady_and_pauses_is_one_incident():
    signal = Signal(8)
    quiet = signal.i.copy()
    erratic(signal, 0.5).i[signal.between(2)] = quiet[signal.between(2)]
    events = signal.arc(signal.between(2, 3) + signal.between(3.8, 6), ohm=150).events()
    assert story(events) == ["alarm", "clear"]
    assert named(events, "clear")[0]["end_s"] == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize("phases", [(0, 1), (0, 2), (0, 1, 2)])
@pytest.mark.parametrize("ohms", [(60, 60, 90), (40, 130, 80)])
def test_phases_that_arc_together_each_alarm_and_name_no_bus(bundled, phases, ohms):
    signal = Signal(1.5)
    for phase in phases:
        signal.arc(signal.between(0.5), phase, ohm=ohms[phase])
    alarms = named(watch(signal.frames(), 7680, bundled), "alarm")
    assert sorted(each["phase"] for each in alarms) == ["ABC"[phase] for phase in phases]
    assert alarms[-1]["bus"] is None and "another phase" in alarms[-1]["reason"]


@pytest.mark.parametrize("has_arc", [True, False])
@pytest.mark.parametrize("was_live", [True, False])
@pytest.mark.parametrize("has_voltage", [True, False], ids=["bus VTs", "line VTs"])
def test_an_arc_that_is_there_when_a_breaker_closes_onto_cold_load_alarms(
    has_arc, was_live, has_voltage
):
    signal = Signal(7)
    signal.i *= 1 + 0.6 * (signal.between(3.004) * np.exp((3 - signal.t) / 4))[:, None]
    # With no load to compare, the load's own harmonics hide a smaller arc's.
    signal.arc(signal.between(3) * has_arc, ohm=60 if was_live else 20)
    is_closed = (signal.between(3.004) | (was_live & signal.between(0, 1)))[:, None]
    signal.i, signal.v = signal.i * is_closed, signal.v * (is_closed | has_voltage)
    assert [each["phase"] for each in named(signal.events(), "alarm")] == ["A"] * has_arc


@pytest.mark.parametrize("at_s", [0.2, 0.29, 0.33, 0.41, 0.55])
@pytest.mark.parametrize(("channel", "size"), [(3, 3000), (4, -300), (0, 3 * PEAK_V)])
def test_one_wild_sample_spoils_neither_alarm_nor_list(data, bundled, at_s, channel, size):
    frames = atp_frames("82").copy()
    expected = watch(frames, 20_000, bundled)
    frames[round(at_s * 20_000), channel] += size
    events = watch(frames, 20_000, bundled)
    (alarm,) = named(events, "alarm")
    assert alarm["time_s"] == pytest.approx(named(expected, "alarm")[0]["time_s"], abs=0.06)
    found = named(events, "update")[-1]
    assert expected[-1]["bus"] == "82" in [each["bus"] for each in found["candidates"]]
    assert found["search_m"] < 300


def test_a_model_that_comes_during_an_incident_locates_it_at_once(bundled):
    signal, monitor = Signal(4), Monitor(7680)
    before, after = np.split(signal.arc(signal.between(1)).frames(), [3 * 7680])
    assert [each["event"] for each in monitor.process(before)] == ["alarm"]
    monitor.model = bundled
    assert named(monitor.process(after), "update")[0]["time_s"] < 3.02


def test_each_cycle_of_an_arc_beneath_a_step_counts_once():
    signal = Signal(3)
    signal.load(signal.between(0.5), -120).arc(signal.between(0.5, 1.5))
    (clear,) = named(signal.events(), "clear")
    assert clear["persisted_s"] == pytest.approx(1, abs=0.04)
