"""A feeder ready to simulate: how it looks from each fault site, in any condition."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.base.errors import FeederError, HiflocError
from hifloc.edge.base.text import counted
from hifloc.train.network import inverters
from hifloc.train.network.admittance import Admittance
from hifloc.train.network.circuit import GROUND, ORDERS, Circuit
from hifloc.train.network.conditions import Conditions, as_modelled, as_solved
from hifloc.train.network.opendss import read_circuit
from hifloc.train.network.topology import Site, build_topology

BUNDLED_FEEDER = Path(__file__).parents[1] / "ieee123_pv.dss"
_COUPLED = np.searchsorted(ORDERS, inverters.COUPLED_ORDERS)
# IEEE C62.92 calls a system effectively grounded up to 3; reactance grounding ends at 10.
_MOST_Z0_OVER_Z1 = 10.0
_NEGLIGIBLE_Z0_OHM = 5.0
MOST_HEAD_CURRENT_ERROR = 0.03
_NEGLIGIBLE_A = 1.0


@dataclass(frozen=True)
class Response:
    """For conditions c, their sites s, the head's channels k, orders h and PV ports p."""

    healthy: Phasors  # [c, k, h]
    open_v: Phasors  # [c, s, h]: at the site, before the fault
    impedance_ohm: Phasors  # [c, s, h]: of the network, from the site
    transfer: Phasors  # [c, s, k, h]: the head's change per ampere drawn at the site
    port_to_site_ohm: Phasors  # [c, s, p, coupled order]
    port_to_head: Phasors  # [c, k, p, coupled order]: per ampere that the port gives
    port_answer: Floats  # see inverters.closed_loop

    def take(self, condition: int, sites: slice) -> "Response":
        by_site = ("open_v", "impedance_ohm", "transfer", "port_to_site_ohm")
        one = {name: column[condition : condition + 1] for name, column in vars(self).items()}
        return Response(**one | {name: one[name][:, sites] for name in by_site})


class Feeder:
    def __init__(self, circuit: Circuit, head: str | None = None) -> None:
        self.circuit = circuit
        self.topology = build_topology(circuit, head)
        self.map = self.topology.feeder_map
        self.notes = circuit.notes + self.topology.notes
        self._admittance = Admittance(circuit, self.topology)
        self._ports = inverters.group_into_ports(circuit)
        self._port_incidence = inverters.port_incidence(circuit, self._ports)
        self._set_sites(self.topology.sites)
        self._check_grounding()
        self._keep_visible_sites()
        self.head_current_error = self._check_head_current()

    @classmethod
    def load(
        cls, path: Path | None = None, head: str | None = None, encoding: str | None = None
    ) -> "Feeder":
        circuit = read_circuit(path or BUNDLED_FEEDER, encoding)
        try:
            return cls(circuit, head)
        except FeederError as error:
            raise FeederError(f"{circuit.path}: {error}") from None

    def _set_sites(self, sites: tuple[Site, ...]) -> None:
        self.sites = sites
        self.site_phases = np.array([site.phase for site in sites])
        self._site_nodes = np.array([site.node for site in sites])
        self.site_peaks_v = np.abs(self.circuit.voltages_v[self._site_nodes])

    def find_site(self, bus: str, phase: int | None) -> int:
        place = self.map.find(bus)
        for index, site in enumerate(self.sites):
            if site.place == place and phase in (None, site.phase):
                return index
        lack = "is not a primary bus beyond the head" if place is None else "lacks that phase"
        raise HiflocError(f"{self.circuit.path}: bus {bus!r} {lack}; choose another bus or phase")

    def bus_of(self, site: int) -> str:
        return self.map.places[self.sites[site].place].buses[0]

    def draw_sites(self, count: int, rng: np.random.Generator) -> Integers:
        """In random order, each site as often as any other."""
        return rng.permutation(np.resize(rng.permutation(len(self.sites)), count))

    def nominal_response(self, load: float = 0.7) -> Response:
        """Of every site, with the network as modelled and no PV."""
        rng = np.random.default_rng(0)
        conditions = as_modelled(self.circuit, np.array([load]), np.zeros(1), rng, scatter=0.0)
        return self.respond(conditions, np.arange(len(self.sites))[None])

    def _check_grounding(self) -> None:
        """Earth-fault current must come back through the source, or the head does not see it."""
        rng = np.random.default_rng(0)
        unloaded = as_modelled(self.circuit, np.full(1, 1e-6), np.zeros(1), rng)
        unloaded.banks[:] = 0
        nodes = self._admittance.head_nodes
        head_ohm = self._solve(unloaded)[0][nodes, :3, 0, 0]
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
                "choose the measuring point with --head"
            )
        self._set_sites(tuple(visible.values()))

    @property
    def solved_head_a(self) -> Phasors:
        """The head's currents in the engine's own solution."""
        metered = [self.circuit.currents_a[name] for name in self.topology.metered]
        return np.array([sum(c.get(n, 0) for c in metered) for n in self.topology.head_nodes])

    def _check_head_current(self) -> float:
        """How far this simulator is from the engine, as a share of the largest phase's current."""
        ours = self.respond(as_solved(self.circuit), np.zeros((1, 1), int)).healthy[0, 3:, 0]
        theirs = self.solved_head_a
        error = float(np.abs(ours - theirs).max() / max(np.abs(theirs).max(), _NEGLIGIBLE_A))
        if not error <= MOST_HEAD_CURRENT_ERROR:
            simulated, solved = (
                ", ".join(f"{abs(each) / np.sqrt(2):.0f}" for each in a) for a in (ours, theirs)
            )
            self.notes.append(
                f"the simulated head current ({simulated} A) is {error:.0%} from OpenDSS's "
                f"({solved} A), so locations cannot be trusted; replace any element that is "
                "left out with a load"
            )
        return error

    def _solve_from_head(
        self, conditions: Conditions, orders: Floats, driven: Phasors | None = None
    ) -> tuple[Phasors, Phasors, Phasors]:
        """Voltages [node, side, batch] from the head's six channels, and from currents `driven`
        at the source; with the factors, and the head's currents per node volt.

        The matrix is symmetric, so the voltages that a channel's own row would drive are also
        that channel's response to a current injected at each node.
        """
        admittance, solver = self._admittance, self._admittance.elimination
        entries, meter = admittance.assemble(conditions, orders)
        solver.factor(entries)
        # One spare row at the end takes what is addressed to GROUND.
        sides = np.zeros((solver.size + 1, 6 + (driven is not None), entries.shape[1]), complex)
        sides[admittance.head_nodes, range(3)] = 1
        sides[:GROUND, 3:6] = meter
        if driven is not None:
            both_ends = np.concatenate([driven, -driven]).reshape(-1, entries.shape[1])
            np.add.at(sides[:, 6], self.circuit.source.nodes, both_ends)
        solver.solve(entries, sides[:GROUND])
        return sides[:GROUND], entries, meter

    def sweep(
        self, conditions: Conditions, sites: Integers, orders: Floats
    ) -> tuple[Phasors, Phasors]:
        """A response's impedance and transfer at any orders, between the harmonics too."""
        solved, factors, _ = self._solve_from_head(conditions, orders)
        own_ohm = self._admittance.elimination.inverse_diagonal(factors)
        shape = len(conditions.load), len(orders)
        nodes, each = self._site_nodes[sites], np.arange(shape[0])[:, None]
        transfer = -solved.reshape(-1, 6, *shape)[nodes, :, each]
        return own_ohm.reshape(-1, *shape)[nodes, each], transfer

    def _solve(self, conditions: Conditions) -> tuple[Phasors, Phasors, Phasors, Phasors]:
        """Solve the network from the head's six channels, the source and the PV ports."""
        admittance, source_v = self._admittance, self.circuit.source.voltages_v
        solver, count, orders = admittance.elimination, len(conditions.load), ORDERS.astype(float)
        turns = np.exp(1j * np.outer(ORDERS, np.angle(source_v)))
        level = (conditions.distortion.T + (ORDERS == 1)) * conditions.source_v[:, None]
        ideal_v = level[..., None] * turns * np.abs(source_v)
        driven = np.einsum("chij,chj->ich", admittance.source_siemens(conditions, orders), ideal_v)
        sides, entries, meter = self._solve_from_head(conditions, orders, driven)

        from_source = sides[:, 6]
        healthy = [from_source[admittance.head_nodes], np.einsum("nkb,nb->kb", meter, from_source)]

        incidence = self._port_incidence
        from_ports = np.repeat(incidence[..., None].astype(complex), count * len(_COUPLED), axis=2)
        if self._ports:
            coupled = entries.reshape(-1, count, len(ORDERS))[..., _COUPLED]
            solver.solve(coupled.reshape(len(entries), -1), from_ports)
        return (
            sides.reshape(solver.size, 7, count, len(ORDERS)),
            solver.inverse_diagonal(entries).reshape(solver.size, count, len(ORDERS)),
            from_ports.reshape(solver.size, len(self._ports), count, len(_COUPLED)),
            np.concatenate(healthy).reshape(6, count, len(ORDERS)).swapaxes(0, 1),
        )

    def respond(self, conditions: Conditions, sites: Integers) -> Response:
        """`sites` [condition, site] indexes self.sites."""
        solved, own_ohm, from_ports, healthy = self._solve(conditions)
        count, incidence = len(conditions.load), self._port_incidence
        nodes, each = self._site_nodes[sites], np.arange(count)[:, None]
        used = np.flatnonzero(incidence.any(axis=1))
        between_ports = np.einsum("np,nqch->chpq", incidence[used], from_ports[used])
        at_ports = np.einsum("np,nkch->ckph", incidence[used], solved[used][..., _COUPLED])

        rated_va = np.array([leg.power_va for leg in self.circuit.pv])
        given_va = np.array([rated_va[legs] @ conditions.pv_legs[legs] for legs in self._ports])
        power_va = (given_va.reshape(-1, count) * np.exp(-1j * conditions.pv_angle_rad)).T
        pv_a, pv_v = inverters.steady_current(at_ports[:, 6, :, 0], between_ports[:, 0], power_va)
        port_to_site = from_ports[nodes, :, each]
        open_v = solved[nodes, 6, each]
        open_v[..., 0] += np.einsum("csp,cp->cs", port_to_site[..., 0], pv_a)
        healthy[..., 0] += np.einsum("ckp,cp->ck", at_ports[:, :6, :, 0], pv_a)
        return Response(
            healthy=healthy,
            open_v=open_v,
            impedance_ohm=own_ohm[nodes, each],
            transfer=-solved[nodes, :6, each],
            port_to_site_ohm=port_to_site,
            port_to_head=at_ports[:, :6],
            port_answer=inverters.closed_loop(pv_a, pv_v, between_ports, conditions),
        )
