"""Fits the detector's classifier."""

from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.fit.detector.examples import simulate_examples
from hifloc.train.fit.detector.networks import general_paths
from hifloc.train.fit.mapped_svm import MappedSVC
from hifloc.train.fit.projections import Standardiser
from hifloc.train.parallel import Workers

ROUNDS = 800
_ROUNDS_PER_JOB = 25
_WIDTHS, _PASSES = (192, 128, 96), 6


def fit_network(features: Floats, labels: Integers, seed: int) -> Any:
    scaling = Standardiser().fit(features)
    network = MappedSVC(_WIDTHS, _PASSES, seed, is_svm=False)
    return make_pipeline(scaling, network.fit(scaling.transform(features), labels))


def fit_general_detector(rounds: int, seed: int, workers: Workers) -> tuple[Any, Floats]:
    """The pipeline, and features on which to check its export."""
    paths, size = general_paths(np.random.default_rng(seed)), _ROUNDS_PER_JOB
    jobs = [(paths, min(size, rounds - k), (seed, k + 1)) for k in range(0, rounds, size)]
    parts = workers.map("simulating arcs and loads", simulate_examples, jobs)
    features, labels = map(np.concatenate, zip(*parts, strict=True))
    return fit_network(features, labels, seed), features[:2000]
