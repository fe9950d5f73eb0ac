"""Turns an SVM's scores into probabilities, on faults that it was not fitted to."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.locate.locator import list_lengths


def fit_temperature(scores: Floats, labels: Integers, doubt: float = 0.0) -> float:
    """`doubt` softens the labels, as Platt does, so that perfect separation is not certainty."""

    def loss(log_temperature: float) -> float:
        logs = log_softmax(scores / np.exp(log_temperature), axis=1)
        return float(
            -(1 - doubt) * logs[np.arange(len(labels)), labels].mean() - doubt * logs.mean()
        )

    return float(np.exp(minimize_scalar(loss, bounds=(-5, 5), method="bounded").x))


def fit_list_mass(cases: Sequence[tuple[Floats, Integers]], coverage: float) -> float:
    """The least mass at which lists hold the truth often enough, of (probabilities, labels)."""
    ranked = [-np.sort(-probabilities) for probabilities, _ in cases]
    places = [(p > p[np.arange(len(labels)), labels][:, None]).sum(axis=1) for p, labels in cases]
    for mass in np.arange(0.5, 0.995, 0.0025):
        held = [
            place < list_lengths(each, mass) for each, place in zip(ranked, places, strict=True)
        ]
        if np.concatenate(held).mean() >= coverage:
            break
    return round(float(mass), 4)
