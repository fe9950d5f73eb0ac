"""A multi-class linear SVM on features that a small neural network has learned.

An exact Gaussian SVM keeps nearly every sample of this problem as a support vector, so it cannot
take the millions of faults that the problem needs. The network is fitted first, so that the
classes separate. The SVM then replaces its last layer, with the squared hinge loss of Weston and
Watkins.

scikit-learn's own MLP takes several times longer on this, and has no hinge loss.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from hifloc.edge.base.arrays import Floats, Integers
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
    # The floor keeps float32 out of its slow, denormal range.
    gradient: Floats = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    gradient /= gradient.sum(axis=1, keepdims=True)
    gradient[np.arange(len(labels)), labels] -= 1
    return gradient


def _hinge_gradient(scores: Floats, labels: Integers) -> Floats:
    rows = np.arange(len(labels))
    gradient: Floats = np.maximum(scores - scores[rows, labels][:, None] + _MARGIN, 0)
    gradient[rows, labels] = 0
    gradient[rows, labels] = -gradient.sum(axis=1)
    return gradient


class MappedSVC(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fitted: `layers_`, of the map and last of the SVM, each with its biases as a last row.

    Without `is_svm` it is a plain neural network, whose scores are log probabilities.
    """

    def __init__(
        self,
        widths: tuple[int, ...] = (128, 128, 128),
        passes: int = 4,
        random_state: int = 0,
        is_svm: bool = True,
    ) -> None:
        self.widths = widths
        self.passes = passes
        self.random_state = random_state
        self.is_svm = is_svm

    def fit(self, X: Floats, y: Any, advance: Callable[[], object] = bool) -> "MappedSVC":
        """`advance` is called after each pass."""
        rng = np.random.default_rng(self.random_state)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.n_features_in_ = X.shape[1]
        self.layers_ = [
            np.vstack([rng.standard_normal((a, b)) / a**0.5, np.zeros(b)], dtype=np.float32)
            for a, b in pairwise([X.shape[1], *self.widths, len(self.classes_)])
        ]
        batches = min(max(len(X) // _BATCH, _LEAST_STEPS // self.passes), -(-len(X) // 64))

        def descend(loss: _Gradient, layers: int, optimiser: Optimiser, steps: int) -> None:
            for rows in np.array_split(rng.permutation(len(X)), batches)[:steps]:
                samples = X[rows].astype(np.float32, copy=False)
                if X.dtype == np.int16:
                    samples *= _FIXED_STEP
                optimiser.update(self._gradients(samples, labels[rows], loss, layers))

        optimiser = Optimiser(self.layers_, _RATE, _DECAY, self.passes * batches)
        for _ in range(self.passes):
            descend(_softmax_gradient, len(self.layers_), optimiser, batches)
            advance()
        if self.is_svm:
            steps = min(batches, _SVM_SAMPLES // _BATCH)
            descend(_hinge_gradient, 1, Optimiser(self.layers_[-1:], _SVM_RATE, 0, steps), steps)
        return self

    def _forward(self, samples: Floats) -> tuple[Floats, list[Floats], list[Floats]]:
        """The scores, each layer's input, and the slopes of the ramp (z + sqrt(z^2 + 1)) / 2."""
        inputs, slopes = [samples], []
        for layer in self.layers_[:-1]:
            ramp = inputs[-1] @ layer[:-1]
            ramp += layer[-1]
            root = ramp * ramp
            root += 1
            np.sqrt(root, out=root)
            ramp += root
            ramp *= 0.5
            slopes.append(np.divide(ramp, root, out=root))
            ramp -= 0.5
            inputs.append(ramp)
        return inputs[-1] @ self.layers_[-1][:-1] + self.layers_[-1][-1], inputs, slopes

    def _gradients(
        self, samples: Floats, labels: Integers, loss: _Gradient, layers: int
    ) -> list[Floats]:
        """Of the last so many layers."""
        scores, inputs, slopes = self._forward(samples)
        error, gradients = loss(scores, labels), list[Floats]()
        for layer in range(-1, -1 - layers, -1):
            gradients.insert(0, np.vstack([inputs[layer].T @ error, error.sum(axis=0)]))
            if layer > -layers:
                error = error @ self.layers_[layer][:-1].T
                error *= slopes[layer]
        return gradients

    def decision_function(self, X: Floats) -> Floats:
        return self._forward(np.asarray(X, np.float32))[0]

    def predict(self, X: Floats) -> Any:
        return self.classes_[self.decision_function(X).argmax(axis=1)]
