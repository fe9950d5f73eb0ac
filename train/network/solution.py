"""A feeder's network, solved from the head for a batch of conditions and orders."""

from functools import cached_property

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.train.network.admittance import Admittance
from hifloc.train.network.circuit import GROUND, Circuit
from hifloc.train.network.conditions import Conditions

SOURCE = -1  # the last side, after the head's six channels and any sensors'


class Solution:
    """Arrays end in [condition, order].

    The matrix is symmetric, so the voltages that a channel's own row would drive are also that
    channel's response to a current injected at each node.
    """

    def __init__(
        self,
        admittance: Admittance,
        circuit: Circuit,
        conditions: Conditions,
        orders: Floats,
        sensed: list[int],
    ) -> None:
        """`sensed` are the nodes whose voltages are further channels."""
        self.orders, self._admittance, self._conditions = orders, admittance, conditions
        self._solver, self._shape = admittance.elimination, (len(conditions.load), len(orders))
        matrix, meter = admittance.assemble(conditions, orders)
        self._factors = matrix.copy()
        self._solver.factor(self._factors)

        # One spare row at the end takes what is addressed to GROUND.
        sides = np.zeros((self._solver.size + 1, 7 + len(sensed), matrix.shape[1]), complex)
        sides[admittance.head_nodes, range(3)] = 1
        sides[:GROUND, 3:6] = meter
        sides[sensed, range(6, 6 + len(sensed))] = 1
        source_v = circuit.source.voltages_v
        ideal_v = conditions.supply(orders)[..., None] * np.abs(source_v)
        ideal_v = ideal_v * np.exp(1j * np.outer(orders, np.angle(source_v)))
        driven = np.einsum("chij,chj->ich", admittance.source_siemens(conditions, orders), ideal_v)
        both_ends = np.concatenate([driven, -driven]).reshape(-1, matrix.shape[1])
        np.add.at(sides[:, SOURCE], circuit.source.nodes, both_ends)
        sides = sides[:GROUND]
        self._solver.solve(self._factors, sides)

        from_source = sides[:, SOURCE]
        at_head = [from_source[admittance.head_nodes], np.einsum("nkb,nb->kb", meter, from_source)]
        at_head.append(from_source[sensed])
        self.matrix = self._split(matrix)  # [slot]
        self.voltages = self._split(sides)  # [node, side]
        self.at_head = self._split(np.concatenate(at_head))  # [channel], from the source alone

    def _split(self, batched: Phasors) -> Phasors:
        return batched.reshape(*batched.shape[:-1], *self._shape)

    @cached_property
    def inverse(self) -> Phasors:
        """[slot]: the impedance between each two nodes that an element joins, and of each node."""
        return self._split(self._solver.selected_inverse(self._factors))

    def driven_by(self, incidence: Floats, columns: list[int]) -> Phasors:
        """Voltages [node, port] for an ampere into each port, at those of the orders."""
        factors = self._split(self._factors)[..., columns].reshape(len(self._factors), -1)
        sides = np.repeat(incidence[..., None].astype(complex), factors.shape[1], axis=2)
        if incidence.size:
            self._solver.solve(factors, sides)
        return sides.reshape(*incidence.shape, self._shape[0], len(columns))

    def regulated(self, nodes: Integers, crests_v: Phasors) -> Phasors:
        """[condition, site, head's channel]: what loads that hold their power add to the transfer
        of the fundamental, for a current that is in phase with those crests.

        Each draws more as its voltage falls, and by symmetry two solutions sum that for every site.
        """
        shares, across = self._conditions.holds_power, self._admittance.across_loads
        if not shares.any():
            return np.zeros((*nodes.shape, 6), complex)
        at_nodes = self.voltages[..., 0][:, [*range(6), SOURCE]]
        at_legs = (across @ at_nodes.reshape(len(at_nodes), -1)).reshape(-1, *at_nodes.shape[1:])
        siemens = self._admittance.load_terms(self._conditions, np.ones(1))[:, None, :, 0]
        direct = -(shares[0] * siemens.real + 1j * shares[1] * siemens.imag) * at_legs[:, :6]
        mirrored = (direct * np.exp(2j * np.angle(at_legs[:, 6:]))).conj()
        both = np.hstack([direct, mirrored]).reshape(len(at_legs), 12 * len(nodes))
        sides = (across.T @ both).reshape(len(at_nodes), 12, -1)
        self._solver.solve(self._split(self._factors)[..., 0], sides)
        own = sides[nodes, :, np.arange(len(nodes))[:, None]]
        turns = np.exp(-2j * np.angle(crests_v))[..., None]
        added: Phasors = own[..., :6] + own[..., 6:].conj() * turns
        return added
