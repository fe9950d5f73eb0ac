"""A feeder ready to simulate: how it looks from each fault site, in any condition."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.base.errors import FeederError, HiflocError
from hifloc.edge.base.text import counted
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.train.network.admittance import Admittance
from hifloc.train.network.apart import read_circuit
from hifloc.train.network.changes import Changes
from hifloc.train.network.circuit import ORDERS, Circuit
from hifloc.train.network.comparison import compare_harmonics, compare_head_current
from hifloc.train.network.conditions import Conditions, as_modelled, as_solved
from hifloc.train.network.inverters import Ports
from hifloc.train.network.request import Switching
from hifloc.train.network.response import Response, Running, seen_from
from hifloc.train.network.solution import Solution
from hifloc.train.network.spans import Parting, Spans
from hifloc.train.network.taps import Tap, taps_at
from hifloc.train.network.topology import Site, build_topology
from hifloc.train.network.unearthed import rewired

BUNDLED_FEEDER = Path(__file__).parents[1] / "ieee123_pv.dss"
# IEEE C62.92 calls a system effectively grounded up to 3; reactance grounding ends at 10.
_MOST_Z0_OVER_Z1 = 10.0
_NEGLIGIBLE_Z0_OHM = 5.0
_IN_LINE = 0.3  # the sine of half the angle to a line-to-line voltage, and a little

Sweeper = Callable[[Integers, Mask | None], tuple[Phasors, Phasors]]


class Feeder:
    def __init__(self, circuit: Circuit, head: str | None = None) -> None:
        self.circuit = circuit
        self.topology = build_topology(circuit, head)
        self.map = self.topology.feeder_map
        self.notes = circuit.notes + self.topology.notes
        self._admittance = Admittance(circuit, self.topology)
        self.taps: tuple[Tap, ...] = ()
        own_ohm = self._solve(self.unloaded(), np.ones(1)).inverse[: len(circuit.voltages_v), 0, 0]
        if (workable := rewired(circuit, own_ohm)) is not circuit:
            self.circuit = circuit = workable
            self._admittance = Admittance(circuit, self.topology)
        self._ports = Ports(circuit)
        self._set_sites(self.topology.sites)
        self._check_grounding()
        self._keep_visible_sites()
        self.spans = Spans(self.topology, self.sites, self._admittance.elimination)
        self.changes = Changes(circuit, self.topology, self.sites, self._ports)
        self.head_current_error, self.harmonic_error = self._compare_with_engine()

    @classmethod
    def load(
        cls,
        path: Path | None = None,
        head: str | None = None,
        encoding: str | None = None,
        switching: Switching | None = None,
    ) -> "Feeder":
        circuit = read_circuit(path or BUNDLED_FEEDER, encoding, switching)
        try:
            return cls(circuit, head)
        except FeederError as error:
            raise FeederError(f"{circuit.path}: {error}") from None

    def with_sensors(self, buses: Sequence[str]) -> "Feeder":
        """The same feeder, whose responses also have a channel for each phase of those buses."""
        sensed = copy(self)
        sensed.taps = taps_at(buses, self.circuit, self.topology, self.sites)
        return sensed

    def _set_sites(self, sites: tuple[Site, ...]) -> None:
        self.sites = sites
        self.site_places = np.array([site.place for site in sites])
        self.site_phases = np.array([site.phase for site in sites])
        self.site_nodes = np.array([site.node for site in sites])
        self.site_peaks_v = np.abs(self.circuit.voltages_v[self.site_nodes])

    def find_site(self, bus: str, phase: int | None) -> int:
        place = self.map.find(bus)
        for index, site in enumerate(self.sites):
            if site.place == place and phase in (None, site.phase):
                return index
        lack = "is not a primary bus beyond the head" if place is None else "lacks that phase"
        raise HiflocError(f"{self.circuit.path}: bus {bus!r} {lack}; choose another bus or phase")

    def check_is_that_of(self, trained: FeederMap | None) -> None:
        if not trained or [p.buses for p in trained.places] != [p.buses for p in self.map.places]:
            raise HiflocError(
                f"{self.circuit.path}: is not the feeder that the model was trained on; give that "
                "one, with the same --head and --switch"
            )

    def sites_at(self, place: int) -> Integers:
        return np.flatnonzero(self.site_places == place)

    def bus_of(self, site: int) -> str:
        return self.map.places[self.sites[site].place].buses[0]

    def draw_sites(self, count: int, rng: np.random.Generator, can_part: bool = False) -> Integers:
        """In random order, each site as often as any other; or each that a span feeds."""
        sites = np.flatnonzero(self.spans.can_part) if can_part else np.arange(len(self.sites))
        if not len(sites):
            raise FeederError(f"{self.circuit.path}: has no line that could break; add its lines")
        return rng.permutation(np.resize(rng.permutation(sites), count))

    @property
    def largest_load_a(self) -> float | None:
        """RMS at the head, of the largest load on one phase."""
        legs = defaultdict(list)
        for leg in self.circuit.loads:
            if leg.bus in self.topology.tree:
                legs[leg.unit].append(leg)
        voltages_v, head_v = (
            np.append(self.circuit.voltages_v, 0),
            self.circuit.voltages_v[list(self.topology.head_nodes)],
        )
        powers_va = [0.0]
        for own in legs.values():
            across_v = np.array(
                [voltages_v[leg.nodes[0]] - voltages_v[leg.nodes[1]] for leg in own]
            )
            # On one phase, it is in line with that phase's voltage, whichever way it is wound.
            if (np.abs(np.sin(np.angle(across_v[:, None] / head_v))).max(axis=0) < _IN_LINE).any():
                powers_va.append(sum(abs(leg.power_va) for leg in own))
        return round(float(max(powers_va) * np.sqrt(2) / np.abs(head_v).mean()), 1) or None

    def nominal(self, load: float) -> Conditions:
        """The network as modelled, with no PV."""
        rng = np.random.default_rng(0)
        return as_modelled(self.circuit, np.array([load]), np.zeros(1), rng, scatter=0.0)

    def unloaded(self) -> Conditions:
        conditions = self.nominal(1e-6)
        conditions.banks[:] = 0
        return conditions

    def nominal_response(self, load: float = 0.7) -> Response:
        """Of every site."""
        return self.respond(self.nominal(load), np.arange(len(self.sites))[None])

    def _check_grounding(self) -> None:
        """Earth-fault current must come back through the source, or the head does not see it."""
        nodes = self._admittance.head_nodes
        head_ohm = self._solve(self.unloaded(), np.ones(1)).voltages[nodes, :3, 0, 0]
        z0 = abs(head_ohm.sum() / 3)
        z1 = abs(np.trace(head_ohm) / 2 - head_ohm.sum() / 6)
        source = self.circuit.source
        own_z0 = abs(source.impedance_ohm.sum() / 3)
        if source.has_default_z0 and own_z0 / 2 < z0 < 2 * own_z0:
            self.notes.append(
                f"the source gives no r0 and x0, so Z0 is OpenDSS's default of {own_z0:.2g} ohm, "
                f"beside a Z1 of {z1:.2g} ohm; set them in New Circuit, or faults will be misplaced"
            )
        elif not z0 < max(_MOST_Z0_OVER_Z1 * z1, _NEGLIGIBLE_Z0_OHM):
            raise FeederError(
                "the feeder is not solidly grounded at bus "
                f"{self.topology.head!r} (Z0 is {z0:.3g} ohm, Z1 {z1:.3g} ohm). hifloc needs a "
                "grounded-wye source; it does not support delta, isolated, resistance or "
                "resonant grounding. Check the source's r0 and x0, the substation transformer's "
                "connection, and --head."
            )

    def _keep_visible_sites(self) -> None:
        """Name each site's phase as the head sees it; drop those it sees as no single phase."""
        seen = np.abs(self.nominal_response().transfer[0, :, 3:, 0])
        second, first = np.sort(seen, axis=1)[:, 1:].T
        visible = {
            (site.place, int(phase)): Site(site.place, int(phase), site.node)
            for site, phase, clear in zip(
                self.sites, seen.argmax(1), second < 0.5 * first, strict=True
            )
            if clear
        }
        if hidden := int((second >= 0.5 * first).sum()):
            self.notes.append(
                f"{counted(hidden, 'site')} left out: the head sees a fault there on two phases, "
                "as it does behind a delta winding"
            )
        if len({place for place, _ in visible}) < 2:
            raise FeederError(
                f"fewer than two primary buses lie beyond {self.topology.head!r}; "
                "choose the measuring point with --head, or close the switch that feeds them"
            )
        self._set_sites(tuple(visible.values()))

    @property
    def solved_head_a(self) -> Phasors:
        """The head's currents in the engine's own solution."""
        metered = [self.circuit.currents_a[name] for name in self.topology.metered]
        return np.array([sum(c.get(n, 0) for c in metered) for n in self.topology.head_nodes])

    def _compare_with_engine(self) -> tuple[float, float]:
        """How far this simulator is from it: in the head's current, and in harmonics."""
        circuit, admittance = self.circuit, self._admittance
        ours_a = self.respond(as_solved(circuit), np.zeros((1, 1), int)).healthy[0, 3:, 0]
        current_error, notes = compare_head_current(circuit, admittance, ours_a, self.solved_head_a)
        harmonic_error, more = compare_harmonics(circuit, admittance, self.site_nodes)
        self.notes += notes + more
        return current_error, harmonic_error

    def _solve(self, conditions: Conditions, orders: Floats) -> Solution:
        sensed = [node for tap in self.taps for node in tap.nodes]
        return Solution(self._admittance, self.circuit, conditions, orders, sensed)

    def running(self, conditions: Conditions, orders: Integers = ORDERS) -> Running:
        return Running(self._solve(conditions, orders.astype(float)), self._ports, conditions)

    def respond(
        self, conditions: Conditions, sites: Integers, at_load_end: Mask | None = None
    ) -> Response:
        """`sites` [condition, site] indexes self.sites. With `at_load_end`, the conductor that
        feeds each has parted, and that says which of its two ends has fallen."""
        running = self.running(conditions)
        if at_load_end is None:
            return running.whole(self.site_nodes[sites])
        return running.parted(self.spans, sites, at_load_end)

    def between_sites(self, conditions: Conditions, sites: Integers) -> Phasors:
        """[condition, site, site]: the network's impedance at the fundamental."""
        nodes = self.site_nodes[sites]
        incidence = 1.0 * np.equal.outer(np.arange(self._admittance.elimination.size), nodes)
        driven_v = self._solve(conditions, np.ones(1)).driven_by(incidence, [0])
        return np.moveaxis(driven_v[nodes, :, :, 0], 2, 0)

    def sweeper(self, conditions: Conditions, orders: Floats) -> Sweeper:
        """Gives a response's impedance and transfer at any orders, between the harmonics too."""
        solution = self._solve(conditions, orders)

        def sweep(sites: Integers, at_load_end: Mask | None) -> tuple[Phasors, Phasors]:
            parting = (
                None if at_load_end is None else Parting(self.spans, solution, sites, at_load_end)
            )
            return seen_from(solution, self.site_nodes[sites], parting)

        return sweep
