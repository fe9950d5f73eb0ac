"""The earth-fault element."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from three_wires import RATE_HZ, earth_events, three_wires, told

from hifloc import HiflocError, Monitor
from support import Signal, named, watch

NETWORKS = pytest.mark.parametrize(("earthing", "coil"), [("isolated", None), ("resonant", 1.08)])


@NETWORKS
@pytest.mark.parametrize(("ohm", "phase"), [(5, 0), (300, 1), (3000, 2), (15_000, 1)])
def test_a_fault_that_does_not_arc_alarms_on_its_phase_and_names_no_bus(
    bundled, earthing, coil, ohm, phase
):
    events = earth_events(
        three_wires(2.5, ohm=ohm, phase=phase, coil=coil), earthing, model=bundled
    )
    (alarm,) = events
    assert (alarm["event"], alarm["phase"]) == ("alarm", "ABC"[phase])
    assert alarm["evidence"] == ["earth_fault"]
    assert alarm["onset_s"] == pytest.approx(0.5, abs=0.03)
    assert alarm["bus"] is None and "three-wire" in alarm["reason"]


@NETWORKS
@pytest.mark.parametrize("ohm", [5, 1000])
def test_a_fault_next_door_and_its_ringing_down_are_told_as_reverse(earthing, coil, ohm):
    frames = three_wires(3, lambda t: (t > 0.5) & (t < 1.2), ohm, 2, False, coil)
    (event,) = earth_events(frames, earthing)
    assert (event["kind"], event["direction"], event["phases"]) == ("earth_fault", "reverse", "C")


@NETWORKS
@pytest.mark.parametrize("strikes", [1, 3, 6])
def test_strikes_are_counted_and_many_alarm(earthing, coil, strikes):
    def touches(t):
        return (t > 0.5) & (t < 0.5 + 0.21 * strikes) & ((t - 0.5185) % 0.21 < 0.001)

    events = earth_events(three_wires(3.5, touches, 20, coil=coil), earthing)
    if strikes < 4:
        (event,) = events
        assert (event["direction"], event["phases"], event["strikes"]) == ("forward", "A", strikes)
    else:
        alarm, clear = events
        assert (alarm["event"], alarm["strikes"], clear["strikes"]) == ("alarm", 4, strikes)


@NETWORKS
def test_an_alarm_stands_while_the_fault_does_and_the_next_fault_alarms_too(earthing, coil):
    frames = three_wires(13, lambda t: ((t > 0.5) & (t < 8)) | (t > 11.5), 500, coil=coil)
    first, clear, second = earth_events(frames, earthing)
    assert (first["incident"], clear["event"], second["incident"]) == (1, "clear", 2)
    assert clear["end_s"] == pytest.approx(8.1, abs=0.2)


def test_a_fault_next_door_does_not_hide_one_here_that_follows_it():
    first = three_wires(5, lambda t: (t > 0.5) & (t < 2), 5, 2, False)
    second = three_wires(5, lambda t: t > 2.2, 3000, 0, seed=1)
    frames = first + second - three_wires(5, lambda t: t < 0, seed=2)
    assert [each["phase"] for each in named(earth_events(frames), "alarm")] == ["A"]


def test_a_fault_from_before_start_up_alarms():
    (alarm,) = earth_events(three_wires(2, lambda t: t > 0, 50, 1)[RATE_HZ:])
    assert (alarm["event"], alarm["phase"]) == ("alarm", "B")


def test_the_pickup_is_a_setting():
    frames = three_wires(2, ohm=4000)  # 2.9 A, of which the other feeders draw two thirds
    assert named(earth_events(frames, earth_pickup_a=1.5), "alarm")
    assert not named(earth_events(frames, earth_pickup_a=4), "alarm")


@pytest.mark.parametrize("ohm", [1, 300])
def test_with_no_setting_it_is_told_and_not_blamed_on_the_channels(ohm):
    (event,) = watch(three_wires(3, ohm=ohm, phase=1), RATE_HZ)
    assert (event["kind"], event["direction"], event["phases"]) == ("earth_fault", "forward", "B")
    assert "--earthing" in event["message"]


@pytest.mark.parametrize("earthing", ["multi-grounded", "uni-grounded", "resonant"])
@pytest.mark.parametrize(("lost", "left"), [([1], 0.0), ([2], 0.6), ([0, 2], 0.02)])
def test_a_blown_fuse_is_neither_an_earth_fault_nor_a_short_circuit(earthing, lost, left):
    frames = three_wires(4, lambda t: t < 0)
    frames[RATE_HZ:, lost] *= left
    kinds = {each.get("kind") for each in earth_events(frames, earthing)}
    assert kinds <= {"voltage_lost", "stuck", "voltage_sag"}


def test_a_step_of_load_through_mismatched_transformers_neither_alarms_nor_blinds_it():
    frames = three_wires(3, lambda t: t > 1.5, 6000)
    step_a = (
        three_wires(3, lambda t: t < 0, seed=1)[:, 3:] * (np.arange(len(frames)) > RATE_HZ)[:, None]
    )
    frames[:, 3:] = (frames[:, 3:] + step_a) * [1.01, 1, 0.99]
    (alarm,) = named(earth_events(frames), "alarm")
    assert alarm["phase"] == "A" and 1.5 < alarm["time_s"] < 2.2


@pytest.mark.parametrize("rate_hz", [600, 1200, 6400])
def test_two_healthy_cycles_and_twelve_samples_in_each_are_enough(rate_hz):
    frames = three_wires(0.3, lambda t: t > 0.0405, 100, 2, rate_hz=rate_hz)
    events = earth_events(frames, rate_hz=rate_hz)
    assert [each["phase"] for each in named(events, "alarm")] == ["C"]
    assert [each["kind"] for each in named(events, "health")] == ["too_slow"] * (rate_hz < 3000)


def test_a_measured_residual_shows_a_fault_that_the_phases_noise_hides():
    frames = three_wires(2.5, ohm=15_000)
    residual_a = frames[:, 3:].sum(axis=1)
    frames[:, 3:] += np.random.default_rng(1).normal(0, 8, (len(frames), 3))
    assert not named(earth_events(frames), "alarm")
    monitor = Monitor(RATE_HZ, earthing="isolated")
    assert named(monitor.process(frames, residual_a=residual_a), "alarm")
    with pytest.raises(HiflocError, match="one value for each"):
        monitor.process(frames, residual_v=residual_a[1:])


def test_one_phases_load_on_four_wires_is_no_earth_fault():
    signal = Signal(2)
    assert not told(signal.load(signal.between(0.5), 80).events())


def test_a_wrong_earthing_is_refused():
    with pytest.raises(HiflocError, match="no earthing called 'delta'; use one of multi-grounded"):
        Monitor(RATE_HZ, earthing="delta")


@settings(max_examples=15)
@given(st.lists(st.integers(0, RATE_HZ), max_size=6))
def test_the_events_do_not_depend_on_how_the_frames_are_cut(cuts):
    frames, monitor = three_wires(1, coil=0.95), Monitor(RATE_HZ, earthing="resonant")
    events = [each for block in np.split(frames, sorted(cuts)) for each in monitor.process(block)]
    assert events + monitor.finish() == earth_events(frames, "resonant") != []
