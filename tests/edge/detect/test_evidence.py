"""What an alarm rests on, how large it must be, and how much must come before it."""

import numpy as np
import pytest

from hifloc import HiflocError, Monitor
from support import Signal, erratic, faulted, named, watch, write_plain_csv


def test_an_alarm_tells_a_steady_arc_from_an_erratic_one():
    (steady,) = named(faulted().events(), "alarm")
    (restless,) = named(erratic(Signal(1.5), 0.3).events(), "alarm")
    assert steady["evidence"] == ["shape"]
    assert "erratic" in restless["evidence"]
    assert restless["arc"]["scatter_share"] > 5 * steady["arc"]["scatter_share"]


@pytest.mark.parametrize(
    ("ohm", "pickup_a", "alarms"), [(700, None, 0), (700, 1.5, 1), (60, 20, 1), (60, 35, 0)]
)
def test_the_pickup_is_in_amperes(ohm, pickup_a, alarms):
    signal = Signal(1.2)  # 700 ohm draws 2.3 A, and 60 ohm 27 A
    events = signal.arc(signal.between(0.4), ohm=ohm).events(pickup_a=pickup_a)
    assert len(named(events, "alarm")) == alarms


def test_the_pickup_is_an_option_and_is_checked(cli, tmp_path):
    path = write_plain_csv(tmp_path / "a.csv", faulted().frames(), 7680)
    assert "ALARM" in cli("replay", path, "--detect-only", "--pickup", 20)[1]
    assert "ALARM" not in cli("replay", path, "--detect-only", "--pickup", 35)[1]
    with pytest.raises(HiflocError, match="pickup"):
        Monitor(7680, pickup_a=0)


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [3840, 20_000])
def test_four_healthy_cycles_are_enough(frequency_hz, rate_hz):
    signal = faulted(0.4, 4 / frequency_hz, frequency_hz=frequency_hz, rate_hz=rate_hz)
    (alarm,) = named(signal.events(), "alarm")
    assert alarm["onset_s"] == pytest.approx(4 / frequency_hz, abs=0.01)


def test_too_few_healthy_cycles_are_not_called_no_alarm(cli, tmp_path):
    path = write_plain_csv(tmp_path / "a.csv", faulted(0.5, 1.5 / 60).frames(), 7680)
    out = cli("replay", path, "--detect-only")[1]
    assert "inconclusive" in out
    assert "no alarm" not in out


def test_an_erratic_arc_from_before_start_up_alarms_and_names_no_bus(bundled, cli, tmp_path):
    frames = erratic(Signal(8), 0).frames()
    (alarm,) = watch(frames, 7680, bundled)
    assert (alarm["phase"], alarm["evidence"], alarm["bus"]) == ("A", ["erratic"], None)
    path, page = write_plain_csv(tmp_path / "a.csv", frames[:40_000], 7680), tmp_path / "a.html"
    assert cli("replay", path, "--report", page)[0] == 0
    assert "rough guess" in page.read_text()


def wandering(signal, seed):
    """Each phase's load walks by itself, and appliances step its third harmonic."""
    rng, knots_s = np.random.default_rng(seed), np.arange(0, signal.t[-1] + 1, 0.1)
    for phase in range(3):
        walk_a = np.interp(signal.t, knots_s, rng.normal(0, 0.8, len(knots_s)).cumsum())
        jumps_a = rng.choice([-0.5, 0, 0.5], len(knots_s), p=[0.015, 0.97, 0.015]).cumsum()
        signal.load(walk_a, 1, (phase,), lag_rad=0.2)
        signal.i[:, phase] += jumps_a[(signal.t * 10).astype(int)] * np.cos(
            3 * signal.angle[:, phase]
        )
    return signal


@pytest.mark.parametrize("seed", range(3))
def test_a_feeder_that_wanders_is_silent_and_still_sees_a_small_arc(seed):
    signal = wandering(Signal(150, rate_hz=3840), seed)
    events = signal.arc(signal.between(148), ohm=200).events()
    assert [e["event"] for e in events if e["event"] != "disturbance"] == ["alarm"]
    assert named(events, "alarm")[0]["time_s"] == pytest.approx(148.2, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_feeder_that_wanders_cannot_lift_an_arcs_shape_over_the_pickup(seed):
    signal = wandering(Signal(90, rate_hz=3840), seed)
    signal.arc(signal.between(20) * (signal.t % 5 < 1), ohm=600)  # 2.7 A, fourteen times
    assert not named(signal.events(), "alarm")


def test_an_arc_on_a_load_that_ramps_is_judged_on_cycles_that_differ():
    signal = Signal(1.2)
    signal.load(np.maximum(signal.t - 0.45, 0), 90, (1,))
    alarm = named(signal.arc(signal.between(0.4)).events(), "alarm")[0]
    assert alarm["phase"] == "A"
    assert alarm["arc"]["scatter_share"] > 0.005  # the noise's, which copies of one cycle lack
