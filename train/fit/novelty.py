"""How unlike the training set a signal is: its distance from the nearest cluster."""

from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.fit.mixture import fit_mixture

_RIDGE, _STEPS = 3e-4, 15  # rough clusters serve


@dataclass(frozen=True)
class Novelty:
    """The least, over clusters, of a handicap plus the mean square of
    (leading features - centre) @ matrix - offsets."""

    centre: Floats  # [column]
    matrix: Floats  # [column, cluster * column]
    offsets: Floats  # [cluster, column]
    handicaps: Floats  # [cluster]

    @staticmethod
    def _of(
        centre: Floats, spread: Floats, means: Floats, whiteners: Floats, shares: Floats
    ) -> "Novelty":
        matrix = np.hstack(list(whiteners)) / spread[:, None]
        offsets = np.einsum("ki,kij->kj", means, whiteners)
        # Its log density: or a wide cluster of a few odd faults would take in other feeders.
        logs = np.log(shares) + np.linalg.slogdet(whiteners).logabsdet
        arrays = centre, matrix, offsets, 2 * (logs.max() - logs) / len(centre)
        return Novelty(*(array.astype(np.float32) for array in arrays))

    @staticmethod
    def of_mixture(features: Floats, seed: int) -> "Novelty":
        """For many faults, which fill a curved space."""
        samples = features[:: max(len(features) // 30_000, 1)].astype(float)
        centre, spread = samples.mean(axis=0), samples.std(axis=0) + 1e-12
        clusters = int(np.clip(len(samples) // 600, 1, 48))
        mixture = fit_mixture((samples - centre) / spread, clusters, _RIDGE, _STEPS, seed)
        return Novelty._of(centre, spread, *mixture)

    @staticmethod
    def of_groups(features: Floats, groups: Integers) -> "Novelty":
        """For a few recordings: a cluster round each, all of one shape."""
        centre, spread = (
            features.mean(axis=0, dtype=float),
            features.std(axis=0, dtype=float) + 1e-12,
        )
        scaled = (features - centre) / spread
        _, index = np.unique(groups, return_inverse=True)
        means = np.array([scaled[index == k].mean(axis=0) for k in range(index.max() + 1)])
        within = np.atleast_2d(np.cov(scaled - means[index], rowvar=False))
        whitener = np.linalg.cholesky(np.linalg.inv(within + 1e-3 * np.eye(len(within))))
        whiteners = np.array([whitener] * len(means))
        return Novelty._of(centre, spread, means, whiteners, np.ones(len(means)))

    def __call__(self, features: Floats) -> Floats:
        whitened = (features[:, : len(self.centre)] - self.centre) @ self.matrix
        squares = (whitened.reshape(-1, *self.offsets.shape) - self.offsets) ** 2
        distances: Floats = (squares.mean(axis=2) + self.handicaps).min(axis=1)
        return distances
