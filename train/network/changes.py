"""Ways in which a feeder is found switched, or fitted out, otherwise than its model says."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask
from hifloc.train.network.circuit import Circuit, Line, Switch
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.inverters import Ports
from hifloc.train.network.topology import Site, Topology

UNCHANGED, TIE, SECTION, BANK = range(4)
CHANGES = {"tie": TIE, "section": SECTION, "bank": BANK}
# Times a line's length. Not infinite, since a dead inverter's voltage is divided by.
_OPENED = 1e15
_MOST_SITES_OUT = 0.7  # of the feeder's: with more it is another feeder
_BANK_SHARES = (0.04, 0.25)  # of the feeder's load, in volt-amperes
_LARGEST_BANK_VAR = 1.8e6  # that is put on a pole


class Found(NamedTuple):
    """What became of each condition."""

    kinds: Integers
    opened: Integers  # the line of the circuit's that is open, or -1
    is_live: Mask  # [condition, site]
    is_fed_as_modelled: Mask  # [condition, site]: by its own span, and from the same side


class _Opening(NamedTuple):
    line: int  # of the circuit's
    beyond: range  # the numbers of the buses that it feeds
    tie: int | None = None  # of its switches, which feeds them in its place
    turned: tuple[str, ...] = ()  # buses whose own line then feeds the other way, or is open


class Changes:
    """A tie closed with another switch open, a section out, or a bank that the model lacks."""

    def __init__(
        self, circuit: Circuit, topology: Topology, sites: Sequence[Site], ports: Ports
    ) -> None:
        self._circuit, self._tree, self._ports = circuit, topology.tree, ports
        self._beyond = _number_buses(topology)
        self._lines = {line.name: k for k, line in enumerate(circuit.lines)}
        buses = {node: bus for bus in self._tree for node in circuit.buses[bus].nodes.values()}
        self._site_buses = np.array([buses[site.node] for site in sites])
        self._site_numbers = np.array([self._beyond[bus].start for bus in self._site_buses])
        self._pv_numbers = np.array([self._beyond.get(leg.bus, [-1])[0] for leg in circuit.pv])
        nodes: dict[int, list[int]] = {}
        for site in sites:
            nodes.setdefault(site.place, []).append(site.node)
        self._bank_nodes = [own for own in nodes.values() if len(own) == 3]
        transfers = [each for k, tie in topology.ties.items() for each in self._round(k, tie)]
        self._openings = {TIE: self._weighed(transfers, 0.5), SECTION: self._sections()}

    def can_be(self, kind: int) -> bool:
        return bool(self._bank_nodes if kind == BANK else self._openings[kind][0])

    def _opening(self, bus: str) -> _Opening | None:
        """Of the line that feeds it."""
        link = self._tree[bus]
        if link and isinstance(link[1], Line):
            return _Opening(self._lines[link[1].name], self._beyond[bus])
        return None

    def _is_switch(self, opening: _Opening) -> bool:
        return self._circuit.lines[opening.line].name in self._circuit.switches

    def _round(self, index: int, tie: Switch) -> list[_Opening]:
        """Where its loop can be opened with every conductor still fed: at switches, if any."""
        openings = []
        for bus, other in (tie.buses, tie.buses[::-1]):
            turned: tuple[str, ...] = ()
            while self._beyond[other].start not in self._beyond[bus] and (link := self._tree[bus]):
                turned += (bus,)
                if (opening := self._opening(bus)) and len(link[1].nodes) == 2 * len(tie.pairs):
                    openings.append(opening._replace(tie=index, turned=turned))
                bus = link[0]
        return list(filter(self._is_switch, openings)) or openings

    def _sections(self) -> tuple[list[_Opening], Floats]:
        """Half are out at a switch or a fuse, and half at a jumper."""
        most = _MOST_SITES_OUT * len(self._site_numbers)
        openings = [each for each in map(self._opening, self._tree) if each]
        openings, chances = self._weighed([o for o in openings if self._sites(o).sum() <= most], 1)
        is_switch = np.array([self._is_switch(each) for each in openings], bool)
        for own in (is_switch, ~is_switch):
            chances[own] /= chances[own].sum()
        return openings, chances / chances.sum()

    def _weighed(self, openings: list[_Opening], power: float) -> tuple[list[_Opening], Floats]:
        """One that moves more of the feeder matters more, and is drawn more often."""
        telling = [each for each in openings if self._sites(each).any()]
        weights = np.array([self._sites(each).sum() for each in telling], float) ** power
        return telling, weights / weights.sum()

    def _sites(self, opening: _Opening) -> Mask:
        return _within(self._site_numbers, opening.beyond)

    def make(
        self, kinds: Integers, conditions: Conditions, rng: np.random.Generator,
        kept_live: Integers | None = None,
    ) -> Found:  # fmt: skip
        """Changes each condition in the way of its kind, if the feeder can be so changed.
        `kept_live` is a site for each, which no section that is out may hold."""
        shape = len(kinds), len(self._site_numbers)
        found = Found(
            kinds.copy(), np.full(len(kinds), -1), np.ones(shape, bool), np.ones(shape, bool)
        )
        for k in np.flatnonzero(kinds):
            if not self.can_be(kinds[k]):
                found.kinds[k] = UNCHANGED
            elif kinds[k] == BANK:
                self._add_bank(conditions.stray_siemens[:, k], rng)
            elif opening := self._draw(kinds[k], None if kept_live is None else kept_live[k], rng):
                conditions.line_lengths[opening.line, k], found.opened[k] = _OPENED, opening.line
                if opening.tie is None:
                    found.is_live[k] = found.is_fed_as_modelled[k] = ~self._sites(opening)
                    is_dead = _within(self._pv_numbers, opening.beyond)
                    conditions.pv_legs[self._ports.sharing_with(is_dead), k] = 0
                else:
                    conditions.ties[opening.tie, k] = 1
                    found.is_fed_as_modelled[k] = ~np.isin(self._site_buses, opening.turned)
            else:
                found.kinds[k] = UNCHANGED
        return found

    def _draw(self, kind: int, kept_live: int | None, rng: np.random.Generator) -> _Opening | None:
        openings, chances = self._openings[kind]
        if kind == SECTION and kept_live is not None:
            chances = chances * [self._site_numbers[kept_live] not in o.beyond for o in openings]
        return (
            openings[rng.choice(len(openings), p=chances / chances.sum())]
            if chances.any()
            else None
        )

    def _add_bank(self, siemens: Floats, rng: np.random.Generator) -> None:
        nodes = self._bank_nodes[rng.integers(len(self._bank_nodes))]
        load_va = abs(sum(leg.power_va for leg in self._circuit.loads))
        var = min(load_va * np.exp(rng.uniform(*np.log(_BANK_SHARES))), _LARGEST_BANK_VAR)
        siemens[nodes] = var / (np.abs(self._circuit.voltages_v[nodes]) ** 2 / 2).sum()


def _within(numbers: Integers, span: range) -> Mask:
    return (span.start <= numbers) & (numbers < span.stop)


def _number_buses(topology: Topology) -> dict[str, range]:
    """Each bus's range starts with its own number, and holds those of all that it feeds."""
    links = [(bus, link[0]) for bus, link in topology.tree.items() if link]
    sizes = dict.fromkeys(topology.tree, 1)
    for bus, above in reversed(links):
        sizes[above] += sizes[bus]
    ranges, free = {topology.head: range(len(sizes))}, {topology.head: 1}
    for bus, above in links:
        ranges[bus] = range(free[above], free[above] + sizes[bus])
        free[above], free[bus] = ranges[bus].stop, ranges[bus].start + 1
    return ranges
