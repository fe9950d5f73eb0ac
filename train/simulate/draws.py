"""Random numbers, for a batch of cases or for one."""

from functools import cache
from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from hifloc.edge.base.arrays import Floats, Mask, Phasors

_POOLED = 1 << 20  # so many that two runs in one case hardly ever overlap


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


@cache
def _pool() -> Phasors:
    return Draws(_POOLED, np.random.default_rng(0)).gaussian()


class PooledDraws(Draws):
    """Each case's noise is a run from a random place in one pool, which is far faster."""

    def gaussian(self, *shape: int) -> Phasors:
        runs = sliding_window_view(_pool(), prod(shape))
        drawn: Phasors = runs[self.rng.integers(len(runs), size=self.count)]
        return drawn.reshape(self.count, *shape)


class Chance:
    """Random numbers for one case."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def between(self, low: float, high: float) -> float:
        """Evenly on a log scale."""
        return float(low * (high / low) ** self.rng.random())

    def sometimes(self, share: float) -> bool:
        return self.rng.random() < share

    def gaussian(self, *shape: int) -> Phasors:
        """A run from the pool, which must not be written to."""
        start = self.rng.integers(_POOLED - prod(shape))
        return _pool()[start : start + prod(shape)].reshape(shape)

    def walk(self, steps: int, memory_steps: float) -> Floats:
        """Of unit variance, from a random start."""
        keep, white = np.exp(-1 / memory_steps), self.gaussian(steps + 1).real
        walked: Floats = lfilter([np.sqrt(1 - keep**2)], [1, -keep], white[1:], zi=white[:1])[0]
        return walked
