"""Finds a recording's measured residual channels, and their scale by the signals themselves."""

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.residuals import PHASES_OF, with_residuals
from hifloc.hil.formats.channel_table import Table
from hifloc.hil.reading.channels import Choice
from hifloc.hil.reading.conversion import Channels
from hifloc.hil.reading.names import residual_quantity

# Recorders give the sum of the phases, their mean, or an open delta's voltage.
_USUAL_FACTORS = np.array([1, 3, 3**0.5])
_NEAR_USUAL = 1.2
_EXPLAINED_SHARE = 0.8  # of the changes of the phases' sum, for those to give the scale
_MOST_MISFIT = 0.1  # of the largest phase


def named_residuals(table: Table, choice: Choice) -> Choice:
    """The only one of each quantity; or among several bays, the one beside the chosen phases."""
    found: Choice = {}
    for role, quantity in (("in", "current"), ("vn", "voltage")):
        phases = [k for own, k in choice.items() if own[0] == role[0]]
        named = [
            k
            for k, each in enumerate(table.columns)
            if residual_quantity(each) == quantity and k not in choice.values() and not each.problem
        ]
        beside = [k for k in named if k in (max(phases) + 1, min(phases) - 1)]
        if role not in choice and (fitting := named if len(named) == 1 else beside):
            found[role] = max(fitting)
    return found


def _factor(measured: Phasors, phases: Phasors) -> float | None:
    """That makes a channel [cycle] the sum of `phases` [cycle, phase]; None if none does."""
    summed = phases.sum(axis=1)
    moved, moved_sum = measured - measured.mean(), summed - summed.mean()
    product, powers = (
        np.vdot(moved, moved_sum).real,
        [np.vdot(e, e).real for e in (moved, moved_sum)],
    )
    factor = 1.0
    if len(moved) > 3 and product**2 > _EXPLAINED_SHARE * powers[0] * powers[1]:
        factor = product / powers[0]
        apart = np.abs(np.log(_USUAL_FACTORS / abs(factor)))
        if apart.min() < np.log(_NEAR_USUAL):
            factor = np.sign(factor) * _USUAL_FACTORS[apart.argmin()]
    misfit = np.linalg.norm(factor * measured - summed)
    return float(factor) if misfit <= _MOST_MISFIT * np.linalg.norm(phases, axis=0).max() else None


def _described(name: str, role: str, factor: float) -> str:
    quantity = "current" if role == "in" else "voltage"
    scaled = f", times {factor:.3g} to match them" * (factor != 1)
    return f"{name} is taken for the sum of the three {quantity}s{scaled}"


def add_residuals(
    channels: Channels, table: Table, residuals: Choice, phasors: Phasors, is_asked: bool
) -> None:
    """`phasors` [cycle, column] are of the chosen columns and then of these, over the recording."""
    head, factors = phasors[:, : len(channels.columns)] @ channels.weights, dict[str, float]()
    for column, (role, k) in enumerate(residuals.items(), len(channels.columns)):
        name, has_sum = table.columns[k].name, role == "in" or "va" in channels.choice
        factor = _factor(phasors[:, column], head[:, PHASES_OF[role]]) if has_sum else 1.0
        if factor is None:
            said = channels.doubts if is_asked else channels.notes
            said.append(f"{name} is not the sum of the chosen phases, and is not used")
        else:
            factors[role] = factor
            channels.notes.append(_described(name, role, factor))
    weights: Floats = np.zeros((len(channels.columns) + len(factors), 6 + len(factors)))
    weights[: len(channels.columns), :6] = channels.weights
    weights[len(channels.columns) :, 6:] = np.diag(list(factors.values()))
    channels.weights = with_residuals(weights, list(factors))
    channels.choice = channels.choice | {role: residuals[role] for role in factors}
