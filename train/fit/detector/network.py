"""The detector's small neural network, whose training dwells on the looks that it finds hard."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.fit.backpropagation import Batch, probabilities_of, random_layers
from hifloc.train.fit.optimiser import Optimiser

_BATCH, _ROUNDS = 2048, 48  # the rows are drawn afresh for each round
_RATE, _DECAY = 2e-2, 0.1
_KIND_WEIGHT = 0.3  # of the wrong kind of arc or of load, beside an arc mistaken for a load
# A row is drawn in proportion to its last error, between these. Three in four are under the first.
_EASY_ERROR, _HARD_ERROR = 0.01, 0.2
_IS_ARC = np.arange(lib.HIFLOC_CLASSES) < lib.HIFLOC_LOAD


def _gradient(scores: Floats, labels: Integers) -> Floats:
    """Of the log loss of arc against load, and of each kind given that."""
    probabilities = probabilities_of(scores)
    wanted = probabilities * (_IS_ARC[labels, None] == _IS_ARC)
    wanted *= (1 - _KIND_WEIGHT) / wanted.sum(axis=1, keepdims=True)
    wanted[np.arange(len(labels)), labels] += _KIND_WEIGHT
    errors: Floats = probabilities - wanted
    return errors


def _draw(chances: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Rows in random order, each as often as its chance asks."""
    sums = np.cumsum(chances, dtype=float)
    return rng.permutation(sums.searchsorted((np.arange(count) + rng.random()) * sums[-1] / count))


class LookClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fitted: `layers_`, each with its biases as a last row. Its scores are the log probability of
    each `hifloc_class`, less a constant."""

    def __init__(self, widths: tuple[int, ...], steps: int, random_state: int = 0) -> None:
        self.widths = widths
        self.steps = steps
        self.random_state = random_state

    def fit(self, X: Floats, y: Integers) -> "LookClassifier":
        rng, steps = np.random.default_rng(self.random_state), max(self.steps // _ROUNDS, 1)
        self.classes_, self.n_features_in_ = np.arange(lib.HIFLOC_CLASSES), X.shape[1]
        self.layers_ = random_layers([X.shape[1], *self.widths, lib.HIFLOC_CLASSES], rng)
        batch, errors = Batch(self.layers_, _BATCH), np.full(len(X), _HARD_ERROR, np.float32)
        optimiser = Optimiser(self.layers_, _RATE, _DECAY, steps * _ROUNDS)
        for _ in range(_ROUNDS):
            chances = errors.clip(_EASY_ERROR, _HARD_ERROR)
            # A row that is seldom drawn counts for more when it is, so that the odds stay true.
            weights = chances.mean() / chances
            for rows in _draw(chances, steps * _BATCH, rng).reshape(steps, _BATCH):
                gradient = _gradient(batch.scores(X.take(rows, 0)), y[rows])
                errors[rows] = np.abs(gradient).sum(axis=1) / 2
                optimiser.update(batch.gradients(gradient * weights[rows, None], len(self.layers_)))
        return self

    def decision_function(self, X: Floats) -> Floats:
        return Batch(self.layers_, len(X)).scores(np.asarray(X, np.float32))

    def predict(self, X: Floats) -> Any:
        return self.decision_function(X).argmax(axis=1)
