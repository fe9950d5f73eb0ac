"""Random numbers for a batch of cases."""

import numpy as np

from hifloc.edge.base.arrays import Floats, Mask, Phasors


class Draws:
    """One for each case, along the first of so many dimensions."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.count, self.rng = count, rng

    def between(self, low: float, high: float, dimensions: int = 1) -> Floats:
        """Evenly on a log scale."""
        drawn = np.exp(self.rng.uniform(np.log(low), np.log(high), self.count)).astype(np.float32)
        return drawn.reshape(-1, *[1] * (dimensions - 1))

    def sometimes(self, share: float, dimensions: int = 1) -> Mask:
        return (self.rng.random(self.count) < share).reshape(-1, *[1] * (dimensions - 1))

    def gaussian(self, *shape: int) -> Phasors:
        drawn = self.rng.standard_normal((self.count, *shape, 2), np.float32)
        return drawn.view(np.complex64)[..., 0]
