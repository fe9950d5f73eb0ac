from hifloc.train.evaluate.detector_trial import run_nuisances, run_wander
from hifloc.train.evaluate.locator_trial import run_scenarios, summarise
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_cases import Scenario

HERE = Workers(1)


def test_the_bundled_model_holds_up_on_a_sample_of_the_benchmark(bundled, feeder):
    # The bounds allow for a sample of one fault a site; `hifloc evaluate` gives the figures.
    scores = summarise(run_scenarios(bundled, feeder, Scenario(), 244, 7, HERE), feeder.map)
    assert scores["alarmed_in_time"] >= 0.98
    assert scores["exact_bus"] >= 0.37
    assert scores["within_300_m"] >= 0.85
    assert scores["mean_error_m"] <= 135
    assert 0.86 <= scores["in_list"] <= 0.97


def test_another_feeder_at_the_same_voltage_is_mostly_not_located(data, bundled):
    other = Feeder.load(data / "opendss/13Bus/IEEE13Nodeckt.dss")
    scores = summarise(run_scenarios(bundled, other, Scenario(), 58, 0, HERE), None)
    assert scores["alarmed"] > 0.95
    assert scores["located"] < 0.25


def test_a_sample_of_disturbances_and_wandering_load_gives_no_alarm(feeder):
    result = run_nuisances(feeder, 102, 7, HERE)
    assert result["alarms"] == 0
    for name, kind in [
        ("capacitor switching", "capacitor_switching"),
        ("upstream sag", "voltage_sag"),
        ("regulator tap", "voltage_step"),
    ]:
        assert next(iter(result["by_kind"][name]["reported_as"])) == kind
    assert run_wander(feeder, 0.1, 7, HERE)["alarms"] == 0
