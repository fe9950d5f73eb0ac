"""Training from a feeder model: simulate, fit and calibrate."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.locator import locate, rotation_of
from hifloc.edge.locate.model import Card, Expert, Features, Model
from hifloc.train.fit.calibration import fit_list_mass, fit_temperature
from hifloc.train.fit.fitted import Fitted, Trained
from hifloc.train.fit.grouping import group_sites
from hifloc.train.fit.location_scores import score
from hifloc.train.fit.mapped_svm import MappedSVC
from hifloc.train.fit.novelty import Novelty
from hifloc.train.fit.projections import Whitener
from hifloc.train.fit.recipe import Recipe, design_features, exact_svm, orders_needed, provenance
from hifloc.train.fit.typical import fit_typical
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.training_set import FaultSet, simulate_set

MOST_FAULTS = 5_000_000
_FAULTS_PER_CLASS = 5_000
_DEFAULT_FAULTS = (300_000, 900_000)
_SLOW_FAULTS = 24_000  # for exact kernels and the paper's features, which gain nothing from more
_PASSES, _PASSES_PER_DRAW = 14, 4
_NOVELTY_QUANTILE = 0.992
# Over the whole range of training, wrong models and poor sensors included. Lists that do this
# hold the true bus a little over 9 times in 10 where the feeder is as modelled.
_LIST_COVERAGE = 0.87
_TRAINING, _CALIBRATION, _TEST, _SENSORS, _TYPICAL = range(5)  # streams of random numbers


@dataclass(frozen=True)
class _Phase:
    fitted: Fitted
    expert: Expert
    probes: Floats
    calibration: tuple[Floats, Integers]


def fit_feeder(
    feeder: Feeder, head: str | None, recipe: Recipe, faults: int | None, workers: Workers
) -> Trained:
    groups = group_sites(feeder)
    classes = sum(map(len, groups))
    faults = _fault_count(faults, recipe, len(feeder.sites), classes)
    label_of = np.zeros(len(feeder.sites), int)
    for of_phase in groups:
        for label, sites in enumerate(of_phase):
            label_of[sites] = label

    def simulate(count: int, stream: int, label: str) -> FaultSet:
        count = max(count, 2 * len(feeder.sites))
        return simulate_set(
            feeder, count, orders_needed(recipe), (recipe.seed, stream), workers, label
        )

    phases = [phase for phase in range(3) if len(groups[phase]) > 1]
    if not phases:
        raise HiflocError(
            f"{feeder.circuit.path}: has no phase with two places to tell apart beyond its head; "
            "use --detect-only, which needs no model"
        )
    training = simulate(faults, _TRAINING, "simulating").by_phase(phases)
    calibration = simulate(min(faults // 5, 60_000), _CALIBRATION, "simulating for calibration")
    rng = np.random.default_rng((recipe.seed, _SENSORS))
    sample = calibration.take(rng.permutation(len(calibration))[:2000]).observe(rng)
    features = design_features(recipe, sample)

    # Threads: numpy frees the interpreter, and the data is too large to send anywhere.
    passes = 1 if recipe.kernel else MappedSVC(passes=_PASSES).total_passes
    with (
        workers.bar("fitting", len(phases) * passes) as bar,
        threadpool_limits(1),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)  # rough clusters serve for novelty
        trained = Parallel(1 if workers.jobs == 1 else len(phases), backend="threading")(
            delayed(_train_phase)(
                phase, *sets, label_of, _class_names(feeder, groups[phase]), features, recipe, bar
            )
            for phase, *sets in zip(phases, training, calibration.by_phase(phases), strict=True)
        )

    card = Card(
        name=feeder.circuit.name,
        frequency_hz=feeder.circuit.frequency_hz,
        peak_v=float(np.median(np.abs(sample.healthy[:, :3, 1]))),
        rotation=rotation_of(sample.healthy[0]),
        features=features,
        experts=tuple(each.expert for each in trained),
        list_mass=fit_list_mass([each.calibration for each in trained], _LIST_COVERAGE),
        feeder_map=feeder.map,
        training={
            **provenance(recipe),
            "source": "feeder",
            "file": Path(feeder.circuit.path).name,
            "head": head,
            "head_bus": feeder.topology.head,
            "sites": len(feeder.sites),
            "classes": classes,
            "faults": faults,
            "split": "by operating condition: none is shared by fitting, calibration and test",
            "warnings": feeder.notes,
        },
    )
    return Trained(card, [each.fitted for each in trained], [each.probes for each in trained])


def _fault_count(asked: int | None, recipe: Recipe, sites: int, classes: int) -> int:
    fewest = 10 * sites
    if asked is None:
        is_slow = recipe.kernel or recipe.features == "paper"
        return max(
            fewest,
            _SLOW_FAULTS
            if is_slow
            else int(np.clip(_FAULTS_PER_CLASS * classes, *_DEFAULT_FAULTS)),
        )
    most = max(fewest, 4 * _SLOW_FAULTS) if recipe.kernel else MOST_FAULTS
    if not fewest <= asked <= most:
        raise HiflocError(
            f"cannot train on {asked:,} faults; for this feeder use {fewest:,} to {most:,}"
        )
    return asked


def _class_names(feeder: Feeder, classes: list[Integers]) -> tuple[tuple[str, ...], ...]:
    places = feeder.map.places
    return tuple(
        tuple(bus for k in sites for bus in places[feeder.sites[k].place].buses)
        for sites in classes
    )


def _train_phase(
    phase: int,
    training: FaultSet,
    calibration: FaultSet,
    label_of: Integers,
    names: tuple[tuple[str, ...], ...],
    features: Features,
    recipe: Recipe,
    bar: Any,
) -> _Phase:
    rng = np.random.default_rng((recipe.seed, _SENSORS, phase + 1))
    samples, labels = training.measure(features, rng), label_of[training.site]
    novelty = Novelty.of_mixture(samples[:, : features.network_columns], recipe.seed)
    if recipe.kernel:
        pipeline = exact_svm(recipe).fit(samples, labels)
        bar.update()
    else:
        whitener = Whitener().fit(samples)
        samples = whitener.transform(samples)

        def redraw() -> Iterator[Floats]:
            for done in range(10**6):
                if done and done % _PASSES_PER_DRAW == 0 and recipe.features == "change":
                    training.measure(
                        lambda seen: whitener.transform(features(seen)), rng, out=samples
                    )
                yield samples
                bar.update()

        svm = MappedSVC(passes=_PASSES, random_state=recipe.seed).fit(samples, labels, redraw())
        pipeline = make_pipeline(whitener, svm)
        bar.update()

    fitted = Fitted(pipeline, novelty)
    unseen, truth = calibration.measure(features, rng), label_of[calibration.site]
    scores = np.vstack([fitted.scores(part) for part in np.array_split(unseen, 20) if len(part)])
    limit = float(np.quantile(novelty(unseen), _NOVELTY_QUANTILE))
    shown = calibration.measure(features, np.random.default_rng((recipe.seed, _TYPICAL, phase)))
    typical = fit_typical(features, shown, truth, len(names))
    expert = Expert((phase,), names, fit_temperature(scores, truth), 0.0, limit, *typical)
    return _Phase(fitted, expert, unseen[:1000], (expert.probabilities(scores), truth))


def score_held_out(
    model: Model, feeder: Feeder, recipe: Recipe, workers: Workers
) -> dict[str, Any]:
    """On new conditions from the whole range of training, which is harder than the benchmark."""
    faults = min(model.card.training["faults"] // 10, 3000)
    test = simulate_set(
        feeder,
        faults,
        orders_needed(recipe),
        (recipe.seed, _TEST),
        workers,
        "simulating for the test",
    )
    seen = test.observe(np.random.default_rng((recipe.seed, _TEST, 0, 1)))
    truths = [feeder.bus_of(site) for site in test.site]
    found = [
        locate(model, seen.take(slice(k, k + 1)), model.card.frequency_hz) for k in range(len(test))
    ]
    return score(list(zip(truths, found, strict=True)), feeder.map)
