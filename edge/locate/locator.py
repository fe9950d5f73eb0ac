"""From an observed fault to a ranked search list, or to the reason that there is none.

csrc/locate/search_list.c takes the decisions, for this and for a relay alike.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import PHASES, Floats, Integers, Phasors
from hifloc.edge.base.errors import FitError
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.locate.model import Card, Expert, Model
from hifloc.edge.locate.sensor_model import Heard, fuse
from hifloc.edge.locate.stretches import patrol_of
from hifloc.edge.signal.kernel import floats_of
from hifloc.edge.signal.observation import AFTER_ANY_STEP, Observations

NEAR_M: int = lib.HIFLOC_NEAR_M


class Belief(NamedTuple):
    """What the head alone makes of one fault."""

    expert: Expert
    probabilities: Floats  # of its classes
    differs: float  # the probability that the feeder is not as modelled


def unlocated(reason: str) -> dict[str, Any]:
    nowhere: dict[str, Any] = {"bus": None, "confidence": None, "zone": None, "candidates": []}
    return nowhere | patrol_of(None, []) | {"reason": reason}


def list_lengths(ranked: Floats, mass: float, differs: Floats | float = 0.0) -> Integers:
    """[fault], from probabilities [fault, class] in falling order; see `hifloc_list_lengths`."""
    chances, doubts = (
        ffi.from_buffer("double[]", np.ascontiguousarray(each, float))
        for each in (ranked, np.full(len(ranked), differs))
    )
    lengths = np.empty(len(ranked), np.int32)
    lib.hifloc_list_lengths(
        chances, *ranked.shape, mass, doubts, ffi.from_buffer("int32_t[]", lengths)
    )
    return lengths


def _rank(card: Card, expert: Expert, probabilities: Floats) -> Integers:
    """Most probable first. It changes `probabilities` in place; see `hifloc_rank`."""
    part, ranking = expert.part(len(probabilities)), np.empty(len(probabilities), np.int32)
    places = ffi.new("int32_t[]", card.places[expert.phases[0]])
    part.places, tree = places, ffi.NULL
    if feeder_map := card.feeder_map:
        held = ffi.new("int32_t[]", feeder_map.parents), ffi.new("double[]", feeder_map.from_head_m)
        tree = ffi.new("hifloc_map *", held)
    chances = ffi.from_buffer("double[]", probabilities)
    lib.hifloc_rank(part, tree, chances, ffi.from_buffer("int32_t[]", ranking))
    return ranking


def _supply_of(phasors: Phasors, frequency_hz: float) -> Any:
    supply = ffi.new("hifloc_supply *")
    fundamentals_v = np.ascontiguousarray(phasors[:3, 1], np.complex64).view(np.float32)
    lib.hifloc_supply_of(floats_of(fundamentals_v), frequency_hz, supply)
    return supply


def rotation_of(phasors: Phasors) -> str:
    return "ACB" if _supply_of(phasors, 0).is_acb else "ABC"


def mismatch(card: Card, phasors: Phasors, frequency_hz: float) -> str | None:
    """Why this supply is not the one that the model is for."""
    trained = ffi.new("hifloc_supply *", (card.peak_v, card.frequency_hz, card.rotation == "ACB"))
    found = _supply_of(phasors, frequency_hz)
    obstacle = lib.hifloc_supply_check(trained, found)
    if obstacle == lib.HIFLOC_OTHER_VOLTAGE:
        measured_kv, trained_kv = (each.peak_v * np.sqrt(1.5) / 1e3 for each in (found, trained))
        return f"the voltage is {measured_kv:.3g} kV and the model is for {trained_kv:.3g} kV"
    if obstacle == lib.HIFLOC_OTHER_FREQUENCY:
        return (
            f"the frequency is {frequency_hz:.0f} Hz and the model is for "
            f"{card.frequency_hz:.0f} Hz"
        )
    if obstacle == lib.HIFLOC_OTHER_ROTATION:
        return f"the phase rotation is {rotation_of(phasors)} and the model's is {card.rotation}"
    return None


def from_the_head(model: Model, seen: Observations, frequency_hz: float) -> Belief | str:
    """Of one fault; or why there is none."""
    card, phase = model.card, int(seen.phase[0])
    if reason := mismatch(card, seen.healthy[0], frequency_hz):
        return f"{reason}; check the channels, or train a model for this feeder"
    if seen.stage[0] != AFTER_ANY_STEP and not isinstance(card.features, FieldFeatures):
        return "the model knows nothing of broken conductors; train one from the feeder's model"
    if not card.classes_on(phase):
        return f"the model was trained on no fault on phase {PHASES[phase]}"
    try:
        samples = card.features(seen)
    except FitError as error:
        return f"the trajectory is unlike those trained on: {error}"
    index = card.expert_for(phase, samples)
    expert, (scores, novelty) = card.experts[index], model.run(index, samples)
    if not lib.hifloc_is_familiar(expert.part(scores.size), floats_of(scores), novelty[0]):
        return (
            "the signal is unlike anything trained on: another feeder, or a load or switching "
            "state that the model has not seen"
        )
    probabilities, differs = expert.believe(scores)
    return Belief(expert, probabilities[0], float(differs[0]))


def locate(
    model: Model, seen: Observations, frequency_hz: float, heard: Heard | None = None
) -> dict[str, Any]:
    """The location fields of an event, for one fault."""
    found = from_the_head(model, seen, frequency_hz)
    return unlocated(found) if isinstance(found, str) else search_list(model.card, found, heard)


def search_list(card: Card, belief: Belief, heard: Heard | None) -> dict[str, Any]:
    expert, probabilities, differs = belief
    mass, sensed = card.list_mass, {}
    if card.sensors and heard and heard.used:
        probabilities = fuse(probabilities, heard, card.sensors.trust(heard).weights)
        mass, differs = card.sensors.list_mass(heard, mass), max(differs, heard.differs)
        sensed = {"sensors": list(heard.used), "without_voltage": list(heard.without_voltage)}
    ranking, zones = _rank(card, expert, probabilities), card.zones[expert.phases[0]]
    found = listed(card.feeder_map, expert.classes, zones, probabilities, ranking, mass, differs)
    said = {"feeder_differs": True} if differs > lib.HIFLOC_DIFFERS_PERCENT / 100 else {}
    return found | sensed | said


def listed(
    feeder_map: FeederMap | None,
    classes: Sequence[tuple[str, ...]],
    zones: Sequence[str | None],
    probabilities: Floats,
    ranking: Integers,
    mass: float,
    differs: float = 0.0,
) -> dict[str, Any]:
    """The location fields, from each class's buses, zone and probability."""
    candidates, chances = [], probabilities.tolist()
    for k in ranking[: list_lengths(probabilities[None, ranking], mass, differs)[0]].tolist():
        bus, *others = classes[k]
        # Rounded down, so that none reads as certain.
        candidate = {"bus": bus, "probability": min(int(chances[k] * 1e4), 9999) / 1e4}
        candidates.append(candidate | {"also": others} if others else candidate)
    zone = zones[ranking[0]]
    in_zone = sum(chance for chance, own in zip(chances, zones, strict=True) if own == zone)
    return {
        "bus": candidates[0]["bus"],
        "confidence": candidates[0]["probability"],
        "zone": zone,
        "zone_confidence": zone and min(round(in_zone, 4), 0.9999),
        "candidates": candidates,
        **patrol_of(feeder_map, candidates),
    }
