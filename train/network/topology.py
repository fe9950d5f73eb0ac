"""The places and sites beyond the measuring point, and what is left out of them."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.text import counted, some_of
from hifloc.edge.locate.feeder_map import FeederMap, Place
from hifloc.train.network.circuit import Circuit, Line, Switch
from hifloc.train.network.graph import Graph, Tree
from hifloc.train.network.head import choose_head

_SAME_PLACE_M = 1.5
_HOW_IT_OPENS = {"fuse": "blown", "relay": "tripped", "recloser": "tripped"}
_ACROSS_A_TIE_PU = 0.25  # with more, it joins unlike phases or levels


@dataclass(frozen=True)
class Site:
    """Somewhere a conductor can fall."""

    place: int
    phase: int  # from 0; by its conductor's number, until the head's view of it is known
    node: int


@dataclass(frozen=True)
class Topology:
    head: str
    why: str  # the head is there
    head_nodes: tuple[int, ...]
    metered: frozenset[str]  # the elements whose current the head measures
    tree: Tree  # the buses downstream, the head among them
    feeder_map: FeederMap
    sites: tuple[Site, ...]
    spans: dict[int, Line]  # the line that feeds each place, where one does
    notes: list[str]
    ties: dict[int, Switch]  # by their places among the switches: open, between two of its buses


def build_topology(circuit: Circuit, asked: str | None = None) -> Topology:
    graph, notes = Graph(circuit), list[str]()
    head = choose_head(graph, asked, notes)
    feeder_map, sites, spans = _places(graph, head.tree)
    notes += _left_out(graph, head.tree, feeder_map)
    nodes = tuple(graph.live_nodes(head.bus).values())
    return Topology(
        head.bus,
        head.why,
        nodes,
        head.metered,
        head.tree,
        feeder_map,
        sites,
        spans,
        notes,
        {k: s for k, s in enumerate(circuit.switches.values()) if _is_tie(circuit, head.tree, s)},
    )


def _is_tie(circuit: Circuit, tree: Tree, switch: Switch) -> bool:
    if not (switch.pairs and all(bus in tree for bus in switch.buses)):
        return False
    near_v, far_v = circuit.voltages_v[np.transpose(switch.pairs)]
    return bool((np.abs(near_v - far_v) < _ACROSS_A_TIE_PU * np.abs(near_v)).all())


def _cut_off(graph: Graph, unfed: list[str]) -> dict[str, list[str]]:
    """Those buses, by the reason."""
    circuit, beside = graph.circuit, defaultdict[str, set[str]](set)
    for element in (*circuit.lines, *circuit.devices) if unfed else ():
        for bus in element.buses:
            beside[bus].update(element.buses)
    reasons: dict[str, list[str]] = {}
    left = set(unfed)
    for switch in circuit.switches.values():
        kind, is_at_edge = switch.label.split()[0], graph.rank.keys() & switch.buses
        if switch.state == "open" and kind in _HOW_IT_OPENS and is_at_edge:
            beyond = [bus for bus in switch.buses if bus in left]
            for bus in beyond:  # which grows meanwhile
                left.discard(bus)
                beyond += sorted(beside[bus] & left)
                left -= beside[bus]
            reason = f"{switch.label} is {_HOW_IT_OPENS[kind]} or open in OpenDSS's solution"
            reasons[f"{reason}; check its rating and its state"] = beyond
    unjoined = "nothing closed joins them to the source; look for a mistyped bus or an open switch"
    return reasons | {unjoined: [bus for bus in unfed if bus in left]}


def _left_out(graph: Graph, tree: Tree, feeder_map: FeederMap) -> list[str]:
    circuit, head = graph.circuit, next(iter(tree))
    unmapped = [bus for bus in circuit.buses if feeder_map.find(bus) is None]
    primary = [bus for bus in unmapped if bus in graph.rank and graph.is_primary(bus)]
    # The substation's own buses are no loss, so only the ends of real lines count.
    on_lines = {b for line in circuit.lines if line.length_m >= _SAME_PLACE_M for b in line.buses}
    unfed = [bus for bus in unmapped if bus not in graph.rank]
    reasons = _cut_off(graph, unfed) | {
        f"they lie upstream of the measuring point at bus {head}, or beside it; --head moves it": [
            b for b in primary if b not in tree and b in on_lines and graph.same_level(b, head)
        ],
        "they are fed through a low-voltage section": [bus for bus in primary if bus in tree],
    }
    notes = []
    for reason, buses in reasons.items():
        if buses:
            sites = sum(len(graph.live_nodes(bus) or circuit.buses[bus].nodes) for bus in buses)
            notes.append(
                f"{counted(sites, 'site')} on {counted(len(buses), 'bus')} left out "
                f"({some_of(buses)}): {reason}"
            )
    mapped = (bus for place in feeder_map.places for bus in place.buses)
    if dead := [f"{bus}.{k}" for bus in mapped for k in graph.dead_conductors(bus)]:
        notes.append(
            f"{counted(len(dead), 'site')} left out ({some_of(dead)}): nothing feeds those "
            "conductors; look for an open phase, or a line with more phases than its supply"
        )
    return notes


def _places(graph: Graph, tree: Tree) -> tuple[FeederMap, tuple[Site, ...], dict[int, Line]]:
    circuit = graph.circuit
    place_of: dict[str, int] = {}
    members: list[list[str]] = []
    parents: list[int] = []
    lengths_m: list[float] = []
    switched: set[int] = set()
    fed_through: dict[str, str | None] = {}  # by bus: the last switch or fuse on its way
    switches: list[str | None] = []
    spans: dict[int, Line] = {}
    for bus, link in tree.items():
        parent, length_m = -1, 0.0
        if link:
            above, element = link
            if above not in place_of or not graph.is_primary(bus):
                continue
            parent = place_of[above]
            length_m = element.length_m if isinstance(element, Line) else 0.0
            switch = circuit.switches.get(element.name)
            fed_through[bus] = switch.label if switch else fed_through.get(above)
            if length_m < _SAME_PLACE_M and graph.same_level(bus, above):
                place_of[bus] = parent
                members[parent].append(bus)
                if isinstance(element, Line):
                    switched.add(parent)
                continue
            if isinstance(element, Line):
                spans[len(members)] = element
        switches.append(fed_through.get(bus))
        place_of[bus] = len(members)
        members.append([bus])
        parents.append(parent)
        lengths_m.append(round(length_m, 2))

    zones = _zones([buses[0] for buses in members], parents, switched)
    places = tuple(
        Place(tuple(buses), parent, length_m, zone, circuit.buses[buses[0]].xy, switch)
        for buses, parent, length_m, zone, switch in zip(
            members, parents, lengths_m, zones, switches, strict=True
        )
    )
    sites = []
    for place, buses in enumerate(members):
        # The head's own bus is before the current transformers. Of the rest, the first counts.
        beyond = reversed(buses if place else buses[1:])
        nodes = {k: n for bus in beyond for k, n in graph.live_nodes(bus).items()}
        sites += [Site(place, k - 1, node) for k, node in sorted(nodes.items())]
    return FeederMap(places), tuple(sites), spans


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
