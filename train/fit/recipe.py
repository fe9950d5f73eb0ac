"""The choices of features and SVM that both ways of training share."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.change_features import ChangeFeatures
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.locate.model import Features
from hifloc.edge.locate.paper_features import PaperFeatures, branches_of
from hifloc.edge.signal import piecewise
from hifloc.edge.signal.observation import Observations
from hifloc.train.fit.projections import Discriminants

_KERNELS = {
    "linear": "linear",
    "polynomial": "poly",
    "poly": "poly",
    "gaussian": "rbf",
    "rbf": "rbf",
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to train. `breakpoints_a`, `subset` and `bounds_v` are for the paper's features."""

    features: str = "change"  # or "paper"
    kernel: str | None = None  # "linear", "polynomial" or "gaussian"
    segments: int | None = None  # 8 for the change, 3 for the paper's
    degree: int = 1
    breakpoints_a: Sequence[float] | None = None
    subset: Sequence[str] | None = None  # such as ("s1", "s2")
    bounds_v: piecewise.Bounds | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.features not in ("change", "paper"):
            raise HiflocError(
                f"there are no features called {self.features!r}; use change or paper"
            )
        if self.kernel not in (None, *_KERNELS):
            raise HiflocError(
                f"there is no kernel called {self.kernel!r}; use linear, polynomial or gaussian"
            )
        if self.features == "change" and any(
            x is not None for x in (self.breakpoints_a, self.subset, self.bounds_v)
        ):
            raise HiflocError(
                "breakpoints, bounds and subsets are for the paper's features; choose those too"
            )
        if not 0 <= self.seed < 2**32:
            raise HiflocError(f"the seed is {self.seed}; use 0 to {2**32 - 1}")
        piecewise.check_shape(3 if self.segments is None else self.segments, self.degree)


def orders_needed(recipe: Recipe) -> int:
    return (PaperFeatures if recipe.features == "paper" else FieldFeatures).orders


def design_features(
    recipe: Recipe, seen: Observations, kind: type[ChangeFeatures] = ChangeFeatures
) -> Features:
    if recipe.features == "change":
        return kind.design(
            recipe.segments or 8, recipe.degree, float(np.quantile(seen.noise_a, 0.05))
        )
    return PaperFeatures.design(
        branches_of(seen),
        recipe.segments or 3,
        recipe.degree,
        recipe.breakpoints_a,
        recipe.subset,
        recipe.bounds_v,
    )


def exact_svm(recipe: Recipe) -> Any:
    scaling = StandardScaler() if recipe.features == "paper" else Discriminants()
    kernel = _KERNELS[recipe.kernel or "gaussian"]
    return make_pipeline(
        scaling, SVC(C=3.0, kernel=kernel, coef0=1.0, decision_function_shape="ovo")
    )


def provenance(recipe: Recipe) -> dict[str, Any]:
    versions = {name: version(name) for name in ("hifloc", "scikit-learn", "skl2onnx")}
    return {
        "features": recipe.features,
        "kernel": recipe.kernel,
        "seed": recipe.seed,
        "versions": versions,
    }
