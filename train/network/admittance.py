"""The nodal admittance matrix of a circuit, for a batch of conditions at every harmonic."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from scipy.interpolate import AAA, CubicSpline
from scipy.sparse import csc_array, csr_array

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.train.network.circuit import GROUND, ORDERS, TAP_LOADS, Circuit, Element
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.elimination import Elimination
from hifloc.train.network.topology import Topology

_SWITCHED_OFF = 1e-9  # not zero, which would leave an unearthed bank's star point floating
_TIE_SIEMENS = 1e3
HOLDING_SIEMENS = 1e-10  # from each node to earth, so that none floats
_RINGING_FIT = 1e-7


@cache
def _triangle(size: int) -> tuple[Integers, ...]:
    return np.triu_indices(size)


@lru_cache(maxsize=16)
def _spline_weights(orders: tuple[float, ...]) -> Floats:
    weights: Floats = CubicSpline(ORDERS, np.eye(len(ORDERS)))(orders)
    return weights


def _at(orders: Floats, values: Phasors) -> Phasors:
    """Values [of ORDERS, ...] that change smoothly with frequency, at other orders."""
    smooth: Phasors = np.tensordot(_spline_weights(tuple(orders.tolist())), values, 1)
    return smooth


def _rings(siemens: Phasors) -> bool:
    """Whether it turns from a capacitor to an inductor, or back, at some order."""
    shares = siemens.imag / (np.abs(siemens) + 1e-30)
    return bool(shares.min() < -0.5 and shares.max() > 0.5)


def _carson(orders: Floats) -> Phasors:
    """The earth's path per ohm of an overhead line's self reactance: R grows with frequency and
    L falls with its logarithm."""
    departure: Phasors = 0.09 * (orders - 1) - 0.056j * orders * np.log(orders)
    return departure


class Admittance:
    """Each element adds terms [term, condition, order]; a sparse map sums them into entries."""

    def __init__(self, circuit: Circuit, topology: Topology) -> None:
        self._circuit, self._topology = circuit, topology
        self._stamps: list[tuple[int, int, int, int, str]] = []  # row, column, term, sign, element
        self._terms = 0
        self.head_nodes = list(topology.head_nodes)
        ends = np.array([leg.nodes for leg in circuit.loads], int).reshape(-1, 2)
        legs, sides = np.nonzero(ends != GROUND)
        # [load's leg, node]: gives the voltage across each.
        self.across_loads = csr_array(
            (1.0 - 2 * sides, (legs, ends[legs, sides])), (len(ends), len(circuit.voltages_v))
        )
        self._stamp_series(circuit.source)
        self._stamp_lines()
        self._stamp_devices()
        for leg in circuit.loads + circuit.pv:
            self._stamp_block(leg.unit, np.array(leg.nodes[:1]), np.array(leg.nodes[1:]))
        self._tie_of_pair = [k for k, tie in topology.ties.items() for _ in tie.pairs]
        for near, far in (pair for tie in topology.ties.values() for pair in tie.pairs):
            self._stamp_block("", np.array([near]), np.array([far]))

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
        for i, j in zip(*_triangle(len(near)), strict=True):
            for a, b in {(i, j), (j, i)}:
                for row, column, sign in (
                    (near[a], near[b], 1), (far[a], far[b], 1),
                    (near[a], far[b], -1), (far[a], near[b], -1),
                ):  # fmt: skip
                    if GROUND not in (row, column):
                        self._stamps.append((int(row), int(column), self._terms, sign, name))
            self._terms += 1

    def _stamp_series(self, line: Element) -> None:
        self._stamp_block(line.name, *np.split(line.nodes, 2))

    def _stamp_shunt(self, name: str, nodes: Integers) -> None:
        self._stamp_block(name, nodes, np.full(len(nodes), GROUND))

    def _is_upstream(self, element: Element) -> bool:
        return not all(bus in self._topology.tree for bus in element.buses)

    def _stamp_lines(self) -> None:
        # Lines of one construction share one matrix inversion.
        self._constructions: dict[int, list[int]] = defaultdict(list)
        for index, line in enumerate(self._circuit.lines):
            self._constructions[line.construction].append(index)
        lines = [self._circuit.lines[k] for group in self._constructions.values() for k in group]
        for line in lines:
            self._stamp_series(line)
        shunts = []
        for line in (line for line in lines if line.shunt_siemens.any()):
            for end in np.split(line.nodes, 2):
                self._stamp_shunt(line.name, end)
                shunts += list(line.shunt_siemens[_triangle(len(end))])
        self._line_shunts = np.array(shunts, complex)[:, None, None]

    def _stamp_devices(self) -> None:
        self._devices: dict[str, tuple[slice, Integers, Integers]] = {}
        values: list[Phasors] = []
        for device in self._circuit.devices:
            live = np.flatnonzero(device.nodes != GROUND)
            rows, columns = (live[index] for index in _triangle(len(live)))
            self._stamp_shunt(device.name, device.nodes[live])
            terminal = np.arange(len(device.nodes)) // (len(device.nodes) // len(device.buses))
            span = slice(len(values), len(values) + len(rows))
            self._devices[device.name] = (span, terminal[rows], terminal[columns])
            values += list(device.admittance_siemens[:, rows, columns].T)
        self._device_values = np.array(values, complex).reshape(-1, len(ORDERS))
        # A bank with a reactor rings by itself, and no spline follows that.
        self._ringing = {
            term: AAA(ORDERS, own, rtol=_RINGING_FIT)
            for term, own in enumerate(self._device_values)
            if _rings(own)
        }

    def source_siemens(self, conditions: Conditions, orders: Floats) -> Phasors:
        """[condition, order, phase, phase]"""
        circuit = self._circuit
        impedance = circuit.source.impedance_ohm
        ohm = impedance.real + 1j * orders[:, None, None] * impedance.imag
        load_va = max(abs(sum(leg.power_va for leg in circuit.loads)), 1e6)
        extra_ohm = (
            conditions.source_extra_pu * 1.5 * abs(circuit.source.voltages_v[0]) ** 2 / load_va
        )
        extra = 1j * np.multiply.outer(np.outer(extra_ohm, orders), np.eye(len(impedance)))
        siemens: Phasors = np.linalg.inv(np.multiply.outer(conditions.source_z, ohm) + extra)
        return siemens

    def _line_terms(self, conditions: Conditions, orders: Floats) -> Iterator[Phasors]:
        for group in self._constructions.values():
            lines = [self._circuit.lines[k] for k in group]
            sizes = np.array([abs(line.impedance_ohm[0, 0]) for line in lines])
            shape = lines[0].impedance_ohm / sizes[0]
            mutual = 1 + np.multiply.outer(conditions.line_mutual - 1, 1 - np.eye(len(shape)))
            r = (conditions.line_r[:, None, None] * shape.real)[:, None]
            x = (conditions.line_x[:, None, None] * mutual * shape.imag)[:, None]
            departure = (
                _at(orders, lines[0].departure)
                if self._circuit.has_earth_return
                else _carson(orders)[:, None, None] * shape.imag[0, 0]
            )
            earth = np.multiply.outer(conditions.earth_return, departure)
            inverse = np.linalg.inv(r + 1j * orders[:, None, None] * x + earth)
            scale = sizes[:, None] * conditions.line_lengths[group]
            terms = _upper(inverse) * (1 / scale)[:, None, :, None]
            yield terms.reshape(-1, *terms.shape[2:])

    def _device_terms(self, conditions: Conditions, orders: Floats) -> Phasors:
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
        # Times the order, an inductor's admittance is a constant and a capacitor's a parabola.
        values = _at(orders, (self._device_values * ORDERS).T).T / orders
        for term, at_orders in self._ringing.items():
            values[term] = at_orders(orders)
        terms: Phasors = values[:, None] * scale[..., None]
        return terms

    def load_terms(self, conditions: Conditions, orders: Floats) -> Phasors:
        """A leading load is a negative inductance, as in the engine."""
        loads = self._circuit.loads
        own = np.array([(leg.fundamental_siemens, leg.harmonic_siemens) for leg in loads], complex)
        siemens = own.reshape(-1, 1, 2)[..., np.where(orders == 1, 0, 1)]
        g = siemens.real * conditions.load_legs[..., None]
        b = -siemens.imag * (conditions.load_legs * conditions.reactive)[..., None]
        parallel = g - 1j * b / orders
        series = (g * g + b * b) / (g + 1j * b * orders + 1e-30)
        terms: Phasors = parallel + conditions.motor_share[:, None] * (series - parallel)
        return terms

    def _pv_terms(self, conditions: Conditions, orders: Floats) -> Phasors:
        own = np.array([leg.harmonic_siemens for leg in self._circuit.pv], complex)[:, None, None]
        series = np.abs(own) ** 2 / (own.real - 1j * own.imag * orders + 1e-30)
        terms: Phasors = series * (orders != 1) * conditions.pv_damps[:, None]
        return terms

    def _all_terms(self, conditions: Conditions, orders: Floats) -> Phasors:
        return np.concatenate(
            [
                _upper(self.source_siemens(conditions, orders)),
                *self._line_terms(conditions, orders),
                np.repeat(self._line_shunts * orders, len(conditions.load), axis=1),
                self._device_terms(conditions, orders),
                self.load_terms(conditions, orders),
                self._pv_terms(conditions, orders),
                np.multiply.outer(conditions.ties[self._tie_of_pair], _TIE_SIEMENS + 0 * orders),
            ]
        ).reshape(self._terms, -1)

    def matrix(self, conditions: Conditions, order: float) -> csc_array:
        """[node, node], of one condition."""
        rows, columns, terms, signs = np.array([stamp[:4] for stamp in self._stamps]).T
        entries = signs * self._all_terms(conditions, np.full(1, order))[terms, 0]
        return csc_array((entries, (rows, columns)), shape=(self.elimination.size,) * 2)

    def assemble(self, conditions: Conditions, orders: Floats) -> tuple[Phasors, Phasors]:
        """Entries [slot, batch], and the head's currents per node volt [node, phase, batch].

        The batch runs over conditions and, within each, over orders.
        """
        terms = self._all_terms(conditions, orders)
        entries = self._to_entries @ terms
        entries[: self.elimination.size] += HOLDING_SIEMENS
        strays = np.flatnonzero(conditions.stray_siemens.any(axis=1))
        stray_siemens = np.multiply.outer(conditions.stray_siemens[strays], 1j * orders)
        entries[strays] += stray_siemens.reshape(len(strays), entries.shape[1])
        meter = (self._to_meter @ terms).reshape(3, self.elimination.size, -1)
        return entries, meter.swapaxes(0, 1)


def _upper(matrices: Phasors) -> Phasors:
    rows, columns = _triangle(matrices.shape[-1])
    return np.moveaxis(matrices[..., rows, columns], -1, 0)
