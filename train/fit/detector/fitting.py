"""Fits the detector's classifier."""

from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.fit.detector.disturbed import disturbed_examples
from hifloc.train.fit.detector.examples import simulate_examples
from hifloc.train.fit.detector.network import LookClassifier
from hifloc.train.fit.detector.networks import general_networks, general_paths
from hifloc.train.fit.projections import Standardiser
from hifloc.train.parallel import Workers

ROUNDS = 420
_ROUNDS_PER_JOB = 6
_CONDITIONS_PER_DISTURBED_JOB, _ROUNDS_PER_DISTURBED_JOB = 60, 12
_DISTURBED = 3000  # a stream of random numbers
_WIDTHS, _ROWS_PER_STEP = (320, 224, 128), 235


def fit_network(features: Floats, labels: Integers, seed: int) -> Any:
    """It scales `features` in place, since they are gigabytes."""
    scaling = Standardiser().fit(features)
    for part in np.array_split(features, 100):
        part[:] = scaling.transform(part)
    network = LookClassifier(_WIDTHS, len(features) // _ROWS_PER_STEP, seed).fit(features, labels)
    return make_pipeline(scaling, network)


def simulate_all(rounds: int, seed: int, workers: Workers) -> tuple[Floats, Integers]:
    networks, size = general_networks(), _ROUNDS_PER_JOB
    paths = general_paths(networks, np.random.default_rng(seed))
    stories = [
        (networks, paths, min(size, rounds - k), (seed, k + 1)) for k in range(0, rounds, size)
    ]
    disturbances = [
        (networks[k % 2], _CONDITIONS_PER_DISTURBED_JOB, (seed, _DISTURBED, k))
        for k in range(-(-rounds // _ROUNDS_PER_DISTURBED_JOB))
    ]
    parts = [
        *workers.map("simulating arcs and loads", simulate_examples, stories),
        *workers.map("disturbing", disturbed_examples, disturbances),
    ]
    features, labels = map(np.concatenate, zip(*parts, strict=True))
    return features, labels


def fit_general_detector(rounds: int, seed: int, workers: Workers) -> tuple[Any, Floats]:
    """The pipeline, and features on which to check its export."""
    features, labels = simulate_all(rounds, seed, workers)
    probes = features[:2000].copy()
    return fit_network(features, labels, seed), probes
