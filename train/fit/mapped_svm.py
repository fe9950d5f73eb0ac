"""A multi-class linear SVM on a learned kernel map.

An exact Gaussian SVM keeps nearly every sample of this problem as a support vector, so it
cannot take the million faults that the problem needs. Here the kernel's map is learned: a few
smooth layers, fitted so that the classes separate. The SVM is then fitted on the fixed map,
with the squared hinge loss of Weston and Watkins.

scikit-learn's own MLP takes several times longer on this, and has no hinge loss.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from hifloc.edge.base.arrays import Floats, Integers

_BATCH = 512
_MARGIN = 2.0  # at which the hinge's scores are on the scale of log odds
_SVM_PASSES = 2
_RATE, _SVM_RATE, _DECAY = 1e-2, 3e-4, 0.02

_Gradient = Callable[[Floats, Integers], Floats]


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


class _Adam:
    """With decoupled weight decay, a short warm-up, and a rate that falls to zero."""

    def __init__(self, parameters: list[Floats], rate: float, steps: int) -> None:
        self._state = [(p, np.zeros_like(p), np.zeros_like(p)) for p in parameters]
        self._rate, self._steps, self._step = rate, steps, 0

    def update(self, gradients: list[Floats]) -> None:
        self._step += 1
        done = self._step / self._steps
        rate = self._rate * min(20 * done, 1.001 - done) * (1 - 0.99**self._step) ** 0.5
        for (parameter, mean, square), gradient in zip(self._state, gradients, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient + 1e-12 - square)
            parameter *= 1 - rate * _DECAY
            parameter -= rate * mean / np.sqrt(square)


class MappedSVC(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fitted: `weights_` and `biases_`, of each layer of the map and last of the SVM.

    With no `svm_passes` it is a plain neural network, whose scores are log probabilities.
    """

    def __init__(
        self,
        widths: tuple[int, ...] = (128, 128, 128),
        passes: int = 12,
        random_state: int = 0,
        svm_passes: int = _SVM_PASSES,
    ) -> None:
        self.widths = widths
        self.passes = passes
        self.random_state = random_state
        self.svm_passes = svm_passes

    @property
    def total_passes(self) -> int:
        return self.passes + self.svm_passes

    def fit(self, X: Floats, y: Any, redraw: Iterator[Floats] | None = None) -> "MappedSVC":
        """`redraw` gives, for each pass, the same samples under new noise."""
        rng = np.random.default_rng(self.random_state)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.n_features_in_ = X.shape[1]
        sizes = [X.shape[1], *self.widths, len(self.classes_)]
        self.weights_ = [
            rng.standard_normal((a, b), np.float32) / a**0.5 for a, b in pairwise(sizes)
        ]
        self.biases_ = [np.zeros(size, np.float32) for size in sizes[1:]]
        batches = -(-len(labels) // _BATCH)
        for gradient, first_layer, rate, passes in (
            (_softmax_gradient, 0, _RATE, self.passes),
            (_hinge_gradient, len(self.widths), _SVM_RATE, self.svm_passes),
        ):
            layers = list(zip(self.weights_, self.biases_, strict=True))[first_layer:]
            optimiser = _Adam([p for layer in layers for p in layer], rate, passes * batches)
            for _ in range(passes):
                samples = np.asarray(next(redraw) if redraw else X, np.float32)
                for rows in np.array_split(rng.permutation(len(labels)), batches):
                    optimiser.update(
                        self._gradients(samples[rows], labels[rows], gradient, first_layer)
                    )
        return self

    def _forward(self, samples: Floats) -> tuple[list[Floats], list[Floats]]:
        """Each layer's input, and the slopes of the smooth ramp (z + sqrt(z^2 + 1)) / 2."""
        inputs, slopes = [samples], []
        for weights, bias in zip(self.weights_[:-1], self.biases_[:-1], strict=True):
            ramp = inputs[-1] @ weights
            ramp += bias
            root = ramp * ramp
            root += 1
            np.sqrt(root, out=root)
            ramp += root
            ramp *= 0.5
            slopes.append(np.divide(ramp, root, out=root))
            ramp -= 0.5
            inputs.append(ramp)
        return inputs, slopes

    def _gradients(
        self, samples: Floats, labels: Integers, loss: _Gradient, first_layer: int
    ) -> list[Floats]:
        inputs, slopes = self._forward(samples)
        error = loss(inputs[-1] @ self.weights_[-1] + self.biases_[-1], labels)
        gradients: list[Floats] = []
        for layer in reversed(range(first_layer, len(self.weights_))):
            gradients[:0] = [inputs[layer].T @ error, error.sum(axis=0)]
            if layer > first_layer:
                error = error @ self.weights_[layer].T
                error *= slopes[layer - 1]
        return gradients

    def decision_function(self, X: Floats) -> Floats:
        mapped = self._forward(np.asarray(X, np.float32))[0][-1]
        scores: Floats = mapped @ self.weights_[-1] + self.biases_[-1]
        return scores

    def predict(self, X: Floats) -> Any:
        return self.classes_[self.decision_function(X).argmax(axis=1)]
