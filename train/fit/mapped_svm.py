"""A multi-class linear SVM on features that a small neural network has learned.

An exact Gaussian SVM keeps nearly every sample of this problem as a support vector, so it cannot
take the millions of faults that the problem needs. The network is fitted first, so that the
classes separate. The SVM then replaces its last layer, with the squared hinge loss of Weston and
Watkins.

scikit-learn's own MLP takes several times longer on this, and has no hinge loss.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.fit.backpropagation import Batch, probabilities_of, random_layers
from hifloc.train.fit.optimiser import Optimiser

_BATCH, _LEAST_STEPS = 1024, 1500  # a small set takes smaller batches
_MARGIN = 2.0  # at which the hinge's scores are on the scale of log odds
_RATE, _SVM_RATE, _DECAY = 2e-2, 3e-4, 0.03
_SVM_SAMPLES = 400_000
_FIXED_STEP = 2.0**-11  # so that 16 bits reach the asinh of millions

_Gradient = Callable[[Floats, Integers], Floats]


def to_fixed_point(samples: Floats) -> Any:
    """For `fit`, in half the memory. float16 would take far longer to convert."""
    return np.rint(samples / _FIXED_STEP).clip(-(2**15), 2**15 - 1).astype(np.int16)


def _softmax_gradient(scores: Floats, labels: Integers) -> Floats:
    gradient = probabilities_of(scores)
    gradient[np.arange(len(labels)), labels] -= 1
    return gradient


def _hinge_gradient(scores: Floats, labels: Integers) -> Floats:
    rows = np.arange(len(labels))
    gradient: Floats = np.maximum(scores - scores[rows, labels][:, None] + _MARGIN, 0)
    gradient[rows, labels] = 0
    gradient[rows, labels] = -gradient.sum(axis=1)
    return gradient


class MappedSVC(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fitted: `layers_`, of the map and last of the SVM, each with its biases as a last row."""

    def __init__(
        self, widths: tuple[int, ...] = (128, 128, 128), passes: int = 4, random_state: int = 0
    ) -> None:
        self.widths = widths
        self.passes = passes
        self.random_state = random_state

    def fit(
        self, X: Floats, y: Any, advance: Callable[[], object] = bool, classes: Any = None
    ) -> "MappedSVC":
        """`advance` is called after each pass. `classes` are sorted, and may be more than y has."""
        rng = np.random.default_rng(self.random_state)
        self.classes_ = np.unique(y) if classes is None else classes
        labels = np.searchsorted(self.classes_, y)
        self.n_features_in_ = X.shape[1]
        self.layers_ = random_layers([X.shape[1], *self.widths, len(self.classes_)], rng)
        batches = min(max(len(X) // _BATCH, _LEAST_STEPS // self.passes), -(-len(X) // 64))
        most_rows = -(-len(X) // batches)
        batch, held = Batch(self.layers_, most_rows), np.empty((most_rows, X.shape[1]), np.float32)
        scale = np.float32(_FIXED_STEP if X.dtype == np.int16 else 1)

        def descend(loss: _Gradient, layers: int, optimiser: Optimiser, steps: int) -> None:
            for rows in np.array_split(rng.permutation(len(X)), batches)[:steps]:
                scores = batch.scores(np.multiply(X.take(rows, 0), scale, out=held[: len(rows)]))
                optimiser.update(batch.gradients(loss(scores, labels[rows]), layers))

        optimiser = Optimiser(self.layers_, _RATE, _DECAY, self.passes * batches)
        for _ in range(self.passes):
            descend(_softmax_gradient, len(self.layers_), optimiser, batches)
            advance()
        steps = min(batches, _SVM_SAMPLES // _BATCH)
        descend(_hinge_gradient, 1, Optimiser(self.layers_[-1:], _SVM_RATE, 0, steps), steps)
        return self

    def decision_function(self, X: Floats) -> Floats:
        return Batch(self.layers_, len(X)).scores(np.asarray(X, np.float32))

    def predict(self, X: Floats) -> Any:
        return self.classes_[self.decision_function(X).argmax(axis=1)]
