"""Adam in the eigenvectors of each layer's own gradients: SOAP, of Vyas and others, 2024.

The step from one bus to the next is a small difference between large effects, which plain Adam
takes over twice as long to find.
"""

import numpy as np

from hifloc.edge.base.arrays import Floats

_MEAN_RATE, _SQUARE_RATE, _AXES_RATE = 0.05, 0.01, 0.1
_NOTE_EVERY, _TURN_EVERY = 4, 64  # steps, since each costs more than a step does
_WARM_UP_SHARE = 1 / 30


class _Layer:
    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self.mean, self.square = np.zeros_like(weights), np.zeros_like(weights)
        self.spreads = [np.zeros((size, size), np.float32) for size in weights.shape]
        self.left, self.right = (np.eye(size, dtype=np.float32) for size in weights.shape)

    def note(self, gradient: Floats) -> None:
        for spread, side in zip(self.spreads, (gradient, gradient.T), strict=True):
            spread += _AXES_RATE * (side @ side.T - spread)

    def turn(self) -> None:
        mean = self.left @ self.mean @ self.right.T
        self.left, self.right = (np.linalg.eigh(spread)[1] for spread in self.spreads)
        self.mean = self.left.T @ mean @ self.right

    def step(self, gradient: Floats, rate: float, decay: float) -> None:
        turned = self.left.T @ gradient @ self.right
        self.mean += _MEAN_RATE * (turned - self.mean)
        self.square += _SQUARE_RATE * (turned * turned + 1e-12 - self.square)
        self.weights *= 1 - rate * decay
        self.weights -= self.left @ (rate * self.mean / np.sqrt(self.square)) @ self.right.T


class Optimiser:
    """With decoupled weight decay, a short warm-up, and a rate that falls to zero."""

    def __init__(self, weights: list[Floats], rate: float, decay: float, steps: int) -> None:
        self._layers = [_Layer(each) for each in weights]
        self._rate, self._decay, self._steps, self._step = rate, decay, steps, 0

    def update(self, gradients: list[Floats]) -> None:
        self._step += 1
        step, done = self._step, self._step / self._steps
        rate = self._rate * min(done / _WARM_UP_SHARE, 1.001 - done)
        rate *= (1 - (1 - _SQUARE_RATE) ** step) ** 0.5
        is_early = step < _TURN_EVERY
        for layer, gradient in zip(self._layers, gradients, strict=True):
            if is_early or step % _NOTE_EVERY == 0:
                layer.note(gradient)
            if step % _TURN_EVERY == 0 or (is_early and step.bit_count() == 1):
                layer.turn()
            layer.step(gradient, rate, self._decay)
