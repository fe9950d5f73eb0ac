"""A search list as line to patrol. Each place on it stands for the span that feeds it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from hifloc.edge.locate.feeder_map import FeederMap

_BRIDGED_M = 150.0  # a crew would not leave the line for a shorter gap
_LEAST_BRANCH_M = 60.0  # a shorter one can be seen from the line that it leaves
_FEW = 5


@dataclass
class Stretch:
    top: int  # the place that it starts from
    run: list[int]  # from there to its far end
    probability: float
    taps: list[int] = field(default_factory=list)  # on lesser branches off that

    @property
    def places(self) -> list[int]:
        return self.run + self.taps


def _length_m(feeder_map: FeederMap, places: list[int]) -> float:
    return sum([feeder_map.places[place].length_m for place in places])


def _chances(feeder_map: FeederMap, candidates: list[dict[str, Any]]) -> dict[int, float]:
    """By place, with those in short gaps."""
    chances: dict[int, float] = {}
    for each in candidates:
        own = {feeder_map.find(bus) or 0 for bus in (each["bus"], *each.get("also", ()))}
        for place in own:
            chances[place] = each["probability"] / len(own)
    for listed in list(chances):
        gap, gap_m, place = [], 0.0, feeder_map.places[listed].parent
        while place >= 0 and place not in chances and gap_m <= _BRIDGED_M:
            gap.append(place)
            gap_m += feeder_map.places[place].length_m
            place = feeder_map.places[place].parent
        if gap and place in chances and gap_m <= _BRIDGED_M:
            chances |= dict.fromkeys(gap, 0.0)
    return chances


def _runs(feeder_map: FeederMap, chances: dict[int, float]) -> list[Stretch]:
    """At each fork, a run goes on along the likelier branch."""
    beyond: dict[int, float] = defaultdict(float)
    onward: dict[int, int] = {}
    for place in sorted(chances, reverse=True):
        beyond[place] += chances[place]
        if (parent := feeder_map.places[place].parent) in chances:
            beyond[parent] += beyond[place]
            if beyond[place] >= beyond[onward.setdefault(parent, place)]:
                onward[parent] = place
    runs = []
    for first in sorted(chances.keys() - onward.values()):
        run = [first]
        while run[-1] in onward:
            run.append(onward[run[-1]])
        top = max(feeder_map.places[first].parent, 0)
        runs.append(Stretch(top, run, sum(chances[place] for place in run)))
    return runs


def stretches_of(feeder_map: FeederMap, candidates: list[dict[str, Any]]) -> list[Stretch]:
    """Likeliest first. Lesser branches become taps of the line that they leave, until there are
    only a few, or none touches another."""
    runs = _runs(feeder_map, _chances(feeder_map, candidates))
    owner = {place: run for run in runs for place in run.run}
    for run in sorted(runs, key=lambda run: -run.probability):
        owner.setdefault(run.top, run)
    for run in sorted(runs, key=lambda run: run.probability):
        host = owner[run.top]
        is_minor = len(runs) > _FEW or _length_m(feeder_map, run.places) < _LEAST_BRANCH_M
        if is_minor and host is not run:
            host.taps += run.places
            host.probability += run.probability
            owner |= {place: host for place, own in owner.items() if own is run}
            runs.remove(run)
    return sorted(runs, key=lambda run: -run.probability)


def describe(feeder_map: FeederMap, stretch: Stretch) -> dict[str, Any]:
    """As events give it."""
    places = feeder_map.places
    return {
        "from": places[stretch.top].buses[0],
        "to": places[stretch.run[-1]].buses[0],
        "length_m": round(_length_m(feeder_map, stretch.places), 1),
        "probability": min(round(stretch.probability, 4), 0.9999),
        "taps_m": round(_length_m(feeder_map, stretch.taps), 1),
        "from_head_m": round(feeder_map.distance_m(0, stretch.top), 1),
        "switch": places[stretch.run[0]].switch,
    }


def patrol_of(feeder_map: FeederMap | None, candidates: list[dict[str, Any]]) -> dict[str, Any]:
    """The fields `search_m` and `stretches`."""
    if feeder_map is None:
        return {"search_m": None, "stretches": []}
    stretches = [describe(feeder_map, each) for each in stretches_of(feeder_map, candidates)]
    return {
        "search_m": round(sum(each["length_m"] for each in stretches), 1),
        "stretches": stretches,
    }
