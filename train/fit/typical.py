"""What a typical fault at each bus looks like, for a report to show beside a real one."""

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.locate.model import Features

_KEPT = 0.8  # the rest are switching states and sensors that are not typical


def fit_typical(
    features: Features, samples: Floats, labels: Integers, classes: int
) -> tuple[Floats, Floats]:
    """Weights [class, term, column] and scatter [class, column]."""
    shown, terms = (part.astype(float) for part in features.showable(samples))
    weights = np.zeros((classes, terms.shape[1], shown.shape[1]))
    scatter = np.zeros((classes, shown.shape[1]))
    # Where the load never varied, its terms are held at zero; the constant is left free.
    ridge = np.diag([1e-9, *[0.05] * (terms.shape[1] - 1)])
    for label in np.unique(labels):
        x, y = terms[labels == label], shown[labels == label]
        kept = np.ones(len(x), bool)
        for _ in range(5):
            weights[label] = np.linalg.solve(x[kept].T @ x[kept] + ridge, x[kept].T @ y[kept])
            errors = y - x @ weights[label]
            sizes = np.abs(errors).sum(axis=1)
            kept = sizes <= np.quantile(sizes, _KEPT)
        scatter[label] = errors[kept].std(axis=0)
    return weights.round(4), scatter.round(4)
