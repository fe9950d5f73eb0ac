"""Training from a feeder model: simulate, fit and calibrate."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.field_features import FieldFeatures, SiteFeatures
from hifloc.edge.locate.locator import locate, rotation_of
from hifloc.edge.locate.model import Card, Expert, Features, Model
from hifloc.edge.signal.observation import Observations
from hifloc.train.fit.calibration import Judged, fit_list_mass, fit_temperature
from hifloc.train.fit.fitted import Fitted, Trained
from hifloc.train.fit.grouping import group_sites
from hifloc.train.fit.location_scores import score
from hifloc.train.fit.mapped_svm import MappedSVC
from hifloc.train.fit.novelty import Novelty
from hifloc.train.fit.projections import Whitener
from hifloc.train.fit.recipe import Recipe, design_features, exact_svm, orders_needed, provenance
from hifloc.train.fit.samples import BROKEN, Measure, Samples, Share, gather
from hifloc.train.fit.typical import fit_typical
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.impedances import impedances_of
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_set import FaultSet
from hifloc.train.simulate.training_set import simulate_sets

MOST_FAULTS = 10_000_000  # as the bundled model has
_FAULTS_PER_CLASS = 5_000
_DEFAULT_FAULTS = (300_000, 1_000_000)
_SLOW_FAULTS = 24_000  # for exact kernels and the paper's features, which gain nothing from more
_MOST_CALIBRATION_FAULTS = 120_000
_VIEWS = 2  # of each fault, through other sensors: far cheaper than another fault
_SPLIT_FROM = 200  # faults a site, from which plain ones have an expert of their own
_WIDTHS, _PASSES = (160, 128, 128, 128), 5
# Training ranges so far beyond the field benchmark that its outskirts hold other feeders.
# Among live load the signal is too blurred for that, and a foreign feeder is told as a changed one.
_NOVELTY_QUANTILE, _NOVELTY_QUANTILE_IF_RESTLESS = 0.9, 0.998
# Of each kind of fault, over the whole range of training. The rest of nine in ten is for faults
# that do not alarm, and for arcs and feeders unlike any trained on.
_LIST_COVERAGE, _LIST_COVERAGE_IF_CHANGED = 0.93, 0.92
_FEWEST_OF_A_KIND = 500
_TRAINING, _CALIBRATION, _TEST, _PILOT = range(4)  # streams of random numbers


def _observe(faults: FaultSet, rng: np.random.Generator) -> tuple[Observations, Integers]:
    return faults.observe(rng), faults.site


@dataclass(frozen=True)
class _Expert:
    fitted: Fitted
    expert: Expert
    probes: Floats
    by_kind: dict[int, Judged]  # to calibrate lists on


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
    phases = [phase for phase in range(3) if len(groups[phase]) > 1]
    if not phases:
        raise HiflocError(
            f"{feeder.circuit.path}: has no phase with two places to tell apart beyond its head; "
            "use --detect-only, which needs no model"
        )

    has_breaks = recipe.features != "paper"
    has_changes = has_breaks and not recipe.kernel  # an exact SVM has too few faults to spare
    is_split = has_changes and faults >= _SPLIT_FROM * len(feeder.sites)
    shares = [
        Share(phase, is_plain)
        for is_plain in ((False, True) if is_split else (None,))
        for phase in phases
    ]

    def measure(count: int, how: Measure, stream: int, label: str) -> dict[Share, Samples]:
        count, seed = max(count, 3 * len(feeder.sites)), (recipe.seed, stream)
        orders, extras = how.features.orders, (has_breaks, has_changes)
        return gather(simulate_sets(feeder, count, orders, how, seed, workers, label, *extras))

    pilot = _observed(feeder, recipe, min(faults, 200), _PILOT, Workers(1), "")[0]
    features = design_features(recipe, pilot, SiteFeatures)
    count, how = min(faults // 8, _MOST_CALIBRATION_FAULTS), Measure(features, shares, _VIEWS)
    calibration = measure(count, how, _CALIBRATION, "simulating for calibration")
    whitened = features.change_width if isinstance(features, FieldFeatures) else None
    whiteners = {share: Whitener(whitened) for share in shares}
    workers.map_in_threads(lambda share: whiteners[share].fit(calibration[share].columns), shares)
    how = replace(how, views=1) if recipe.kernel else replace(how, whiteners=whiteners)
    training = measure(faults, how, _TRAINING, "simulating")

    with (
        workers.bar("fitting", len(shares) * (1 if recipe.kernel else _PASSES)) as bar,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)  # rough clusters serve for novelty

        def train(share: Share) -> _Expert:
            own, names = training.pop(share), _class_names(feeder, groups[share.phase])
            labels = _labels(own, label_of, len(names))
            scored = np.arange(len(names) * (1 + has_changes))
            pipeline = _fit(own.columns, labels, scored, whiteners[share], recipe, bar.update)
            return _calibrate(
                share, pipeline, calibration[share], label_of, names, features, recipe.seed
            )

        trained = workers.map_in_threads(train, shares)

    card = Card(
        name=feeder.circuit.name,
        frequency_hz=feeder.circuit.frequency_hz,
        peak_v=float(np.median(np.abs(pilot.healthy[:, :3, 1]))),
        rotation=rotation_of(pilot.healthy[0]),
        features=features,
        experts=tuple(each.expert for each in trained),
        list_mass=_list_mass(trained, workers),
        feeder_map=feeder.map,
        largest_load_a=feeder.largest_load_a,
        impedances=impedances_of(feeder),
        training={
            **provenance(recipe),
            "source": "feeder",
            "file": Path(feeder.circuit.path).name,
            "head": head,
            "head_bus": feeder.topology.head,
            "switching": feeder.circuit.switching,
            "sites": len(feeder.sites),
            "classes": classes,
            "faults": faults,
            "split": "by operating condition: none is shared by fitting, calibration and test",
            "warnings": feeder.notes,
        },
    )
    return Trained(card, [each.fitted for each in trained], [each.probes for each in trained])


def _observed(
    feeder: Feeder, recipe: Recipe, faults: int, stream: int, workers: Workers, label: str
) -> tuple[Observations, Integers]:
    """Of whole conductors."""
    seed = recipe.seed, stream
    batches = simulate_sets(
        feeder, faults, orders_needed(recipe), _observe, seed, workers, label, False
    )
    seen, sites = zip(*batches, strict=True)
    return Observations.join(seen), np.concatenate(sites)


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


def _labels(samples: Samples, label_of: Integers, classes: int) -> Integers:
    """A class on a changed feeder has a label of its own; see `Expert.believe`."""
    labels: Integers = label_of[samples.sites] + classes * (samples.kinds > BROKEN)
    return labels


def _fit(
    samples: Floats,
    labels: Integers,
    classes: Integers,
    whitener: Whitener,
    recipe: Recipe,
    advance: Callable[[], object],
) -> Any:
    if recipe.kernel:
        pipeline = exact_svm(recipe).fit(samples, labels)
        advance()
        return pipeline
    return make_pipeline(
        whitener, MappedSVC(_WIDTHS, _PASSES, recipe.seed).fit(samples, labels, advance, classes)
    )


def _calibrate(
    share: Share,
    pipeline: Any,
    unseen: Samples,
    label_of: Integers,
    names: tuple[tuple[str, ...], ...],
    features: Features,
    seed: int,
) -> _Expert:
    samples, truth = unseen.columns, label_of[unseen.sites]
    clustered, rest = np.split(samples, [2 * len(samples) // 3])
    fitted = Fitted(pipeline, Novelty.of_mixture(clustered[:, : features.network_columns], seed))
    quantile = _NOVELTY_QUANTILE if share.is_plain else _NOVELTY_QUANTILE_IF_RESTLESS
    limit = float(np.quantile(fitted.novelty(rest), quantile))
    scores = np.vstack([fitted.scores(part) for part in np.array_split(samples, 20) if len(part)])
    is_whole = unseen.kinds < BROKEN
    typical = fit_typical(features, samples[is_whole], truth[is_whole], len(names))
    temperature = fit_temperature(scores, _labels(unseen, label_of, len(names)))
    expert = Expert((share.phase,), names, temperature, 0.0, limit, *typical, share.is_plain)
    probabilities, differs = expert.believe(scores)
    by_kind = {
        kind: Judged(probabilities[own], truth[own], differs[own])
        for kind in np.unique(unseen.kinds).tolist()
        for own in [unseen.kinds == kind]
    }
    return _Expert(fitted, expert, samples[:1000], by_kind)


def _list_mass(trained: list[_Expert], workers: Workers) -> float:
    """Enough for each kind of fault by itself, of those with cases enough to tell."""
    kinds = defaultdict(list)
    for kind, cases in (pair for each in trained for pair in each.by_kind.items()):
        kinds[kind].append(cases)
    goals = [([cases for own in kinds.values() for cases in own], _LIST_COVERAGE)] + [
        (own, _LIST_COVERAGE_IF_CHANGED if kind > BROKEN else _LIST_COVERAGE)
        for kind, own in kinds.items()
        if sum(len(cases.labels) for cases in own) >= _FEWEST_OF_A_KIND
    ]
    return max(workers.map_in_threads(lambda goal: fit_list_mass(*goal), goals))


def score_held_out(
    model: Model, feeder: Feeder, recipe: Recipe, workers: Workers
) -> dict[str, Any]:
    """On new conditions from the whole range of training, which is harder than the benchmark."""
    faults = min(model.card.training["faults"] // 10, 3000)
    seen, sites = _observed(feeder, recipe, faults, _TEST, workers, "simulating for the test")
    truths = [feeder.bus_of(site) for site in sites]
    found = [
        locate(model, seen.take(slice(k, k + 1)), model.card.frequency_hz) for k in range(len(seen))
    ]
    return score(list(zip(truths, found, strict=True)), feeder.map)
