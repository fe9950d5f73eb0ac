"""Turns an SVM's scores into probabilities, on faults that it was not fitted to."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.locate.locator import list_lengths

_MASSES: list[float] = np.arange(0.5, 0.995, 0.0025).tolist()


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

    def is_enough(mass: float) -> bool:
        held = [
            place < list_lengths(each, mass) for each, place in zip(ranked, places, strict=True)
        ]
        return bool(np.concatenate(held).mean() >= coverage)

    least = bisect_left(_MASSES, True, hi=len(_MASSES) - 1, key=is_enough)
    return round(_MASSES[least], 4)
