"""The conductor that feeds each site, and the network once that has parted.

To part a conductor is to put in it the voltage that stops its current. That changes the matrix by
one rank, so every span of a condition follows from the one solution.
"""

from collections.abc import Sequence

import numpy as np

from hifloc.edge.base.arrays import Integers, Mask, Phasors
from hifloc.train.network.circuit import GROUND
from hifloc.train.network.elimination import Elimination
from hifloc.train.network.solution import Solution
from hifloc.train.network.topology import Site, Topology

_LEAK_SIEMENS = 1e-8  # across the gap, so that a wire with nothing on it has a voltage
# Less is a busbar or an elbow, which does not fall, and whose parting would be lost in rounding.
_LEAST_SPAN_OHM = 1e-4


class Spans:
    """Arrays are by site. A line's nodes are its near ones and then its far ones, each with the
    site's own conductor first, and padded to the widest line."""

    def __init__(self, topology: Topology, sites: Sequence[Site], solver: Elimination) -> None:
        width = max((len(line.nodes) // 2 for line in topology.spans.values()), default=1)
        self.can_part = np.zeros(len(sites), bool)
        self.near_site = np.arange(len(sites))  # at the span's other end, or itself at the head
        self.nodes = np.zeros((len(sites), 2 * width), int)
        self.is_conductor = np.zeros((len(sites), width), bool)
        self.slots = np.zeros((len(sites), 2 * width, 2 * width), int)
        self.meters = np.zeros((len(sites), width, 3))  # which head current each conductor is
        site_at = {(site.place, site.phase): index for index, site in enumerate(sites)}
        for index, site in enumerate(sites):
            line = topology.spans.get(site.place)
            if line is None or site.node not in line.nodes or GROUND in line.nodes:
                continue
            has_twins = len(set(line.nodes)) < len(line.nodes)  # either of which would carry on
            if has_twins or abs(line.impedance_ohm[0, 0]) < _LEAST_SPAN_OHM:
                continue
            ends = line.nodes.reshape(2, -1)
            far, own = np.argwhere(ends == site.node)[0]
            ends = np.roll(ends[[1 - far, far]], -own, axis=1)
            self.can_part[index] = self.is_conductor[index, : ends.shape[1]] = True
            parent = topology.feeder_map.places[site.place].parent
            self.near_site[index] = site_at.get((parent, site.phase), index)
            nodes = ends[:, np.arange(width) % ends.shape[1]].ravel().tolist()
            self.nodes[index] = nodes
            self.slots[index] = [[solver.slot(a, b) for b in nodes] for a in nodes]
            if line.name in topology.metered:
                self.meters[index] = np.equal.outer(nodes[:width], topology.head_nodes)


class Parting:
    """Of the spans that feed `sites` [condition, site]. Arrays start with those two axes."""

    def __init__(
        self, spans: Spans, solution: Solution, sites: Integers, at_load_end: Mask
    ) -> None:
        width, self._each = spans.is_conductor.shape[1], np.arange(len(sites))[:, None, None]
        slots, self._nodes = spans.slots[sites], spans.nodes[sites]
        # The conductor's current per volt at each of the line's nodes.
        row = -solution.matrix[slots[..., :width, width], self._each]
        row *= spans.is_conductor[sites][..., None]
        self._row = np.concatenate([row, -row], axis=2)
        block = solution.inverse[slots, self._each[..., None]]
        at_nodes = np.einsum("csijh,csjh->csih", block, self._row)
        loop_siemens = row[:, :, 0] - (self._row * at_nodes).sum(axis=2) + _LEAK_SIEMENS

        self.gap_ohm = 1 / loop_siemens  # the gap's voltage, per ampere that it has stopped
        self.end_node = np.where(at_load_end, self._nodes[..., width], self._nodes[..., 0])
        # What a volt across the gap gives at the end that has fallen, and on each side.
        self.at_end = np.where(at_load_end[..., None], at_nodes[:, :, width], at_nodes[:, :, 0])
        self.at_sides = self.through(solution.voltages)
        self.at_sides[:, :, 3:6] -= np.einsum("csjk,csjh->cskh", spans.meters[sites], row)

    def through(self, voltages: Phasors) -> Phasors:
        """The unbroken conductor's current [side, order], for voltages [node, side, condition,
        order] at the first so many orders."""
        row = self._row[..., : voltages.shape[-1]]
        currents: Phasors = np.einsum("csjh,csjkh->cskh", row, voltages[self._nodes, :, self._each])
        return currents
