"""Reads a `hifloc_short_circuit`."""

from typing import Any

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.signal.kernel import phasors_in

# Of the fundamental. Saturation that gives more turns the current by over 2 degrees.
_MOST_DISTORTION = 0.03
_SURELY_WHOLE = 3  # a fault that reaches into so many cycles fills one


def cleanest_cycle(fault: Any) -> tuple[Phasors, Phasors]:
    """Fundamentals [channel], before it and during it."""
    return phasors_in(fault.before, -1), phasors_in(fault.during, -1)


def why_not_clean(fault: Any) -> str | None:
    if fault.is_clipped:
        return "the converter clipped, or a current transformer saturated; widen the range"
    if fault.distortion <= _MOST_DISTORTION:
        return None
    if fault.cycles < _SURELY_WHOLE:
        return (
            "it has no whole cycle to measure: it was too brief, or a current transformer saturated"
        )
    return (
        f"its current is distorted by {fault.distortion:.0%} or more in every cycle, as when a "
        "current transformer is saturated"
    )
