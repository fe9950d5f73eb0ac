"""From an observed fault to a ranked search list, or to the reason that there is none."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Integers, Phasors
from hifloc.edge.base.errors import FitError
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.locate.model import Card, Expert, Model
from hifloc.edge.locate.sensor_model import Heard, fuse
from hifloc.edge.locate.stretches import patrol_of
from hifloc.edge.signal.observation import AFTER_ANY_STEP, Observations

_VOLTAGE_TOLERANCE = 0.15
_FREQUENCY_TOLERANCE_HZ = 4.0
_NEAR_TIE = 0.4
_WEIGHED = 32
# Of naming the very bus. A steady arc's finer clues make that more worth trying for.
_NEAR_WORTH, _NEAR_WORTH_IF_STEADY = 1.0, 0.25
NEAR_M = 300.0  # a few spans: a crew that is sent this near will find it
# By this share a list's chance of a miss is cut, where the feeder surely differs from its model.
# Training draws only some of the ways in which it may.
_CAUTION = 0.8
_SAID_TO_DIFFER = 0.85  # of probability


class Belief(NamedTuple):
    """What the head alone makes of one fault."""

    expert: Expert
    probabilities: Floats  # of its classes
    differs: float  # the probability that the feeder is not as modelled


def unlocated(reason: str) -> dict[str, Any]:
    nowhere: dict[str, Any] = {"bus": None, "confidence": None, "zone": None, "candidates": []}
    return nowhere | patrol_of(None, []) | {"reason": reason}


def cautious(mass: float, differs: Floats | float) -> Floats:
    """[..., 1]: the probability that a list must gather, with that doubt of the feeder."""
    masses: Floats = 1 - (1 - mass) * (1 - _CAUTION * np.sqrt(np.expand_dims(differs, -1)))
    return masses


def list_lengths(ranked: Floats, mass: Floats | float) -> Integers:
    """Of lists that gather about `mass`, from probabilities [..., class] in falling order."""
    lengths: Integers = np.maximum((np.cumsum(ranked, axis=-1) - ranked / 2 < mass).sum(axis=-1), 1)
    return lengths


def rank(probabilities: Floats, expert: Expert, feeder_map: FeederMap | None) -> Integers:
    """Most probable first. A near tie goes to the bus with most probability at it and near it, and
    the tied buses are then given equal probabilities, in place."""
    ranking = np.argsort(-probabilities, kind="stable")
    chances = probabilities[likely := ranking[:_WEIGHED]]
    tied = np.count_nonzero(chances >= _NEAR_TIE * chances[0])
    if feeder_map is None or tied == 1:
        return ranking
    places = [feeder_map.find(expert.classes[k][0]) or 0 for k in likely.tolist()]
    is_near = feeder_map.distances_m(places)[:tied] <= NEAR_M
    worth = _NEAR_WORTH if expert.is_for_plain is False else _NEAR_WORTH_IF_STEADY
    merit = chances[:tied] + worth * is_near @ chances
    leaders = ranking[: merit.argmax() + 1]
    probabilities[leaders] = sum(chances[: len(leaders)].tolist()) / len(leaders)
    leaders[:] = [leaders[-1], *leaders[:-1].tolist()]
    return ranking


def rotation_of(phasors: Phasors) -> str:
    return "ABC" if (phasors.item(1, 1) * phasors.item(0, 1).conjugate()).imag < 0 else "ACB"


def mismatch(card: Card, phasors: Phasors, frequency_hz: float) -> str | None:
    """Why this supply is not the one that the model is for."""
    peak_v = sum(map(abs, phasors[:3, 1].tolist())) / 3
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
    if not (novelty[0] <= expert.novelty_limit and np.isfinite(scores).all()):
        return (
            "the signal is unlike anything trained on: another feeder, or a load or switching "
            "state that the model has not seen"
        )
    return Belief(expert, expert.probabilities(scores[0]), float(expert.differs(scores[0])))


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
    ranking = rank(probabilities, expert, card.feeder_map)
    zones = card.zones[expert.phases[0]]
    mass = cautious(mass, differs).item()
    found = listed(card.feeder_map, expert.classes, zones, probabilities, ranking, mass) | sensed
    return found | {"feeder_differs": True} if differs > _SAID_TO_DIFFER else found


def listed(
    feeder_map: FeederMap | None,
    classes: Sequence[tuple[str, ...]],
    zones: Sequence[str | None],
    probabilities: Floats,
    ranking: Integers,
    mass: float,
) -> dict[str, Any]:
    """The location fields, from each class's buses, zone and probability."""
    candidates, chances = [], probabilities.tolist()
    for k in ranking[: list_lengths(probabilities[ranking], mass)].tolist():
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
