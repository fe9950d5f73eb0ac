"""How a feeder looks from its sites, whole or with a conductor parted."""

from dataclasses import dataclass, replace

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.train.network import inverters
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.solution import SOURCE, Solution
from hifloc.train.network.spans import Parting, Spans

_TRIPS_PU = 0.3  # an inverter whose voltage moves by more has lost its phase


@dataclass(frozen=True)
class Response:
    """For conditions c, their sites s, the channels k (the head's, then any sensors'),
    orders h and PV ports p."""

    healthy: Phasors  # [c, k, h]
    parted: Phasors  # [c, s, k, h]: the head's change when the site's conductor parts, or 0
    open_v: Phasors  # [c, s, h]: at the site, before the arc
    impedance_ohm: Phasors  # [c, s, h]: of the network, from the site
    transfer: Phasors  # [c, s, k, h]: the head's change per ampere drawn at the site
    port_to_site_ohm: Phasors  # [c, s, p, coupled order]
    port_to_head: Phasors  # [c, k, p, coupled order]: per ampere that the port gives
    port_answer: Floats  # see inverters.closed_loop

    def take(self, condition: int, sites: slice) -> "Response":
        by_site = ("parted", "open_v", "impedance_ohm", "transfer", "port_to_site_ohm")
        one = {name: column[condition : condition + 1] for name, column in vars(self).items()}
        return Response(**one | {name: one[name][:, sites] for name in by_site})


def seen_from(
    solution: Solution, nodes: Integers, parting: Parting | None = None
) -> tuple[Phasors, Phasors]:
    """A response's impedance and transfer at nodes [condition, site], or at the fallen ends."""
    each = np.arange(len(nodes))[:, None]
    if parting is None:
        return solution.inverse[nodes, each], -solution.voltages[nodes, :SOURCE, each]
    impedance_ohm, transfer = seen_from(solution, parting.end_node)
    gap_v = parting.at_end * parting.gap_ohm
    return (
        impedance_ohm + parting.at_end * gap_v,
        transfer - parting.at_sides[:, :, :SOURCE] * gap_v[:, :, None],
    )


class Running:
    """A solution at orders that take in the inverters' own, with those at work."""

    def __init__(self, solution: Solution, ports: inverters.Ports, conditions: Conditions) -> None:
        self._solution, self._ports = solution, ports
        coupled = np.searchsorted(solution.orders, inverters.COUPLED_ORDERS).tolist()
        self._from_ports = solution.driven_by(ports.incidence, coupled)
        used = np.flatnonzero(ports.incidence.any(axis=1))
        between = np.einsum("np,nqch->chpq", ports.incidence[used], self._from_ports[used])
        at_ports = np.einsum(
            "np,nkch->ckph", ports.incidence[used], solution.voltages[used][..., coupled]
        )
        self._to_head = at_ports[:, :SOURCE]
        self._pv_a, self._pv_v = inverters.steady_current(
            at_ports[:, SOURCE, :, 0], between[:, 0], ports.power_va(conditions)
        )
        self._answer = inverters.closed_loop(self._pv_a, self._pv_v, between, conditions)

    def whole(self, nodes: Integers) -> Response:
        """At nodes [condition, site]."""
        solution, each = self._solution, np.arange(len(nodes))[:, None]
        port_to_site, healthy = self._from_ports[nodes, :, each], solution.at_head.copy()
        healthy[..., 0] += np.einsum("ckp,cp->kc", self._to_head[..., 0], self._pv_a)
        open_v = solution.voltages[nodes, SOURCE, each]
        open_v[..., 0] += np.einsum("csp,cp->cs", port_to_site[..., 0], self._pv_a)
        impedance_ohm, transfer = seen_from(solution, nodes)
        transfer[:, :, :6, 0] += solution.regulated(nodes, open_v[..., 0])
        return Response(
            healthy=healthy.swapaxes(0, 1),
            parted=np.broadcast_to(0j, transfer.shape),
            open_v=open_v,
            impedance_ohm=impedance_ohm,
            transfer=transfer,
            port_to_site_ohm=port_to_site,
            port_to_head=self._to_head,
            port_answer=self._answer,
        )

    def parted(self, spans: Spans, sites: Integers, at_load_end: Mask) -> Response:
        """At one end of the conductor that fed each site. PV beyond the gap trips, and the rest
        holds its current through the break."""
        parting = Parting(spans, self._solution, sites, at_load_end)
        before = self.whole(parting.end_node)
        per_port_a = parting.through(self._from_ports[..., :1])[..., 0]
        stopped_a = parting.at_sides[:, :, SOURCE].copy()
        moved_v = per_port_a * (stopped_a * parting.gap_ohm)[..., :1]
        is_cut_off = np.abs(moved_v) > _TRIPS_PU * np.abs(self._pv_v[:, None])
        tripped = np.minimum(is_cut_off @ self._ports.same_unit, 1)
        tripped_a = tripped * self._pv_a[:, None]
        stopped_a[..., 0] += (per_port_a * (self._pv_a[:, None] - tripped_a)).sum(axis=2)

        gap_v = stopped_a * parting.gap_ohm
        parted = parting.at_sides[:, :, :SOURCE] * gap_v[:, :, None]
        parted[..., 0] -= np.einsum("ckp,csp->csk", self._to_head[..., 0], tripped_a)
        open_v = before.open_v + parting.at_end * gap_v
        open_v[..., 0] -= (before.port_to_site_ohm[..., 0] * tripped_a).sum(axis=2)
        impedance_ohm, transfer = seen_from(self._solution, parting.end_node, parting)
        transfer[..., 0] += (
            before.transfer[..., 0] - seen_from(self._solution, parting.end_node)[1][..., 0]
        )
        answering = (1 - tripped) * ~at_load_end[..., None]
        return replace(
            before,
            parted=parted,
            open_v=open_v,
            impedance_ohm=impedance_ohm,
            transfer=transfer,
            port_to_site_ohm=before.port_to_site_ohm * answering[..., None],
        )
