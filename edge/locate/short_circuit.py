"""Locates a short circuit by reactance. A fault is a resistance, so at its place it takes no
reactive power, whatever phases it joins."""

from math import erf
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.locate.impedances import Impedances
from hifloc.edge.locate.locator import listed, mismatch, unlocated
from hifloc.edge.locate.model import Card

_FAULTED_SHARE = 0.4  # of the largest phase's change of current
# Sigmas. Lines are drawn up to a tenth too long or short, and transformers turn by half a degree.
_LINE_ERROR, _ANGLE_ERROR_RAD = 0.065, 0.006
_LOAD_ERROR = 0.1  # of the load: motors and electronics are no impedances
_PV_ERROR = 0.3  # of what it gives: some inverters cease in a sag
_LOAD_RANGE = (0.2, 1.1)  # of the model's
_MOST_SIGMAS = 3.5
_LIST_MASS = 0.95
_NO_IMPEDANCES = (
    "the model holds no line impedances; add them with `hifloc train --feeder` and --reuse, or "
    "train one from the feeder's model"
)
_FITS_NO_PLACE = (
    "its reactance fits no place that has those phases: it may lie beyond a transformer, or the "
    "feeder may differ from its model"
)
_erf = np.vectorize(erf)


def unplaced(reason: str) -> dict[str, Any]:
    return unlocated(reason) | {"distance_m": None}


def _reactances_ohm(
    lines: Impedances, before: Phasors, during: Phasors, faulted: Integers, pv_a: float
) -> tuple[Floats, Floats]:
    """[place]: of the loop that the head sees, and of the lines in it, were the fault there. The
    load is an impedance, and the PV holds its current."""
    held_a = pv_a * before[:3] / np.abs(before[:3])
    load_siemens, head_v = (before[3:] + held_a) / before[:3], during[:3]
    whole_ohm = (lines.resistance_ohm + 1j * lines.reactance_ohm)[:, faulted]
    shared_ohm = np.nan_to_num(whole_ohm) * lines.load_shares[:, None, None]
    added_a = (during[3:] + held_a - load_siemens * head_v)[faulted]
    # The load draws less as the fault pulls its voltage down, and the fault draws that much more.
    fault_a = added_a + (load_siemens * np.einsum("pjk,j->pk", shared_ohm, added_a))[:, faulted]
    load_a = during[3:] - fault_a @ np.eye(3)[faulted]
    drop_v = np.einsum("pjk,pk->pj", whole_ohm[:, :, faulted], fault_a)
    drop_v += np.einsum("pjk,pk->pj", shared_ohm, load_a)
    per_volt = fault_a.conj() / (np.abs(fault_a) ** 2).sum(axis=1, keepdims=True)
    return (head_v[faulted] * per_volt).sum(axis=1).imag, (drop_v * per_volt).sum(axis=1).imag


def _hidden_pv_a(lines: Impedances, before: Phasors) -> tuple[float, float]:
    """The likeliest, and a sigma more. The head sees only the load less the PV."""
    (load_a, pv_a), net_a = lines.rated_a, (before[3:] * before[:3].conj() / abs(before[:3])).real
    least_a, most_a = np.clip(np.multiply(_LOAD_RANGE, load_a) - net_a.mean(), 0, pv_a)
    likeliest_a = (least_a + most_a) / 2
    return likeliest_a, likeliest_a + np.hypot(
        (most_a - least_a) / 12**0.5, _PV_ERROR * likeliest_a
    )


def _left_over_ohm(lines: Impedances, before: Phasors, during: Phasors) -> tuple[Floats, Floats]:
    """[place]: the reactance that the lines to it do not explain, and its sigma. They are NaN where
    a place lacks a faulted phase."""
    added_a = np.abs(during[3:] - before[3:] / before[:3] * during[:3])
    faulted = np.flatnonzero(added_a > _FAULTED_SHARE * added_a.max())
    (seen_ohm, line_ohm), sunny = (
        _reactances_ohm(lines, before, during, faulted, pv_a)
        for pv_a in _hidden_pv_a(lines, before)
    )
    errors_ohm = (
        _LINE_ERROR * line_ohm,
        _LOAD_ERROR * np.abs(before[3:]).max() / added_a.max() * line_ohm,
        _ANGLE_ERROR_RAD * np.abs(during[faulted]).max() / added_a.max(),
        sunny[0] - sunny[1] - seen_ohm + line_ohm,
    )
    return seen_ohm - line_ohm, np.sqrt(sum(each**2 for each in errors_ohm))


def locate_short_circuit(
    card: Card, before: Phasors, during: Phasors, frequency_hz: float
) -> dict[str, Any]:
    """The location fields and `distance_m`, from fundamentals [channel]."""
    if not (card.impedances and (feeder_map := card.feeder_map)):
        return unplaced(_NO_IMPEDANCES)
    if reason := mismatch(card, np.column_stack([before, before]), frequency_hz):
        return unplaced(f"{reason}; check the channels, or train a model for this feeder")
    with np.errstate(invalid="ignore"):
        left_ohm, sigma_ohm = _left_over_ohm(card.impedances, before, during)
    places = feeder_map.places
    parents = np.array([max(place.parent, 0) for place in places])
    # In sigmas, at the two ends of the span that feeds each place.
    end = left_ohm / sigma_ohm
    start = np.fmax(left_ohm[parents] / sigma_ohm, end + 1e-3)
    if not (np.abs(np.clip(0, end, start)) < _MOST_SIGMAS).any():
        return unplaced(_FITS_NO_PLACE)
    along = (np.pi / 2) ** 0.5 * (_erf(start / 2**0.5) - _erf(end / 2**0.5)) / (start - end)
    # It is as likely at a pole as along the span.
    odds = np.nan_to_num((along + np.exp(-(end**2) / 2)) / sigma_ohm)
    probabilities = odds / odds.sum()
    short_m = np.clip(-end / (start - end), 0, 1) * [place.length_m for place in places]
    distance_m = np.nansum(probabilities * (feeder_map.from_head_m - short_m))
    buses, zones = [place.buses for place in places], [place.zone for place in places]
    ranking = np.argsort(-probabilities, kind="stable")
    found = listed(feeder_map, buses, zones, probabilities, ranking, _LIST_MASS)
    return found | {"distance_m": round(float(distance_m))}
