"""Turns an SVM's scores into probabilities, on faults that it was not fitted to."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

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


class Judged(NamedTuple):
    """Faults that the SVM was not fitted to."""

    probabilities: Floats  # [fault, class]
    labels: Integers
    differs: Floats | float = 0.0  # see `Belief`


def fit_list_mass(cases: Sequence[Judged], coverage: float) -> float:
    """The least mass at which lists hold the truth often enough."""
    ranked = [-np.sort(-each.probabilities) for each in cases]
    places = [(p > p[np.arange(len(y)), y][:, None]).sum(axis=1) for p, y, _ in cases]

    def is_enough(mass: float) -> bool:
        held = [
            place < list_lengths(own, mass, each.differs)
            for each, own, place in zip(cases, ranked, places, strict=True)
        ]
        return bool(np.concatenate(held).mean() >= coverage)

    least = bisect_left(_MASSES, True, hi=len(_MASSES) - 1, key=is_enough)
    return round(_MASSES[least], 4)
