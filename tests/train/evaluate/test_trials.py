from dataclasses import replace

import pytest

from counterparts.harmonic_study import study
from hifloc.edge.detect.settings import Settings
from hifloc.train.evaluate.detector import earth_faults, played
from hifloc.train.evaluate.detector.after_training import warnings_of
from hifloc.train.evaluate.detector.false_alarms import run_bays, run_hours, run_nuisances
from hifloc.train.evaluate.detector.recorded import Recorded
from hifloc.train.evaluate.locator_trial import run_scenarios, summarise
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.scenario import FIELD, Scenario
from support import DATA

HERE = Workers(1)
RESONANT = DATA.parent / "cases/feeders/resonance/Master.dss"


@pytest.fixture(scope="module")
def recorded(data):
    return Recorded.read([data / "measured", data / "field"])


@pytest.fixture(scope="module")
def live(recorded):
    return Appliances.of(recorded.loads)


def test_the_bundled_model_holds_up_on_a_sample_of_the_benchmark(bundled, feeder):
    # The bounds allow for a sample of one fault a site; `hifloc evaluate` gives the figures.
    scores = summarise(
        run_scenarios(Watcher(bundled), feeder, Scenario(), 244, 7, HERE), feeder.map
    )
    assert scores["alarmed_in_time"] >= 0.98
    assert scores["exact_bus"] >= 0.37
    assert scores["within_300_m"] >= 0.85
    assert scores["mean_error_m"] <= 135
    assert scores["in_list"] >= 0.9
    assert scores["list_length"] <= 7


def test_another_feeder_at_the_same_voltage_is_mostly_not_located(data, bundled):
    other = Feeder.load(data / "opendss/13Bus/IEEE13Nodeckt.dss")
    scores = summarise(run_scenarios(Watcher(bundled), other, Scenario(), 58, 0, HERE), None)
    assert scores["alarmed"] > 0.95
    assert scores["located"] < 0.3


def test_arcs_of_a_harmonic_study_in_opendss_alarm(data):
    # Their halves are exactly alike, and this feeder's loads hold their power and damp it.
    assert study(data / "opendss/J1/Master_withPV.dss", None, 20)["alarmed"] >= 0.95


def test_a_sample_of_disturbances_gives_no_alarm(feeder, live):
    result = run_nuisances(Watcher(), feeder, live, 102, 7, HERE)
    assert result["alarms"] == 0
    for name, kind in [
        ("capacitor switching", "capacitor_switching"),
        ("upstream sag", "voltage_sag"),
        ("regulator tap", "voltage_step"),
    ]:
        assert next(iter(result["by_kind"][name]["reported_as"])) == kind


def test_a_computer_that_leads_and_draws_in_bursts_is_no_broken_conductor(recorded, feeder):
    loads = [each for each in recorded.loads if each.name == "desktop computer"]
    trial = played.Trial(7, (2.5, 30), 2.5, False)
    results = played.play_cases(Watcher(), feeder, trial, loads[1:], None, 24, 1, HERE)
    assert [each["alarm"] for each in results] == [None] * 24


@pytest.mark.parametrize("seed", [3, 13, 22, 131])  # where its bursts look most like an arc
def test_nor_is_one_whose_bursts_a_resonance_magnifies(recorded, seed):
    loads = [each for each in recorded.loads if each.name == "desktop computer"]
    trial = played.Trial(2, (2, 3), 5.0, False)
    results = played.play_cases(
        Watcher(), Feeder.load(RESONANT), trial, loads, None, 12, seed, HERE
    )
    assert [each["alarm"] for each in results] == [None] * 12


def test_households_of_measured_loads_give_no_alarm_and_few_events(live, feeder):
    result = run_hours(Watcher(), feeder, live, 0.1, 7, HERE)
    assert result["alarms"] == 0
    assert result["disturbances"] <= 2


def test_real_bays_as_they_are_give_no_alarm(recorded):
    result = run_bays(Watcher(), recorded.bays, 7)
    assert (result["records"], result["alarms"]) == (40, 0)


@pytest.mark.parametrize(("background", "least"), [("still", 0.97), ("live", 0.9), ("bays", 0.85)])
def test_measured_ground_faults_alarm(recorded, live, feeder, background, least):
    # The two of 6 A are a known miss on live load: see docs/detection.md.
    faults = [
        each for each in recorded.ground_faults if each.true_a >= 5 and round(each.true_a) != 6
    ]
    bays = [bay for bay in recorded.bays if bay.stays_live]
    about = {"still": None, "live": live, "bays": bays}[background]
    results = played.play_cases(Watcher(), feeder, played.GROUND_FAULTS, faults, about, 56, 7, HERE)
    assert played.summarise_played(results, played.GROUND_FAULTS)["alarmed"] >= least


def test_an_arc_that_grows_slowly_among_households_alarms(live, feeder):
    results = played.play_cases(Watcher(), feeder, played.GROWING, None, live, 12, 7, HERE)
    assert played.summarise_played(results, played.GROWING)["alarms"] >= 7  # see docs/detection.md


def test_arcs_alarm_through_a_resonance(live):
    resonant = Feeder.load(RESONANT)
    steady = run_scenarios(Watcher(), resonant, Scenario(households=live), 40, 7, HERE)
    erratic = played.play_cases(Watcher(), resonant, played.ARCS, None, live, 40, 7, HERE)
    assert sum(each.is_in_time for each in steady) >= 37
    assert played.summarise_played(erratic, played.ARCS)["alarms"] >= 38


def test_training_warns_of_a_kind_of_arc_that_seldom_alarms():
    (warning,) = warnings_of({"steady": 0.66, "erratic": 0.99})
    assert warning.startswith("only 66% of steady arcs")


def test_a_conductor_that_lands_within_a_baseline_of_its_break_is_named_broken(feeder):
    scenario = replace(FIELD, broken="source", fall_s=0.3)
    breaks = summarise(run_scenarios(Watcher(), feeder, scenario, 60, 0, HERE), None)["broken"]
    assert breaks["named_broken"] > 0.9 * breaks["alarms_with_visible_loss"] > 20


@pytest.mark.parametrize(
    "seed",
    [61, 62],
    ids=["a neighbour's poles give one forward cycle", "charging current hides the CTs' mismatch"],
)
def test_switching_with_the_neutral_off_centre_does_not_alarm(seed):
    watcher = Watcher(settings=Settings(earthing="resonant"))
    stream = (seed, 2005, *b"resonant", 6, 60)
    outcomes = earth_faults._outcomes(watcher, "switching", range(60, 120), stream)
    assert "told as reverse" in outcomes and "false alarm" not in outcomes
