"""Where line sensors are wired: the nodes of a bus, named by the phases that the head sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.errors import HiflocError
from hifloc.train.network.circuit import Circuit
from hifloc.train.network.graph import Graph
from hifloc.train.network.topology import Site, Topology

MOST_SENSORS = 16


@dataclass(frozen=True)
class Tap:
    bus: str
    place: int  # the primary one that feeds it
    phases: tuple[int, ...]
    nodes: tuple[int, ...]
    is_low_voltage: bool


def taps_at(
    buses: Sequence[str], circuit: Circuit, topology: Topology, sites: Sequence[Site]
) -> tuple[Tap, ...]:
    if len(buses) > MOST_SENSORS:
        raise HiflocError(f"there are {len(buses)} sensors; use at most {MOST_SENSORS}")
    wiring = Wiring(circuit, topology, sites)
    taps = tuple(map(wiring.tap_at, buses))
    names = [tap.bus for tap in taps]
    if twice := next((bus for bus in names if names.count(bus) > 1), None):
        raise HiflocError(f"bus {twice!r} is given two sensors; name each bus once")
    return taps


class Wiring:
    def __init__(self, circuit: Circuit, topology: Topology, sites: Sequence[Site]) -> None:
        self._circuit, self._topology, self._graph = circuit, topology, Graph(circuit)
        self._tree = self._graph.walk(topology.head, topology.metered)
        self._names = {bus.casefold(): bus for bus in self._tree}
        self._phase_of = {site.node: site.phase for site in sites}

    def tap_at(self, asked: str) -> Tap:
        bus, path = self._names.get(asked.casefold()), self._circuit.path
        if bus is None or self._topology.feeder_map.find(bus) == 0:
            raise HiflocError(
                f"{path}: has no bus {asked!r} beyond the head to put a sensor at; "
                "`hifloc sensors` suggests some"
            )
        above = bus
        while (place := self._topology.feeder_map.find(above)) is None:
            above = (self._tree[above] or (self._topology.head,))[0]
        by_phase: dict[int, int] = {}
        live = self._graph.live_nodes(bus)
        for conductor, node in sorted(live.items()):
            # Three phases keep their order through any winding. Fewer are in line with theirs.
            own = (conductor - 1) % 3 if len(live) >= 3 else self._in_line_with(node)
            by_phase.setdefault(self._phase_of.get(node, own), node)
        if not by_phase:
            raise HiflocError(f"{path}: bus {asked!r} has no voltage; put the sensor at another")
        phases, nodes = zip(*sorted(by_phase.items()), strict=True)
        return Tap(bus, place, phases, nodes, not self._graph.is_primary(bus))

    def _in_line_with(self, node: int) -> int:
        voltages_v = self._circuit.voltages_v
        apart_rad = np.angle(voltages_v[node] / voltages_v[list(self._topology.head_nodes)])
        return int(np.abs(np.sin(apart_rad)).argmin())
