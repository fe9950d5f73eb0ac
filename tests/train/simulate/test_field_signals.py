"""Ground faults, live load and real bays, as the simulator takes and makes them."""

import numpy as np
import pytest

from hifloc import HiflocError, read_recording
from hifloc.train.evaluate.detector.recorded import Recorded
from support import json_lines, named, watch

SITE = ("--bus", 64, "--phase", "B")


def simulated(cli, tmp_path, *options):
    path = tmp_path / "a.csv"
    (truth,) = json_lines(
        cli("simulate", "-o", path, "--json", "--sample-rate", 7680, *SITE, *options)[1]
    )
    return truth, *read_recording(path)


def test_a_simulated_ground_fault_alarms_by_its_build_up(cli, tmp_path):
    _, frames, rate_hz = simulated(cli, tmp_path, "--law", "ground", "--current", 20, "--fault", 5)
    (alarm,) = named(watch(frames, rate_hz), "alarm")
    assert (alarm["phase"], alarm["evidence"]) == ("B", ["build_up"])


def test_a_measured_ground_fault_is_played_at_its_true_size(data, cli, tmp_path):
    (fault,) = [e for e in Recorded.read([data / "field"]).ground_faults if e.name == "fault_17"]
    played = ("--play", data / "field/ground-faults.npz", "--record", fault.name, "--fault", 5)
    truth, frames, rate_hz = simulated(cli, tmp_path, *played)
    assert truth["fault_current_a"] == pytest.approx(fault.true_a, abs=0.01)
    assert [each["phase"] for each in named(watch(frames, rate_hz), "alarm")] == ["B"]


def test_the_feeder_is_live_unless_it_is_told_to_hold_still(cli, tmp_path):
    def wander_a(*options):
        _, frames, _ = simulated(cli, tmp_path, "--healthy", 6, "--noise", 0, *options)
        seconds = frames[: 6 * 7680, 3].reshape(6, -1) * np.hanning(7680)
        return np.ptp(seconds.std(axis=1))

    assert wander_a() == wander_a("--live") > 20 * wander_a("--still")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"fault_a": np.ones(64)}, "fault_a is not numbers, cycle by cycle"),
        ({"fault_a": np.full((20, 64), "x")}, "fault_a is not numbers, cycle by cycle"),
        ({"fault_a": np.full((20, 64), np.nan)}, "fault_a"),
        ({"fault_a": np.zeros((20, 64))}, "fault_a"),
        ({"counts": np.ones((2, 100, 5)), "scale": np.ones((2, 5))}, "2 s or more"),
        ({"counts": np.ones((2, 4000, 5)), "scale": np.ones(5)}, "a scale for each channel"),
        ({"counts": np.full((1, 4000, 5), np.inf), "scale": np.ones((1, 5))}, "not finite"),
        ({"counts": np.full((1, 4000, 5), "x"), "scale": np.ones((1, 5))}, "not finite"),
    ],
)
def test_what_is_no_ground_fault_or_bay_is_refused_by_name(tmp_path, arrays, message):
    np.savez(tmp_path / "site.npz", **arrays)
    with pytest.raises(HiflocError, match=rf"site\.npz.*{message}"):
        Recorded.read([tmp_path])
