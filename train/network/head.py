"""Chooses the measuring point."""

import shlex
from dataclasses import dataclass

from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import some_of
from hifloc.train.network.circuit import Element, Line
from hifloc.train.network.graph import Graph, Tree

_SUPPLY_SHARE = 0.25  # a level with less of the primary buses is the supply to the substation


@dataclass(frozen=True)
class Head:
    bus: str
    metered: frozenset[str]  # the elements whose current it measures
    tree: Tree  # all that they feed
    why: str


def choose_head(graph: Graph, asked: str | None, notes: list[str]) -> Head:
    """`asked` is a bus, to measure all that leaves it, or an element such as "Line.L1"."""
    if asked:
        return _head_at(graph, asked.lower(), "as asked")
    heads, unfit = {}, []
    for meter, element in graph.circuit.meters.items():
        try:
            heads[element] = _head_at(graph, element, f"the energy meter {meter} is there")
        except FeederError:
            unfit.append(meter)
    outermost = {
        element: head
        for element, head in heads.items()
        if not any(head.tree.keys() < other.tree.keys() for other in heads.values())
    }
    if len({head.metered for head in outermost.values()}) > 1:
        choices = [
            f"  --head {shlex.quote(element)}   ({len(head.tree) - 1} buses; {head.why})"
            for element, head in outermost.items()
        ]
        if len(buses := {head.bus for head in outermost.values()}) == 1:
            choices.append(f"  --head {shlex.quote(buses.pop())}   (the sum of all that leaves it)")
        raise FeederError("\n".join(["holds several metered feeders; choose one:", *choices]))
    if outermost:
        return next(iter(outermost.values()))
    if unfit:
        notes.append(f"no energy meter is at the head of a primary feeder: {some_of(unfit)}")
    head = _head_at(
        graph, _where_lines_begin(graph), "the lines at the primary voltage begin there"
    )
    # By the bus that they lead to: three single-phase regulators are one outlet.
    outlets = {
        b: e.name
        for b, e in graph.links[head.bus]
        if e.name in head.metered and graph.is_primary(b)
    }
    if len(feeders := list(outlets.values())) > 1:
        notes.append(
            f"the currents of {some_of(feeders)} are summed at bus {head.bus}; for one of them, "
            f"give --head {shlex.quote(feeders[0])}"
        )
    return head


def _outlets(graph: Graph, bus: str) -> frozenset[str]:
    """The elements that it feeds. The transformer that feeds it may have a tertiary too."""
    return frozenset(
        element.name
        for _, element in graph.links[bus]
        if min(graph.rank.get(end, len(graph.rank)) for end in element.buses) == graph.rank[bus]
    )


def _where_lines_begin(graph: Graph) -> str:
    primary = [bus for bus in graph.rank if graph.is_primary(bus) and _outlets(graph, bus)]
    if not primary:
        raise FeederError("has no lines at 1.2 to 40 kV; hifloc needs a primary feeder")
    everywhere = filter(graph.is_primary, graph.rank)
    with_lines = [b for b in everywhere if any(isinstance(e, Line) for _, e in graph.links[b])]
    for bus in primary:
        at_level = sum(graph.same_level(bus, other) for other in with_lines)
        if at_level and at_level >= _SUPPLY_SHARE * len(with_lines):
            return bus
    return primary[0]


def _across(graph: Graph, element: Element) -> tuple[str, frozenset[str]]:
    near, *others = sorted(set(element.buses) & graph.rank.keys(), key=graph.rank.__getitem__)
    far = max(others, key=lambda bus: len(_outlets(graph, bus)))
    if graph.is_primary(far) and not (graph.is_primary(near) and graph.same_level(near, far)):
        return far, _outlets(graph, far)  # a substation transformer: measure its low side
    return near, frozenset(e.name for other, e in graph.links[near] if other == far)


def _head_at(graph: Graph, point: str, why: str) -> Head:
    element = next((e for bus in graph.rank for _, e in graph.links[bus] if e.name == point), None)
    if element is None and point not in graph.rank:
        raise FeederError(
            f"has no energised bus or element {point!r}; give --head a bus name, or an element "
            "such as Line.L1"
        )
    bus, metered = _across(graph, element) if element else (point, _outlets(graph, point))
    outlets = [other for other, e in graph.links[bus] if e.name in metered]
    if not (
        len(graph.live_nodes(bus)) == 3
        and graph.is_primary(bus)
        and any(map(graph.is_primary, outlets))
    ):
        raise FeederError(
            f"bus {bus!r} is not a three-phase primary bus with lines beyond it; choose the "
            "measuring point with --head"
        )
    tree = graph.walk(bus, metered)
    bypassed = any(other in tree for other, e in graph.links[bus] if e.name not in metered)
    if bypassed or any(graph.rank[other] < graph.rank[bus] for other in tree):
        raise FeederError(
            f"a loop feeds the buses beyond {bus!r} from another side; open the tie, or move "
            "--head upstream of the loop"
        )
    return Head(bus, metered, tree, why)
