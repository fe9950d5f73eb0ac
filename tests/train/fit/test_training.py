import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import hifloc
from counterparts import harmonic_study
from hifloc import HiflocError, Recipe, RecordingError
from hifloc.train.evaluate.locator_trial import run_scenarios, summarise
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.fit.location_scores import score
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_cases import draw_cases
from hifloc.train.simulate.scenario import Scenario
from support import (
    BUSES,
    RADIAL,
    SMALL_FEEDER,
    atp,
    atp_frames,
    faulted,
    named,
    watch,
    write_plain_csv,
)

HERE = Workers(1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"features": "paper", "kernel": "gaussian"},
        {"features": "paper", "kernel": "linear", "subset": ["s1", "s2"]},
        {"features": "paper", "kernel": "polynomial", "degree": 2},
        {"features": "paper", "breakpoints_a": [-115, -9, 24, 110], "bounds_v": (-3300, np.inf)},
    ],
    ids=str,
)
def test_a_model_of_the_published_recordings_names_each_bus(manifest, tmp_path, options):
    hifloc.train_from_recordings(manifest, Recipe(**options)).save(tmp_path / "m.onnx")
    model = hifloc.load_model(tmp_path / "m.onnx")
    assert model.training["held_out"]["exact_bus"] > 0.98
    assert "other loads" in model.training["warnings"][0]
    for bus in BUSES:
        noisy = hifloc.add_noise(atp_frames(bus), 0.01, np.random.default_rng(0))
        for events in (hifloc.replay(atp(bus), model), watch(noisy, 20_000, model)):
            assert [(e["phase"], e["bus"]) for e in named(events, "alarm")] == [("A", bus)]
            assert events[-1]["confidence"] < 0.95  # three recordings prove little
    (stranger,) = named(watch(faulted().frames(), 7680, model), "alarm")
    assert stranger["bus"] is None


def test_recordings_at_several_loads_are_split_by_recording_and_serve_at_others(feeder, tmp_path):
    rng, scenario = np.random.default_rng(1), Scenario(rate_hz=7680)
    sites = [feeder.find_site(bus, 0) for bus in ("7", "82")]
    lines = ["file,bus,phase"]
    for k, case in enumerate(draw_cases(feeder, np.repeat(sites, 12), scenario, rng)):
        write_plain_csv(tmp_path / f"{k}.csv", case.render(scenario, rng), scenario.rate_hz)
        lines.append(f"{k}.csv,{case.bus},A")
    (tmp_path / "list.csv").write_text("\n".join(lines))
    model = hifloc.train_from_recordings(tmp_path / "list.csv")
    assert model.training["split"].startswith("by recording")
    unseen = draw_cases(feeder, np.repeat(sites, 8), scenario, rng)
    named_buses = [
        watch(case.render(scenario, rng), scenario.rate_hz, model)[-1]["bus"] for case in unseen
    ]
    assert sum(bus == case.bus for bus, case in zip(named_buses, unseen, strict=True)) >= 15


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a.csv,1,A\nb.csv,1,A", "only one bus"),
        ("a.csv,1,A\nb.csv,2,C", "no arc was found on phase C"),
    ],
)
def test_recordings_that_cannot_be_trained_on_are_named(tmp_path, rows, message):
    for name in ("a.csv", "b.csv"):
        write_plain_csv(tmp_path / name, faulted().frames(), 7680)
    (tmp_path / "list.csv").write_text("file,bus,phase\n" + rows)
    with pytest.raises(RecordingError, match=message):
        hifloc.train_from_recordings(tmp_path / "list.csv")


def test_the_features_work_in_a_scikit_learn_pipeline(data):
    starts = range(8000, 11_600, 333)
    cycles = np.array([atp_frames(bus)[k : k + 333, [3, 0]] for bus in BUSES for k in starts])
    labels, groups = np.repeat(list(BUSES), len(starts)), np.tile(starts, 3)
    pipeline = make_pipeline(hifloc.PiecewiseFeatures(subset=["s1", "s2"]), StandardScaler(), SVC())
    assert cross_val_score(pipeline, cycles, labels, groups=groups, cv=GroupKFold(3)).min() == 1
    assert list(pipeline.fit(cycles, labels)[0].get_feature_names_out()) == ["s1", "s2"]


@pytest.mark.parametrize(
    ("recipe", "faults", "least_exact"),
    [(Recipe(), 30_000, 0.6), (Recipe(kernel="gaussian"), 3000, 0.4)],
    ids=["mapped", "exact kernel"],
)
def test_a_model_of_a_feeder_locates_fresh_faults(recipe, faults, least_exact):
    model = hifloc.train_from_feeder(SMALL_FEEDER, recipe, head="Line.first", faults=faults, jobs=1)
    feeder = Feeder.load(SMALL_FEEDER, "Line.first")
    scores = summarise(
        run_scenarios(Watcher(model), feeder, Scenario(rate_hz=10_000), 64, 0, HERE), feeder.map
    )
    assert scores["exact_bus"] > least_exact
    assert scores["in_list"] > 0.75
    assert min(model.training["alarmed"][kind] for kind in ("steady", "erratic")) > 0.8


def test_the_list_holds_on_waveforms_from_the_engines_own_harmonic_solution(tmp_path):
    (path := tmp_path / "Master.dss").write_text(
        RADIAL + "New Capacitor.bank bus1=n3 kv=12.47 kvar=900\nCalcVoltageBases"
    )
    # So brief a training moves the share by several points from one seed to the next.
    models = [
        hifloc.train_from_feeder(path, Recipe(seed=seed), faults=20_000, jobs=1) for seed in (0, 1)
    ]
    scores = [harmonic_study.study(path, model, 150) for model in models]
    assert np.mean([each["in_list"] for each in scores]) >= 0.9
    assert max(each["list_length"] for each in scores) < 2.5


def test_scores_count_a_miss_as_wrong(feeder):
    found = {"bus": "65", "confidence": 0.5, "candidates": [{"bus": "65"}, {"bus": "64"}]}
    scores = score([("64", found), ("65", found), ("7", None), ("7", {"bus": None})], feeder.map)
    assert [scores[key] for key in ("exact_bus", "within_300_m", "in_list", "mean_error_m")] == [
        0.25,
        0.5,
        0.5,
        64.77,
    ]


@pytest.mark.parametrize(
    "options", [{"kernel": "sigmoid"}, {"subset": ["s1"]}, {"segments": 0}, {"seed": -1}]
)
def test_a_bad_recipe_is_refused(options):
    with pytest.raises(HiflocError):
        Recipe(**options)


def test_the_papers_method_tells_simulated_buses_apart_at_one_load(feeder, tmp_path):
    rng = np.random.default_rng(2)
    scenario = Scenario(load=0.4, pv=0.4, strike_v=889, arc_ohm=49)
    sites = np.array([feeder.find_site(bus, 0) for bus in BUSES])
    for case in draw_cases(feeder, sites, scenario, rng):
        write_plain_csv(tmp_path / f"{case.bus}.csv", case.render(scenario, rng), scenario.rate_hz)
    (tmp_path / "list.csv").write_text("file,bus\n" + "".join(f"{b}.csv,{b}\n" for b in BUSES))
    recipe = Recipe(features="paper", kernel="linear")
    model = hifloc.train_from_recordings(tmp_path / "list.csv", recipe)
    assert model.training["held_out"]["exact_bus"] > 0.9
    for bus in BUSES:
        assert hifloc.replay(tmp_path / f"{bus}.csv", model)[-1]["bus"] == bus


def test_a_feeder_of_single_phase_laterals_trains_once_it_has_places_to_tell_apart(tmp_path):
    lines = ["New Circuit.fan bus1=sub basekv=12.47 mvasc3=150 mvasc1=160"]
    for k in "123":
        lines += [
            f"New Line.l{k} sub.{k} b{k}.{k} phases=1 length=2 units=km",
            f"New Load.d{k} bus1=b{k}.{k} phases=1 kv=7.2 kw=300",
        ]
    (path := tmp_path / "fan.dss").write_text("\n".join(lines))
    with pytest.raises(hifloc.HiflocError, match="no phase with two places"):
        hifloc.train_from_feeder(path, faults=300, jobs=1)
    path.write_text("\n".join([*lines, "New Line.far b1.1 far.1 phases=1 length=2 units=km"]))
    assert hifloc.train_from_feeder(path, faults=300, jobs=1).training["alarmed"]["erratic"] > 0.8
