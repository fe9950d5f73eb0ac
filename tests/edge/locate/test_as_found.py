"""The bundled model on a feeder as it is found. Bounds allow for small samples."""

from dataclasses import replace

import numpy as np
import pytest

from counterparts.harmonic_study import study
from hifloc.train.evaluate.detector.recorded import Recorded
from hifloc.train.evaluate.field_benchmark import mix_of
from hifloc.train.evaluate.locator_trial import run_mix, run_scenarios, summarise
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.feeder import BUNDLED_FEEDER, Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.scenario import FIELD, FIELD_GROUND
from support import json_lines

HERE = Workers(1)
QUICK = {"rate_hz": 7680, "noise": 0.62}  # as much noise in a cycle as at 20 kHz
ERRATIC = replace(FIELD, **QUICK)


def said_to_differ(outcomes):
    return np.mean([bool((each.located or {}).get("feeder_differs")) for each in outcomes])


@pytest.fixture(scope="module")
def ground_faults(data):
    recorded = Recorded.read([data / "measured", data / "field"]).part("test")
    live = Appliances.simulated(np.random.default_rng(0))
    return mix_of([replace(FIELD_GROUND, households=live, fault_s=3, **QUICK)], recorded)


def test_measured_ground_faults_among_measured_households(bundled, feeder, ground_faults):
    assert all(each.measured and each.households.is_measured for each, _ in ground_faults)
    outcomes = run_mix(Watcher(bundled), feeder, ground_faults, 70, 7, HERE)
    scores = summarise(outcomes, feeder.map)
    assert scores["alarmed"] >= 0.85
    assert scores["located"] >= 0.94 * scores["alarmed"]
    assert scores["in_list"] >= 0.88 * scores["located"]
    assert scores["within_300_m"] >= 0.33
    assert said_to_differ(outcomes) < 0.1


def test_sensors_find_them_and_none_is_blamed_for_the_load(bundled, feeder, ground_faults):
    sensed = feeder.with_sensors(bundled.sensors)
    scores = summarise(run_mix(Watcher(bundled), sensed, ground_faults, 21, 7, HERE), feeder.map)
    assert scores["within_300_m"] >= 0.85 * scores["located"] > 0.6
    assert scores["sensor_left_out"] < 0.1


@pytest.mark.parametrize(
    ("switching", "more"),
    [
        ({"sw7": "closed", "sw3": "open"}, ""),
        ({"sw4": "open"}, ""),
        ({}, "New Capacitor.more bus1=47 kv=4.16 kvar=600"),
    ],
    ids=["a tie", "a section out", "a bank"],
)
def test_lists_hold_on_a_feeder_that_opendss_has_changed(bundled, tmp_path, switching, more):
    (tmp_path / "m.dss").write_text(f"{BUNDLED_FEEDER.read_text()}\n{more}")
    changed = Feeder.load(tmp_path / "m.dss", switching=switching)
    outcomes = run_scenarios(Watcher(bundled), changed, ERRATIC, 80, 7, HERE)
    scores = summarise(outcomes, bundled.card.feeder_map)
    assert scores["located"] > 0.9
    assert scores["in_list"] >= 0.84 * scores["located"]
    assert said_to_differ(outcomes) > 0.3


def test_lists_hold_where_the_pv_of_opendss_damps_the_harmonics(bundled):
    scores = study(BUNDLED_FEEDER, bundled, 100, 7)
    assert scores["in_list"] >= 0.85 * scores["located"] > 0.5


def test_the_words_say_that_the_feeder_differs(cli, tmp_path):
    path, page = tmp_path / "f.csv", tmp_path / "f.html"
    fault = "--field", "--still", "--bus", 47, "--current", 40, "--load", 0.8, "-o", path
    for switch, is_said in (((), False), (("--switch", "sw4=open"), True)):
        assert cli("simulate", *fault, *switch)[0] == 0
        out = cli("replay", path, "--report", page)[1]
        assert ["differ from its model" in each for each in (out, page.read_text())] == [
            is_said
        ] * 2


def test_the_field_benchmark_has_both_kinds_unless_one_is_asked_for(cli):
    words = "evaluate", "--field", "--cases", 6, "--sample-rate", 3840, "--jobs", 1, "--json"
    for more, kinds in (((), {"erratic": 3, "ground": 3}), (("--law", "erratic"), {"erratic": 6})):
        (scores,) = json_lines(cli(*words, *more)[1])
        assert {kind: each["cases"] for kind, each in scores["by_kind"].items()} == kinds
