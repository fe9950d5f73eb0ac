"""The loop, on the published recordings and in field conditions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hifloc import HiflocError, Monitor
from support import BUSES, Signal, atp_frames, faulted, named, watch


def the_alarm(events, phase="A", onset_s=0.3, within_s=0.25):
    (alarm,) = named(events, "alarm")
    assert alarm["phase"] == phase
    assert onset_s < alarm["time_s"] <= onset_s + within_s
    return alarm


@pytest.mark.parametrize("bus", BUSES)
def test_a_published_recording_gives_one_alarm_near_its_bus(data, bundled, bus):
    events = watch(atp_frames(bus), 20_000, bundled)
    assert {event["event"] for event in events} == {"alarm", "update"}
    assert the_alarm(events)["onset_s"] == pytest.approx(0.3, abs=0.01)
    assert events[-1]["fault_current_a"] == pytest.approx(37 if bus == "82" else 35.3, rel=0.08)
    feeder_map = bundled.card.feeder_map
    assert feeder_map.distance_m(feeder_map.find(bus), feeder_map.find(events[-1]["bus"])) <= 300
    assert bus in [candidate["bus"] for candidate in events[-1]["candidates"]]


@pytest.mark.parametrize("bus", BUSES)
def test_the_start_up_transient_and_the_healthy_part_are_silent(data, bus):
    assert watch(atp_frames(bus)[:6000], 20_000) == []


@settings(max_examples=8)
@given(st.sampled_from([1, 17, 333, 4096]), st.lists(st.integers(0, 12_000), max_size=20))
def test_blocks_of_any_size_give_the_same_events(data, bundled, size, cuts):
    frames, monitor = atp_frames("64"), Monitor(20_000, bundled)
    blocks = np.split(frames, sorted([*cuts, *range(0, len(frames), size)]))
    events = [event for block in blocks for event in monitor.process(block)] + monitor.finish()
    assert events
    assert events == watch(frames, 20_000, bundled)


def test_an_alarm_says_why():
    arc = the_alarm(faulted().events())["arc"]
    assert arc["strike_positive_v"] == pytest.approx(900, abs=40)
    assert arc["strike_negative_v"] == pytest.approx(-855, abs=40)
    assert [arc["slope_positive_ohm"], arc["slope_negative_ohm"]] == pytest.approx(
        [60, 60], rel=0.03
    )
    assert arc["persisted_s"] == pytest.approx(0.15, abs=0.02)


def test_the_confirmation_time_is_a_setting():
    assert the_alarm(faulted(1.5).events(confirm_s=0.8), within_s=0.9)["time_s"] > 1.08
    assert [event["kind"] for event in faulted(0.9).events(confirm_s=0.8)] == ["arc_like"]
    with pytest.raises(HiflocError, match="confirmation time"):
        Monitor(20_000, confirm_s=float("nan"))


@pytest.mark.parametrize("phase", range(3))
@pytest.mark.parametrize(
    "options",
    [
        {"frequency_hz": 49.0},
        {"frequency_hz": 51.0, "drift_hz_per_s": -1.0},
        {"frequency_hz": 59.0, "drift_hz_per_s": 1.0},
        {"frequency_hz": 61.0},
        {"rate_hz": 3840},
        {"rate_hz": 100_000},
        {"rotation": -1},
    ],
    ids=str,
)
def test_frequency_rate_and_rotation_do_not_matter(options, phase):
    events = faulted(phase=phase, **options).events()
    assert the_alarm(events, "ABC"[phase])["onset_s"] == pytest.approx(0.3, abs=0.02)
    assert len(events) == 1


def quantised(frames):
    step = np.repeat([5000, 1500], 3) / 2048
    return np.round(frames / step) * step


def skewed(frames):
    index = np.arange(len(frames))
    return np.column_stack([np.interp(index - 0.17 * k, index, frames[:, k]) for k in range(6)])


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    "converter",
    [
        quantised,
        skewed,
        lambda x: x + np.array([90, -40, 15, 12, -20, 6]),
        lambda x: x * np.repeat([1 / 35, 1 / 120], 3),
        lambda x: x * np.repeat([6, 0.3], 3),
    ],
    ids=["12 bits", "skew", "offset", "secondary values", "25 kV"],
)
def test_the_converter_and_the_units_do_not_matter(converter, noise):
    events = watch(converter(faulted().frames(noise=noise)), 7680)
    assert events == [the_alarm(events)]


@pytest.mark.parametrize("build_up_s", [0.2, 3, 15])
def test_a_fault_that_builds_up_alarms_once(build_up_s):
    signal = Signal(build_up_s + 3)
    signal.arc(np.clip((signal.t - 1) / build_up_s, 0, 1))
    events = signal.events()
    assert the_alarm(events, onset_s=1, within_s=0.4 * build_up_s + 0.3)["onset_s"] < 1.6
    assert not named(events, "clear")


@pytest.mark.parametrize(("burning_s", "out_s"), [(0.07, 0.1), (0.3, 0.8), (0.1, 0.5)])
def test_an_intermittent_arc_is_one_incident(burning_s, out_s):
    signal = Signal(12)
    signal.arc(signal.between(0.5, 9) * ((signal.t - 0.5) % (burning_s + out_s) < burning_s))
    assert [event["event"] for event in signal.events()] == ["alarm", "clear"]


def test_an_arc_that_keeps_returning_is_no_flood():
    signal = Signal(60, rate_hz=3840)
    assert len(named(signal.arc(signal.between(1) * (signal.t % 3 < 0.5)).events(), "alarm")) == 2


@pytest.mark.parametrize("phases", [(0,), (1,), (0, 1, 2)])
@pytest.mark.parametrize("step_s", [0.7, 0.93, 1.08, 1.5])
@pytest.mark.parametrize("amperes", [70, -70])
def test_a_load_step_before_or_during_the_fault_neither_hides_nor_ends_it(step_s, phases, amperes):
    signal = Signal(4)
    events = (
        signal.arc(signal.between(1, 2.5)).load(signal.between(step_s), amperes, phases).events()
    )
    assert the_alarm(events, onset_s=1)["fault_current_a"] == pytest.approx(27, rel=0.15)
    assert [event["end_s"] for event in named(events, "clear")] == pytest.approx([2.5], abs=0.04)


def test_an_arc_too_brief_to_confirm_is_still_mentioned():
    signal = Signal(3.5)
    assert [e["kind"] for e in signal.arc(signal.between(0.5, 0.59)).events()] == ["arc_like"]


@pytest.mark.parametrize(
    "level", [0.25, 0.6, 0.0, np.nan], ids=["deep sag", "sag", "outage", "blind"]
)
def test_an_alarm_stands_through_what_hides_its_arc(level):
    signal = Signal(6)
    scale = np.where(signal.between(1.007, 1.8 if level > 0 else 3), level, 1)[:, None]
    signal.v, signal.i = scale * signal.v, scale * signal.i
    events = signal.arc(signal.between(0.4)).events()
    assert [e["event"] for e in events if e["event"] in ("alarm", "clear")] == ["alarm"]


def test_a_fault_that_lasts_an_hour_is_not_learnt_as_healthy():
    monitor, events, chunk_s = Monitor(3840), [], 10
    # Ten seconds hold a whole number of cycles, so one chunk of each part serves throughout.
    healthy = Signal(chunk_s, rate_hz=3840)
    base, parts = healthy.frames(), []
    for change in (lambda s: s.arc(1.0), lambda s: s.load(1.0, 120, (0, 1, 2)).load(1.0, 30)):
        parts.append(change(Signal(chunk_s, rate_hz=3840)).frames() - base)
    parts[1][:, 3:] += 4 * np.cos(3 * healthy.angle + 1)
    for start_s in range(0, 3620, chunk_s):
        t = (start_s + healthy.t)[:, None]
        events += monitor.process(
            base + ((t > 5) & (t < 3605)) * parts[0] + np.sin(t / 500) * parts[1]
        )
    assert [event["event"] for event in events] == ["alarm", "clear"]
    assert events[1]["end_s"] == pytest.approx(3605, abs=0.05)


@pytest.mark.parametrize("phase", [0, 2])
def test_a_second_fault_after_the_first_clears_alarms_again(phase):
    signal = Signal(4)
    events = signal.arc(signal.between(0.4, 1)).arc(signal.between(2.5), phase, 1300, 110).events()
    assert [(e["event"], e["phase"], e["incident"]) for e in events] == [
        ("alarm", "A", 1),
        ("clear", "A", 1),
        ("alarm", "ABC"[phase], 2),
    ]


def test_a_second_fault_on_another_phase_alarms_while_the_first_burns():
    signal = Signal(3)
    events = signal.arc(signal.between(0.4)).arc(signal.between(2), 1).events()
    assert [event["phase"] for event in named(events, "alarm")] == ["A", "B"]


def test_a_fault_there_from_start_up_is_seen_only_when_it_goes_out_or_restrikes():
    signal = Signal(4)
    events = signal.arc(signal.between(0, 1.5) + signal.between(3)).events()
    assert [(e["event"], e.get("kind")) for e in events] == [
        ("health", "unexplained_arc"),
        ("alarm", None),
    ]
    assert "start-up" in events[0]["message"]


def pulses(signal, phase=0):
    wave = np.cos(signal.angle[:, phase] + 0.1)
    return np.sign(wave) * np.maximum(np.abs(wave) - 0.87, 0) / 0.13


def dimmed(signal, firing_deg):
    return np.cos(signal.angle[:, 0]) * (
        (signal.angle[:, 0] + np.pi / 2) % np.pi > np.radians(firing_deg)
    )


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        (lambda s: np.cos(s.angle[:, 0]), "load_change"),
        (lambda s: -np.sin(s.angle[:, 0]), "capacitor_switching"),
        (lambda s: 3 * pulses(s), "nonlinear_load"),
        (lambda s: 0.5 * pulses(s) + np.cos(s.angle[:, 0]), "rectifier"),
        (lambda s: dimmed(s, 30), "dimmer"),
        (lambda s: dimmed(s, 60), "dimmer"),
        (
            lambda s: (
                9 * np.maximum(np.sin(s.angle[:, 0]) - 1 + 0.8 * np.exp(2 - 4 * s.t).clip(0, 1), 0)
            ),
            "inrush",
        ),
        (
            lambda s: (
                4 * np.cos(s.angle[:, 0] - 1.2) * (s.t < 1) + 0.7 * np.cos(s.angle[:, 0] - 0.5)
            ),
            "motor_start",
        ),
        (lambda s: 90 * np.cos(s.angle[:, 0] - 1.2) * (s.t < 0.6), "short_circuit"),
    ],
)
def test_what_is_no_arc_is_a_disturbance_with_a_kind(shape, kind):
    signal = Signal(2.5, rate_hz=20_000)
    signal.i[:, 0] += 40 * shape(signal) * signal.between(0.5)
    assert [(e["event"], e["kind"], e["phases"]) for e in signal.events()] == [
        ("disturbance", kind, "A")
    ]


def test_a_dimmer_that_is_turned_up_does_not_alarm():
    signal = Signal(1.5, rate_hz=20_000)
    signal.i[:, 0] += 40 * np.where(signal.between(0.5), dimmed(signal, 35), dimmed(signal, 135))
    assert [event["event"] for event in signal.events()] == ["disturbance"]


def test_frames_of_the_wrong_shape_are_refused():
    with pytest.raises(HiflocError, match="va vb vc"):
        Monitor(20_000).process(np.zeros((6, 100)))
