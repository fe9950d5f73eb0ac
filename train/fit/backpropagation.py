"""One batch through a small network, and its gradients back."""

from itertools import pairwise

import numpy as np

from hifloc.edge.base.arrays import Floats


def random_layers(widths: list[int], rng: np.random.Generator) -> list[Floats]:
    """From the inputs' width to the scores'."""
    return [
        np.vstack([rng.standard_normal((a, b)) / a**0.5, np.zeros(b)], dtype=np.float32)
        for a, b in pairwise(widths)
    ]


def probabilities_of(scores: Floats) -> Floats:
    # The floor keeps float32 out of its slow, denormal range.
    shares: Floats = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


class Batch:
    """Its arrays serve again and again: fresh ones would cost half as much as the arithmetic.

    Each layer has its biases as a last row. Between layers is the ramp (z + sqrt(z^2 + 1) - 1) / 2.
    """

    def __init__(self, layers: list[Floats], most_rows: int) -> None:
        self._layers = layers
        self._outputs, self._slopes, self._errors = (
            [np.empty((most_rows, layer.shape[1]), np.float32) for layer in layers[:-1]]
            for _ in range(3)
        )
        self._inputs: list[Floats] = []

    def scores(self, samples: Floats) -> Floats:
        self._inputs, rows = [samples], len(samples)
        for layer, outputs, slopes in zip(self._layers, self._outputs, self._slopes, strict=False):
            ramp = np.matmul(self._inputs[-1], layer[:-1], out=outputs[:rows])
            ramp += layer[-1]
            root = np.multiply(ramp, ramp, out=slopes[:rows])
            root += 1
            np.sqrt(root, out=root)
            ramp += root
            ramp *= 0.5
            np.divide(ramp, root, out=root)
            ramp -= 0.5
            self._inputs.append(ramp)
        scores: Floats = self._inputs[-1] @ self._layers[-1][:-1]
        scores += self._layers[-1][-1]
        return scores

    def gradients(self, error: Floats, layers: int) -> list[Floats]:
        """Of the last so many layers, from the gradient at the newest `scores`."""
        gradients, rows = list[Floats](), len(error)
        for layer in range(-1, -1 - layers, -1):
            gradients.insert(0, np.vstack([self._inputs[layer].T @ error, error.sum(axis=0)]))
            if layer > -layers:
                error = np.matmul(error, self._layers[layer][:-1].T, out=self._errors[layer][:rows])
                error *= self._slopes[layer][:rows]
        return gradients
