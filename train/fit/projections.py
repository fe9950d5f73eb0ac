"""Linear maps that put features on the scales that an SVM needs."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from hifloc.edge.base.arrays import Floats


def _asinh(values: Floats) -> Floats:
    """In place. numpy's own has no vector code on most processors."""
    sizes = values * values
    sizes += 1
    np.sqrt(sizes, out=sizes)
    sizes += np.abs(values)
    return np.copysign(np.log(sizes, out=sizes), values, out=values)


class Projection(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """(X - centre_) @ matrix_, then asinh if `squashes`. A matrix may be given by its diagonal."""

    squashes = False
    centre_: Floats
    matrix_: Floats

    def transform(self, X: Floats) -> Floats:
        projected = self._project(np.asarray(X, np.float32) - self.centre_)
        return _asinh(projected) if self.squashes else projected

    def _project(self, centred: Floats) -> Floats:
        projected: Floats = (np.matmul if self.matrix_.ndim > 1 else np.multiply)(
            centred, self.matrix_
        )
        return projected


class Whitener(Projection):
    """Whitens the denser half of the samples, and squashes the tails.

    The step from one bus to the next is small beside what a rare condition does to the same
    feature, and would be lost in a scale that the tails had set. Columns after the
    first `whitened` are only standardised, since each has its own noise, which mixing would spread.
    """

    squashes = True

    def __init__(self, whitened: int | None = None) -> None:
        self.whitened = whitened

    def fit(self, X: Floats, y: Any = None) -> "Whitener":
        samples = X[:: max(len(X) // 20_000, 1), : self.whitened].astype(float)
        core = samples
        for _ in range(6):
            centre = core.mean(axis=0)
            spread = np.maximum(core.std(axis=0), 0.05 * samples.std(axis=0)) + 1e-12
            variances, axes = np.linalg.eigh(
                np.atleast_2d(np.cov((core - centre) / spread, rowvar=False))
            )
            matrix = 0.5 * axes / spread[:, None] / np.sqrt(variances + 0.003)
            distances = (((samples - centre) @ matrix) ** 2).sum(axis=1)
            core = samples[distances <= np.median(distances)]
        rest = Standardiser().fit(X)
        self.centre_, self.matrix_ = rest.centre_, np.diag(rest.matrix_)
        self.centre_[: len(centre)], self.matrix_[: len(centre), : len(centre)] = centre, matrix
        return self

    def _project(self, centred: Floats) -> Floats:
        """Most of the matrix is zeros."""
        mixed = slice(self.whitened)
        projected: Floats = centred * self.matrix_.diagonal().copy()
        projected[:, mixed] = centred[:, mixed] @ self.matrix_[mixed, mixed]
        return projected


class Standardiser(Projection):
    """Each column to unit variance, with its tails squashed."""

    squashes = True

    def fit(self, X: Floats, y: Any = None) -> "Standardiser":
        samples = X[:: max(len(X) // 100_000, 1)].astype(float)
        self.centre_ = samples.mean(axis=0).astype(np.float32)
        spreads = np.where(np.ptp(samples, axis=0) > 0, samples.std(axis=0) + 1e-6, 1)
        self.matrix_ = (1 / spreads).astype(np.float32)
        return self


class Discriminants(Projection):
    """The few directions in which buses differ by more than each bus varies."""

    def fit(self, X: Floats, y: Any) -> "Discriminants":
        centre, spread = X.mean(axis=0), X.std(axis=0) + 1e-12
        scaled = ((X - centre) / spread).astype(float)
        # The jitter keeps a feature that never varies within a bus from taking all the weight.
        scaled += 0.1 * np.random.default_rng(0).standard_normal(scaled.shape)
        axes = LinearDiscriminantAnalysis().fit(scaled, y).scalings_[:, :16]
        axes /= np.sqrt((scaled @ axes).var(axis=0).mean())
        self.centre_, self.matrix_ = (
            centre.astype(np.float32),
            (axes / spread[:, None]).astype(np.float32),
        )
        return self
