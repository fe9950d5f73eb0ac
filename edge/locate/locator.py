"""From an observed fault to a ranked search list, or to the reason that there is none."""

from typing import Any

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Integers, Phasors
from hifloc.edge.base.errors import FitError
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.model import Card, Expert, Model
from hifloc.edge.signal.observation import Observations

_VOLTAGE_TOLERANCE = 0.15
_FREQUENCY_TOLERANCE_HZ = 4.0
_NEAR_TIE = 0.6
_WEIGHED = 24
_METRES_PER_MISS = 1200.0  # the walk that is as bad as naming the wrong bus


def unlocated(reason: str) -> dict[str, Any]:
    return {"bus": None, "confidence": None, "zone": None, "candidates": [], "reason": reason}


def list_lengths(ranked: Floats, mass: float) -> Integers:
    """Of lists that gather about `mass`, from probabilities [..., class] in falling order."""
    lengths: Integers = np.maximum((np.cumsum(ranked, axis=-1) - ranked / 2 < mass).sum(axis=-1), 1)
    return lengths


def rank(probabilities: Floats, expert: Expert, feeder_map: FeederMap | None) -> Integers:
    """Most probable first. A near tie goes to the bus that is nearest to the rest of the
    probability, and the tied buses are then given equal probabilities, in place."""
    ranking = np.argsort(-probabilities, kind="stable")
    tied = int((probabilities >= _NEAR_TIE * probabilities.max()).sum())
    if feeder_map is None or tied == 1:
        return ranking
    likely = ranking[:_WEIGHED]
    places = [feeder_map.find(expert.classes[k][0]) or 0 for k in likely]
    distances_m = np.array([[feeder_map.distance_m(a, b) for b in places] for a in places[:tied]])
    merit = probabilities[likely[:tied]] - distances_m @ probabilities[likely] / _METRES_PER_MISS
    leaders = ranking[: merit.argmax() + 1]
    probabilities[leaders] = probabilities[leaders].mean()
    leaders[:] = np.roll(leaders, 1)
    return ranking


def rotation_of(phasors: Phasors) -> str:
    return "ABC" if (phasors[1, 1] * phasors[0, 1].conj()).imag < 0 else "ACB"


def mismatch(card: Card, phasors: Phasors, frequency_hz: float) -> str | None:
    """Why this supply is not the one that the model is for."""
    peak_v = float(np.abs(phasors[:3, 1]).mean())
    if abs(peak_v / card.peak_v - 1) > _VOLTAGE_TOLERANCE:
        measured_kv, trained_kv = (volts * np.sqrt(1.5) / 1e3 for volts in (peak_v, card.peak_v))
        return f"the voltage is {measured_kv:.3g} kV and the model is for {trained_kv:.3g} kV"
    if abs(frequency_hz - card.frequency_hz) > _FREQUENCY_TOLERANCE_HZ:
        return (
            f"the frequency is {frequency_hz:.0f} Hz and the model is for "
            f"{card.frequency_hz:.0f} Hz"
        )
    if rotation_of(phasors) != card.rotation:
        return f"the phase rotation is {rotation_of(phasors)} and the model's is {card.rotation}"
    return None


def locate(model: Model, seen: Observations, frequency_hz: float) -> dict[str, Any]:
    """The location fields of an event, for one fault."""
    card, phase = model.card, int(seen.phase[0])
    if reason := mismatch(card, seen.healthy[0], frequency_hz):
        return unlocated(f"{reason}; check the channels, or train a model for this feeder")
    index = card.expert_for(phase)
    if index is None:
        return unlocated(f"the model was trained on no fault on phase {PHASES[phase]}")
    expert = card.experts[index]
    try:
        scores, novelty = model.run(index, card.features(seen))
    except FitError as error:
        return unlocated(f"the trajectory is unlike those trained on: {error}")
    if not (novelty[0] <= expert.novelty_limit and np.isfinite(scores).all()):
        return unlocated(
            "the signal is unlike anything trained on: another feeder, or a load or switching "
            "state that the model has not seen"
        )

    probabilities = expert.probabilities(scores[0])
    ranking = rank(probabilities, expert, card.feeder_map)
    candidates = []
    for k in ranking[: list_lengths(probabilities[ranking], card.list_mass)]:
        bus, *others = expert.classes[k]
        # Rounded down, so that none reads as certain.
        candidate = {"bus": bus, "probability": min(int(probabilities[k] * 1e4), 9999) / 1e4}
        candidates.append(candidate | {"also": others} if others else candidate)
    zones = [_zone(card, buses[0]) for buses in expert.classes]
    zone = zones[ranking[0]]
    in_zone = float(probabilities[[each == zone for each in zones]].sum())
    return {
        "bus": candidates[0]["bus"],
        "confidence": candidates[0]["probability"],
        "zone": zone,
        "zone_confidence": zone and min(round(in_zone, 4), 0.9999),
        "candidates": candidates,
    }


def _zone(card: Card, bus: str) -> str | None:
    place = card.feeder_map.find(bus) if card.feeder_map else None
    return card.feeder_map.places[place].zone if card.feeder_map and place is not None else None
