"""The paper's features as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import FitError
from hifloc.edge.locate.paper_features import Branch, PaperFeatures
from hifloc.edge.signal.piecewise import Bounds, lower_half


def _branches(X: ArrayLike) -> list[Branch]:
    cycles = np.asarray(X, float)
    if cycles.ndim != 3 or cycles.shape[2] != 2 or not len(cycles):
        raise FitError(
            f"X has the shape {cycles.shape}; give whole cycles as [cycle, sample, (current, "
            "voltage)]"
        )
    return [lower_half(*cycle.T) for cycle in cycles]


class PiecewiseFeatures(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Whole cycles [cycle, sample, (current, voltage)] to {s_k}, or for degree 2 {(m_k, n_k)}.

    `fit` chooses the breakpoints, unless they are given. `transform` runs the device's kernel.
    """

    def __init__(
        self,
        segments: int = 3,
        degree: int = 1,
        breakpoints_a: Sequence[float] | None = None,
        subset: Sequence[str] | None = None,
        bounds_v: Bounds | None = None,
    ) -> None:
        self.segments = segments
        self.degree = degree
        self.breakpoints_a = breakpoints_a
        self.subset = subset
        self.bounds_v = bounds_v

    def fit(self, X: ArrayLike, y: Any = None) -> "PiecewiseFeatures":
        self._design = PaperFeatures.design(_branches(X), **self.get_params())
        self.n_features_out_ = self._design.width
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return self._design.of_branches(_branches(X))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        check_is_fitted(self)
        return np.array(self._design.subset, object)
