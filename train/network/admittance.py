"""The nodal admittance matrix of a circuit, for a batch of conditions at every harmonic."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.train.network.circuit import GROUND, ORDERS, TAP_LOADS, Circuit, Element, Line
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.elimination import Elimination
from hifloc.train.network.topology import Topology

_H = ORDERS.astype(float)
# Carson's earth path per ohm of an overhead line's self reactance: R grows with frequency
# and L falls with its logarithm.
_EARTH_RETURN = 0.09 * (_H - 1) - 0.056j * _H * np.log(_H)
_SWITCHED_OFF = 1e-9  # not zero, which would leave an unearthed bank's star point floating


class Admittance:
    """Each element adds terms [term, condition, order]; a sparse map sums them into entries."""

    def __init__(self, circuit: Circuit, topology: Topology) -> None:
        self._circuit, self._topology = circuit, topology
        self._stamps: list[tuple[int, int, int, int, str]] = []  # row, column, term, sign, element
        self._terms = 0
        self.head_nodes = [circuit.buses[topology.head].phase_nodes[k] for k in range(3)]
        self._stamp_series(circuit.source)
        self._stamp_lines()
        self._stamp_devices()
        for leg in circuit.loads:
            self._stamp_block(leg.unit, np.array(leg.nodes[:1]), np.array(leg.nodes[1:]))

        size = len(circuit.voltages_v)
        self.elimination = Elimination(size, (stamp[:2] for stamp in self._stamps))
        lower = [(self.elimination.slot(r, c), t, s) for r, c, t, s, _ in self._stamps if r >= c]
        self._to_entries = self._sum_of(lower, self.elimination.slots)
        metered = [
            (self.head_nodes.index(row) * size + column, term, sign)
            for row, column, term, sign, name in self._stamps
            if name in topology.metered and row in self.head_nodes
        ]
        self._to_meter = self._sum_of(metered, 3 * size)

    def _sum_of(self, parts: list[tuple[int, int, int]], rows: int) -> csr_array:
        row, term, sign = np.array(parts).T
        return csr_array((sign.astype(complex), (row, term)), shape=(rows, self._terms))

    def _stamp_block(self, name: str, near: Integers, far: Integers) -> None:
        """New terms for the upper triangle of a symmetric admittance between two sets of nodes."""
        for i, j in zip(*np.triu_indices(len(near)), strict=True):
            for a, b in {(i, j), (j, i)}:
                for row, column, sign in (
                    (near[a], near[b], 1), (far[a], far[b], 1),
                    (near[a], far[b], -1), (far[a], near[b], -1),
                ):  # fmt: skip
                    if GROUND not in (row, column):
                        self._stamps.append((int(row), int(column), self._terms, sign, name))
            self._terms += 1

    def _stamp_series(self, line: Line) -> None:
        self._stamp_block(line.name, *np.split(line.nodes, 2))

    def _stamp_shunt(self, name: str, nodes: Integers) -> None:
        self._stamp_block(name, nodes, np.full(len(nodes), GROUND))

    def _is_upstream(self, element: Element) -> bool:
        return not self._topology.downstream.issuperset(element.buses)

    def _stamp_lines(self) -> None:
        # Lines of one construction share one matrix inversion.
        self._constructions: dict[bytes, list[int]] = defaultdict(list)
        for index, line in enumerate(self._circuit.lines):
            shape = np.round(line.impedance_ohm / abs(line.impedance_ohm[0, 0]), 5) + 0.0
            self._constructions[shape.tobytes()].append(index)
        lines = [self._circuit.lines[k] for group in self._constructions.values() for k in group]
        for line in lines:
            self._stamp_series(line)
        shunts = []
        for line in (line for line in lines if line.shunt_siemens.any()):
            for end in np.split(line.nodes, 2):
                self._stamp_shunt(line.name, end)
                shunts += list(line.shunt_siemens[np.triu_indices(len(end))])
        self._line_shunts = np.array(shunts, complex)[:, None, None] * _H

    def _stamp_devices(self) -> None:
        self._devices: dict[str, tuple[slice, Integers, Integers]] = {}
        values: list[Phasors] = []
        for device in self._circuit.devices:
            live = np.flatnonzero(device.nodes != GROUND)
            rows, columns = (live[index] for index in np.triu_indices(len(live)))
            self._stamp_shunt(device.name, device.nodes[live])
            terminal = np.arange(len(device.nodes)) // (len(device.nodes) // len(device.buses))
            span = slice(len(values), len(values) + len(rows))
            self._devices[device.name] = (span, terminal[rows], terminal[columns])
            values += list(device.admittance_siemens[:, rows, columns].T)
        self._device_values = np.array(values, complex).reshape(-1, 1, len(ORDERS))

    def source_siemens(self, conditions: Conditions) -> Phasors:
        """[condition, order, phase, phase]"""
        circuit = self._circuit
        impedance = circuit.source.impedance_ohm
        ohm = impedance.real + 1j * _H[:, None, None] * impedance.imag
        load_va = max(abs(sum(leg.power_va for leg in circuit.loads)), 1e6)
        extra_ohm = conditions.source_extra_pu * 1.5 * abs(circuit.source_v[0]) ** 2 / load_va
        extra = 1j * np.multiply.outer(np.outer(extra_ohm, _H), np.eye(len(impedance)))
        siemens: Phasors = np.linalg.inv(np.multiply.outer(conditions.source_z, ohm) + extra)
        return siemens

    def _line_terms(self, conditions: Conditions) -> Iterator[Phasors]:
        for group in self._constructions.values():
            lines = [self._circuit.lines[k] for k in group]
            sizes = np.array([abs(line.impedance_ohm[0, 0]) for line in lines])
            shape = lines[0].impedance_ohm / sizes[0]
            mutual = 1 + np.multiply.outer(conditions.line_mutual - 1, 1 - np.eye(len(shape)))
            r = (conditions.line_r[:, None, None] * shape.real)[:, None]
            x = (conditions.line_x[:, None, None] * mutual * shape.imag)[:, None]
            earth = np.outer(conditions.earth_return, _EARTH_RETURN) * shape.imag[0, 0]
            inverse = np.linalg.inv(r + 1j * _H[:, None, None] * x + earth[..., None, None])
            scale = sizes[:, None] * conditions.line_lengths[group]
            terms = _upper(inverse) * (1 / scale)[:, None, :, None]
            yield terms.reshape(-1, *terms.shape[2:])

    def _device_terms(self, conditions: Conditions) -> Phasors:
        circuit = self._circuit
        scale: Floats = np.ones((len(self._device_values), len(conditions.load)))
        for device in circuit.devices:
            if device.joins_buses and self._is_upstream(device):
                scale[self._devices[device.name][0]] /= conditions.source_z
        for bank, size in zip(circuit.banks, conditions.banks, strict=True):
            for name in bank.devices:
                scale[self._devices[name][0]] *= np.maximum(size, _SWITCHED_OFF)
        for regulator, error in zip(circuit.regulators, conditions.tap_error, strict=True):
            if regulator.device in self._devices:
                span, rows, columns = self._devices[regulator.device]
                ratio = np.interp(conditions.load, TAP_LOADS, regulator.ratios) + error
                tapped = (rows == regulator.winding) * 1 + (columns == regulator.winding)
                scale[span] /= ratio ** tapped[:, None]
        terms: Phasors = self._device_values * scale[..., None]
        return terms

    def _load_terms(self, conditions: Conditions) -> Phasors:
        rated = np.array([leg.power_va / leg.rated_v**2 for leg in self._circuit.loads], complex)
        g = (rated.real[:, None] * conditions.load_legs)[..., None]
        b = (rated.imag[:, None] * conditions.load_legs * conditions.reactive)[..., None]
        reactive_order = np.where(b >= 0, _H, 1 / _H)  # a leading load is a capacitor
        parallel = g - 1j * b / reactive_order
        series = (g * g + b * b) / (g + 1j * b * reactive_order + 1e-30)
        terms: Phasors = parallel + conditions.motor_share[:, None] * (series - parallel)
        return terms

    def assemble(self, conditions: Conditions) -> tuple[Phasors, Phasors]:
        """Entries [slot, batch], and the head's currents per node volt [node, phase, batch].

        The batch runs over conditions and, within each, over orders.
        """
        count = len(conditions.load)
        terms = np.concatenate(
            [
                _upper(self.source_siemens(conditions)),
                *self._line_terms(conditions),
                np.broadcast_to(self._line_shunts, (len(self._line_shunts), count, len(ORDERS))),
                self._device_terms(conditions),
                self._load_terms(conditions),
            ]
        ).reshape(self._terms, -1)
        entries = self._to_entries @ terms
        entries[: self.elimination.size] += 1e-10  # holds any floating node
        meter = (self._to_meter @ terms).reshape(3, self.elimination.size, -1)
        return entries, meter.swapaxes(0, 1)


def _upper(matrices: Phasors) -> Phasors:
    rows, columns = np.triu_indices(matrices.shape[-1])
    return np.moveaxis(matrices[..., rows, columns], -1, 0)
