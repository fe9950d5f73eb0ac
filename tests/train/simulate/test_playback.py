import re

import numpy as np
import pytest

from hifloc import HiflocError, read_recording
from hifloc.train.evaluate.detector.recorded import Recorded
from hifloc.train.network.conditions import as_solved
from hifloc.train.simulate import arc_population
from hifloc.train.simulate.currents.measured import POINTS, read_one
from hifloc.train.simulate.currents.playing import Answer
from hifloc.train.simulate.harmonic_balance import solve_faults
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.playback import Playable, outlets_of, play
from hifloc.train.simulate.waveform import Waveform, window
from support import json_lines, named, watch


def test_a_played_arc_settles_to_what_harmonic_balance_finds(feeder):
    conditions, sites = as_solved(feeder.circuit), np.array([[feeder.find_site("64", 0)]])
    (outlet,) = outlets_of(feeder, conditions, sites)
    drop, ohm, rng = np.array([0.27]), np.array([60.0]), np.random.default_rng(0)
    solved = solve_faults(
        feeder.respond(conditions, sites), arc_population.two_diode(drop, drop, ohm, ohm)
    )
    sine = np.sin(2 * np.pi * np.arange(32 * POINTS) / POINTS).astype(np.float32)
    margin = np.abs(sine) - np.float32(drop[0])
    answer = Answer(np.ones_like(sine)[None], margin[None])
    playable = Playable(np.sign(sine) * np.maximum(margin, 0), answer)

    sensors = Instruments.draw(np.array(0.0), rng)
    played, balanced, healthy = (Waveform(outlet.healthy, 60.0, sensors, 1.0, 0) for _ in range(3))
    play(played, outlet, playable, abs(outlet.open_v) / ohm[0], (0.1, np.inf), 20_000)
    balanced.add(solved.change[0], window(0.1))
    ours, theirs, before = (
        each.render(20_000, 0.1, rng, 0.3)[:, 3:] for each in (played, balanced, healthy)
    )
    assert np.linalg.norm(ours - theirs) < 0.02 * np.linalg.norm(theirs - before)


def test_simulate_plays_a_measured_arc_and_a_measured_load(data, cli, tmp_path):
    path, common = tmp_path / "a.csv", ("--bus", 64, "--phase", "B", "--current", 20, "--fault", 1)
    for source, alarms in [
        (("--play", data / "measured/surface-arc.csv"), ["B"]),
        (("--law", "erratic"), ["B"]),
        (("--play", data / "measured/cars.npz", "--record", "Toyota Prius Prime 2021"), []),
    ]:
        (truth,) = json_lines(cli("simulate", "-o", path, "--json", *source, *common)[1])
        assert (truth["bus"], truth["fault_current_a"]) == ("64", 20)
        frames, rate_hz = read_recording(path)
        assert [each["phase"] for each in named(watch(frames, rate_hz), "alarm")] == alarms
        assert 10 < np.std(frames[7000:13_000, 4] - np.tile(frames[:1000, 4], 6)) < 30


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--current", 10), "sized by --resistance"),
        (("--law", "erratic", "--strike", 900), "size it with --current"),
        (("--law", "erratic", "--fault", 500), "use 0 to 120"),
        (("--record", "fan"), "give both"),
        (("--play", "missing.csv"), "missing.csv"),
        (("--play", "missing.npz"), "missing.npz"),
    ],
)
def test_options_that_do_not_fit_are_refused(cli, tmp_path, options, message):
    status, _, error = cli("simulate", "-o", tmp_path / "a.csv", *options)
    assert status == 2
    assert re.search(message, error)


@pytest.mark.parametrize("text", ["", "t,v,i\n", "0,1\n1,2\n", "0,1,x\n", "1,1,1\n0,1,1\n"])
def test_what_is_no_trace_is_refused_by_name(tmp_path, text):
    (tmp_path / "arc.csv").write_text(text)
    with pytest.raises(HiflocError, match=r"arc\.csv"):
        read_one(tmp_path / "arc.csv", None)


def test_a_trace_is_read_at_any_frequency_and_either_way_round(tmp_path):
    t = 3 + np.arange(5000) / 10_000
    angle = 2 * np.pi * 59.7 * t + 2
    rows = np.column_stack([t, 7 * np.cos(angle), -0.02 * np.cos(angle - 0.3)])
    np.savetxt(tmp_path / "arc.csv", rows, delimiter=",")
    cycles = read_one(tmp_path / "arc.csv", None).cycles
    expected = np.sqrt(2) * np.cos(2 * np.pi * np.arange(POINTS) / POINTS - 0.3)
    assert np.abs(cycles - expected).max() < 0.02


def test_tuning_and_test_share_no_appliance(data):
    recorded = Recorded.read([data / "measured"])
    loads = recorded.loads
    tuning, test = (recorded.part(part).loads for part in ("tuning", "test"))
    assert len(tuning) + len(test) == len(loads)
    assert min(len(tuning), len(test)) > len(loads) / 4
    assert not {each.name for each in tuning} & {each.name for each in test}
