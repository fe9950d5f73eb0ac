"""A mixture of Gaussians, by expectation and maximisation.

scikit-learn's takes each cluster in turn. Here each step is one matrix product with the samples'
terms of up to the second degree, which is several times faster.
"""

from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans

from hifloc.edge.base.arrays import Floats

_LEAST_LOG = -30.0  # of a membership, which keeps it out of the slow, denormal range


class Mixture(NamedTuple):
    means: Floats  # [cluster, column]
    whiteners: Floats  # [cluster, column, column]: (sample - mean) @ whitener has unit variance
    shares: Floats


def fit_mixture(samples: Floats, clusters: int, ridge: float, steps: int, seed: int) -> Mixture:
    """`ridge` is added to each variance."""
    width = samples.shape[1]
    pairs = np.triu_indices(width + 1)
    with_one = np.vstack([samples.T, np.ones(len(samples))])
    terms = with_one[pairs[0]] * with_one[pairs[1]]

    def maximise(memberships: Floats) -> Mixture:
        moments = np.empty((clusters, width + 1, width + 1))
        moments[:, *pairs] = moments[:, *pairs[::-1]] = memberships @ terms.T
        counts = moments[:, -1, -1] + 1e-14
        moments /= counts[:, None, None]
        means = moments[:, :-1, -1]
        spreads = moments[:, :-1, :-1] - means[:, :, None] * means[:, None] + ridge * np.eye(width)
        return Mixture(means, np.linalg.inv(np.linalg.cholesky(spreads)).mT, counts / counts.sum())

    def expect(mixture: Mixture) -> Floats:
        maps = np.hstack([mixture.whiteners, -mixture.means[:, None] @ mixture.whiteners])
        weights = (maps @ maps.mT)[:, *pairs] * np.where(pairs[0] == pairs[1], -0.5, -1)
        weights[:, -1] += np.log(mixture.shares) + np.linalg.slogdet(mixture.whiteners).logabsdet
        logs = weights @ terms
        logs -= logs.max(axis=0)
        odds = np.exp(np.maximum(logs, _LEAST_LOG, out=logs).astype(np.float32))
        memberships: Floats = odds / odds.sum(axis=0)
        return memberships

    nearest = KMeans(clusters, n_init=1, random_state=seed).fit(samples).labels_
    mixture = maximise(1.0 * (nearest == np.arange(clusters)[:, None]))
    for _ in range(steps):
        mixture = maximise(expect(mixture))
    return mixture
