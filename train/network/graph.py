"""Which buses and conductors the source reaches, and by which way."""

from collections import defaultdict, deque
from itertools import combinations
from math import log

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hifloc.train.network.circuit import GROUND, Circuit, Device, Element, Line

_PRIMARY_PEAK_V = (1_000.0, 33_000.0)  # phase to earth: up to the 35 kV class
_SAME_LEVEL = 0.25  # in the log of voltage
_COUPLED_SHARE = 1e-3  # of the geometric mean of two nodes' own admittances
_PHASE_SHARE = 0.5  # of its bus's highest voltage: less is a neutral

Tree = dict[str, tuple[str, Element] | None]  # each bus, with the bus and element that feed it


def _joined_nodes(element: Line | Device) -> list[tuple[int, int]]:
    if isinstance(element, Line):
        pairs = element.nodes.reshape(2, -1).T
    else:
        sizes = np.abs(element.admittance_siemens[0])
        is_coupled = sizes > _COUPLED_SHARE * np.sqrt(np.outer(sizes.diagonal(), sizes.diagonal()))
        pairs = element.nodes[np.argwhere(is_coupled)]
    return [(a, b) for a, b in pairs.tolist() if GROUND not in (a, b)]


class Graph:
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        series: list[Line | Device] = [*circuit.lines]
        series += [device for device in circuit.devices if device.joins_buses]
        joined = [_joined_nodes(element) for element in series]
        fed = [node for node in circuit.source.nodes.tolist() if node != GROUND]
        pairs = [(fed[0], node) for node in fed] + [pair for each in joined for pair in each]
        size = len(circuit.voltages_v)
        matrix = coo_array((np.ones(len(pairs)), tuple(np.array(pairs).T)), (size, size))
        # A dead wire beside live ones floats at kilovolts, so its voltage does not tell.
        islands = connected_components(matrix, directed=False)[1]
        self._is_fed: list[bool] = (islands == islands[fed[0]]).tolist()
        self.links: dict[str, list[tuple[str, Element]]] = defaultdict(list)
        for element, own in zip(series, joined, strict=True):
            if any(self._is_fed[node] for node, _ in own):
                for a, b in combinations(dict.fromkeys(element.buses), 2):
                    self.links[a].append((b, element))
                    self.links[b].append((a, element))
        self.rank = {bus: k for k, bus in enumerate(self.walk(circuit.source.buses[0]))}

    def walk(self, start: str, exits: frozenset[str] | None = None) -> Tree:
        """Breadth first. `exits` limits the ways out of `start`."""
        reached: Tree = {start: None}
        queue = deque([start])
        while queue:
            bus = queue.popleft()
            for other, element in self.links[bus]:
                is_open = bus != start or exits is None or element.name in exits
                if is_open and other not in reached:
                    reached[other] = (bus, element)
                    queue.append(other)
        return reached

    def live_nodes(self, bus: str) -> dict[int, int]:
        """Its energised phases, by the number of the conductor."""
        least_v, voltages_v = _PHASE_SHARE * self.circuit.peak_v(bus), self.circuit.voltages_v
        nodes = self.circuit.buses[bus].nodes.items()
        return {k: n for k, n in nodes if self._is_fed[n] and abs(voltages_v[n]) > least_v}

    def dead_conductors(self, bus: str) -> list[int]:
        nodes = self.circuit.buses[bus].nodes.items()
        return [k for k, node in nodes if k <= 3 and not self._is_fed[node]]

    def is_primary(self, bus: str) -> bool:
        return _PRIMARY_PEAK_V[0] < self.circuit.peak_v(bus) < _PRIMARY_PEAK_V[1]

    def same_level(self, first: str, second: str) -> bool:
        return abs(log(self.circuit.peak_v(first) / self.circuit.peak_v(second))) < _SAME_LEVEL
