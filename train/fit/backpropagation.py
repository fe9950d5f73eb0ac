"""One batch through a small network, and its gradients back."""

import numpy as np

from hifloc.edge.base.arrays import Floats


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
