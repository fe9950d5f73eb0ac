"""Fits the detector's classifier."""

from itertools import cycle
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.fit.detector.disturbed import disturbed_examples
from hifloc.train.fit.detector.examples import simulate_examples
from hifloc.train.fit.detector.networks import (
    GENERIC_FEEDER,
    Draw,
    any_feeder,
    as_it_varies,
    general_paths,
)
from hifloc.train.fit.mapped_svm import MappedSVC
from hifloc.train.fit.projections import Standardiser
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers

ROUNDS = 480
_ROUNDS_PER_JOB = 6
_CONDITIONS_PER_ROUND, _ROUNDS_PER_DISTURBED_JOB = 5, 12
_DISTURBED = 3000  # a stream of random numbers
_WIDTHS, _PASSES = (256, 160, 96), 9


def fit_network(features: Floats, labels: Integers, seed: int) -> Any:
    scaling = Standardiser().fit(features)
    network = MappedSVC(_WIDTHS, _PASSES, seed, is_svm=False)
    network.fit(scaling.transform(features), labels)
    return make_pipeline(scaling, network)


def _disturbances(rounds: int, seed: int) -> list[tuple[Feeder, Draw, int, tuple[int, ...]]]:
    feeders = cycle([(Feeder.load(GENERIC_FEEDER), any_feeder), (Feeder.load(), as_it_varies)])
    return [
        (*next(feeders), _CONDITIONS_PER_ROUND * _ROUNDS_PER_DISTURBED_JOB, (seed, _DISTURBED, k))
        for k in range(0, rounds, _ROUNDS_PER_DISTURBED_JOB)
    ]


def fit_general_detector(rounds: int, seed: int, workers: Workers) -> tuple[Any, Floats]:
    """The pipeline, and features on which to check its export."""
    paths, size = general_paths(np.random.default_rng(seed)), _ROUNDS_PER_JOB
    jobs = [(paths, min(size, rounds - k), (seed, k + 1)) for k in range(0, rounds, size)]
    drawn = list(workers.map("simulating arcs and loads", simulate_examples, jobs))
    disturbed = list(workers.map("disturbing", disturbed_examples, _disturbances(rounds, seed)))
    features, labels = map(np.concatenate, zip(*drawn, *disturbed, strict=True))
    del drawn
    return fit_network(features, labels, seed), features[:2000]
