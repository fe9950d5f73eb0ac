"""Where the feeder is measured, and which places lie downstream."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from math import log

from hifloc.edge.base.errors import FeederError
from hifloc.edge.locate.feeder_map import FeederMap, Place
from hifloc.train.network.circuit import Circuit, Element, Line

_PRIMARY_PEAK_V = (1_000.0, 33_000.0)  # phase to earth: up to the 35 kV class
_SAME_LEVEL = 0.25  # in the log of voltage
_SAME_PLACE_M = 1.5

_Links = dict[str, list[tuple[str, Element]]]


@dataclass(frozen=True)
class Site:
    """Somewhere a conductor can fall."""

    place: int
    phase: int
    node: int


@dataclass(frozen=True)
class Topology:
    head: str
    metered: frozenset[str]  # the elements whose current the head measures
    energised: frozenset[str]  # buses
    downstream: frozenset[str]  # buses, the head among them
    feeder_map: FeederMap
    sites: tuple[Site, ...]


def _links(circuit: Circuit) -> _Links:
    links: _Links = defaultdict(list)
    for element in [*circuit.lines, *(device for device in circuit.devices if device.joins_buses)]:
        for bus in dict.fromkeys(element.buses):
            links[bus] += [(other, element) for other in element.buses if other != bus]
    return links


def _walk(
    links: _Links, start: str, exits: frozenset[str] | None = None
) -> dict[str, tuple[str, Element] | None]:
    """Breadth first: each bus reached, with how. `exits` limits the ways out of `start`."""
    reached: dict[str, tuple[str, Element] | None] = {start: None}
    queue = deque([start])
    while queue:
        bus = queue.popleft()
        for other, element in links[bus]:
            if other not in reached and (bus != start or exits is None or element.name in exits):
                reached[other] = (bus, element)
                queue.append(other)
    return reached


def _is_primary(circuit: Circuit, bus: str) -> bool:
    return _PRIMARY_PEAK_V[0] < circuit.peak_v(bus) < _PRIMARY_PEAK_V[1]


def _same_level(circuit: Circuit, first: str, second: str) -> bool:
    return abs(log(circuit.peak_v(first) / circuit.peak_v(second))) < _SAME_LEVEL


def _default_head(circuit: Circuit, from_source: list[str]) -> str:
    """The only energy meter; or else the first bus at the voltage where the lines begin."""
    if len(circuit.meters) == 1:
        return circuit.meters[0]
    primary = [bus for bus in from_source if _is_primary(circuit, bus)]
    if not primary:
        raise FeederError(
            f"{circuit.path}: has no bus of 1.2 to 40 kV; hifloc needs a primary feeder"
        )
    # A level that holds only a few buses is the supply to the substation.
    for bus in primary:
        if sum(_same_level(circuit, bus, other) for other in primary) >= len(primary) / 4:
            return bus
    return primary[0]


def build_topology(circuit: Circuit, head: str | None = None) -> Topology:
    """`head` is a bus, to measure all that leaves it, or an element such as "Line.L1"."""
    links = _links(circuit)
    from_source = _walk(links, circuit.source.buses[0])
    rank = {bus: k for k, bus in enumerate(from_source)}
    point = head.lower() if head else _default_head(circuit, list(from_source))
    element = next((e for bus in rank for _, e in links[bus] if e.name == point), None)
    if element:
        bus = min(element.buses, key=rank.__getitem__)
        far = max(element.buses, key=rank.__getitem__)
        if not _is_primary(circuit, bus):  # a substation transformer: measure its low side
            bus, element = far, None
    elif point in rank:
        bus = point
    else:
        raise FeederError(
            f"{circuit.path}: has no energised bus or element {head!r}; give --head a bus name, "
            "or an element such as Line.L1"
        )
    metered = frozenset(
        e.name for other, e in links[bus] if (other == far if element else rank[other] > rank[bus])
    )
    if len(circuit.buses[bus].phase_nodes) < 3 or not _is_primary(circuit, bus) or not metered:
        raise FeederError(
            f"{circuit.path}: bus {bus!r} is not a three-phase primary bus with lines beyond it; "
            "choose the measuring point with --head"
        )
    tree = _walk(links, bus, metered)
    bypassed = any(other in tree for other, e in links[bus] if e.name not in metered)
    if bypassed or any(rank[other] < rank[bus] for other in tree):
        raise FeederError(
            f"{circuit.path}: a loop feeds the buses beyond {bus!r} from another side; open the "
            "tie, or move --head upstream of the loop"
        )
    feeder_map, sites = _places(circuit, tree)
    return Topology(bus, metered, frozenset(rank), frozenset(tree), feeder_map, sites)


def _places(
    circuit: Circuit, tree: dict[str, tuple[str, Element] | None]
) -> tuple[FeederMap, tuple[Site, ...]]:
    place_of: dict[str, int] = {}
    members: list[list[str]] = []
    parents: list[int] = []
    lengths_m: list[float] = []
    switched: set[int] = set()
    for bus, link in tree.items():
        parent, length_m = -1, 0.0
        if link:
            above, element = link
            if above not in place_of or not _is_primary(circuit, bus):
                continue
            parent = place_of[above]
            length_m = element.length_m if isinstance(element, Line) else 0.0
            if length_m < _SAME_PLACE_M and _same_level(circuit, bus, above):
                place_of[bus] = parent
                members[parent].append(bus)
                if isinstance(element, Line):
                    switched.add(parent)
                continue
        place_of[bus] = len(members)
        members.append([bus])
        parents.append(parent)
        lengths_m.append(round(length_m, 2))

    zones = _zones([buses[0] for buses in members], parents, switched)
    places = tuple(
        Place(tuple(buses), parent, length_m, zone, circuit.buses[buses[0]].xy)
        for buses, parent, length_m, zone in zip(members, parents, lengths_m, zones, strict=True)
    )
    sites = []
    for place, buses in enumerate(members):
        # The head's own bus is before the current transformers. Of the rest, the first counts.
        beyond = reversed(buses if place else buses[1:])
        nodes = {k: n for bus in beyond for k, n in circuit.buses[bus].phase_nodes.items()}
        live = {k: n for k, n in nodes.items() if abs(circuit.voltages_v[n]) > _PRIMARY_PEAK_V[0]}
        sites += [Site(place, phase, node) for phase, node in sorted(live.items())]
    return FeederMap(places), tuple(sites)


def _zones(names: list[str], parents: list[int], switched: set[int]) -> list[str]:
    """Name each place's stretch by its two ends: a switch, a branch point or a line's end."""
    children = Counter(parents)
    first = list(range(len(names)))  # the first place of each place's stretch
    for place, parent in enumerate(parents):
        if parent > 0 and children[parent] == 1 and parent not in switched:
            first[place] = first[parent]
    last = {start: place for place, start in enumerate(first)}
    zones = [f"{names[parents[start]]}-{names[last[start]]}" for start in first]
    zones[0] = zones[1] if children[0] == 1 else names[0]
    return zones
