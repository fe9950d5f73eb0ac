"""The feeder as a tree of places: what a model knows of names, zones and distances."""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Place:
    """One spot on the feeder. The two sides of a switch or regulator are one place."""

    buses: tuple[str, ...]  # the first is the place's name
    parent: int  # an earlier place, or -1 at the head
    length_m: float  # of the line from the parent
    zone: str
    xy: tuple[float, float] | None = None
    switch: str | None = None  # the nearest switch or fuse that feeds that line


@dataclass(frozen=True)
class FeederMap:
    places: tuple[Place, ...]

    @cached_property
    def _index(self) -> dict[str, int]:
        # OpenDSS ignores case in names.
        return {bus.casefold(): k for k, place in enumerate(self.places) for bus in place.buses}

    def find(self, bus: str) -> int | None:
        return self._index.get(bus.casefold())

    def zone_of(self, bus: str) -> str | None:
        return None if (place := self.find(bus)) is None else self.places[place].zone

    @cached_property
    def from_head_m(self) -> list[float]:
        distances_m: list[float] = []
        for place in self.places:
            distances_m.append(place.length_m + (distances_m[place.parent] if distances_m else 0))
        return distances_m

    def distance_m(self, first: int, second: int) -> float:
        """Along the lines."""
        fork, other = (first, second) if first and second else (0, 0)
        while fork != other:
            fork, other = self.places[max(fork, other)].parent, min(fork, other)
        return self.from_head_m[first] + self.from_head_m[second] - 2 * self.from_head_m[fork]

    @cached_property
    def parents(self) -> list[int]:
        return [place.parent for place in self.places]

    @property
    def total_m(self) -> float:
        return sum(place.length_m for place in self.places)
