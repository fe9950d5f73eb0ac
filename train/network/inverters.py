"""PV inverters: their steady output, and how they answer a change of voltage.

A single-phase inverter follows the grid through a second-order generalised integrator and
sets its current to power over voltage. Harmonics leak through that filter, so a voltage at
order h draws current at h - 2, h and h + 2. Near a resonance this moves the head's
harmonics by more than the step from one bus to the next.
"""

from collections import defaultdict

import numpy as np

from hifloc.edge.base.arrays import Floats, Mask, Phasors
from hifloc.train.network.circuit import GROUND, Circuit
from hifloc.train.network.conditions import Conditions

COUPLED_ORDERS = np.array([1, 3, 5, 7, 9])
_MOST_PORTS = 24


def _group_into_ports(circuit: Circuit) -> list[list[int]]:
    """PV legs that act as one inverter: each alone if there are few, or else like with like."""
    voltages = np.append(circuit.voltages_v, 0)
    alike: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, leg in enumerate(circuit.pv):
        across = voltages[leg.nodes[0]] - voltages[leg.nodes[1]]
        if abs(across) > 0.5 * leg.rated_v and leg.power_va.real > 0:
            alike[round(np.angle(across) / (np.pi / 6)) % 12, round(np.log(leg.rated_v))].append(
                index
            )
    size = -(-len(circuit.pv) // _MOST_PORTS)
    return [legs[k : k + size] for legs in alike.values() for k in range(0, len(legs), size)]


class Ports:
    def __init__(self, circuit: Circuit) -> None:
        groups = _group_into_ports(circuit)
        members = np.zeros((len(groups), len(circuit.pv)))
        for port, legs in enumerate(groups):
            members[port, legs] = 1
        self._rated_va = members * np.array([leg.power_va for leg in circuit.pv])
        shares = self._rated_va.real / self._rated_va.real.sum(axis=1, keepdims=True)
        incidence = np.zeros((len(circuit.voltages_v) + 1, len(groups)))
        for leg, share in zip(circuit.pv, shares.T, strict=True):
            incidence[list(leg.nodes)] += share, -share
        self.incidence = incidence[:GROUND]  # [node, port]: the share of its current that enters
        units = np.unique([leg.unit for leg in circuit.pv], return_inverse=True)[1]
        in_unit = units[:, None] == np.arange(units.max(initial=0) + 1)
        # [port, port]: the share of the second that belongs to units with a leg in the first.
        self.same_unit: Floats = (members @ in_unit > 0) @ (shares @ in_unit).T

    def sharing_with(self, legs: Mask) -> Mask:
        """The legs that are in one port with any of those."""
        is_member = self._rated_va != 0
        shared: Mask = is_member[is_member @ legs].any(axis=0)
        return shared

    def power_va(self, conditions: Conditions) -> Phasors:
        """[condition, port]"""
        given_va: Phasors = (
            self._rated_va @ conditions.pv_legs * np.exp(-1j * conditions.pv_angle_rad)
        )
        return given_va.T


def steady_current(
    open_v: Phasors, impedance_ohm: Phasors, power_va: Phasors
) -> tuple[Phasors, Phasors]:
    """Port currents and voltages [condition, port], at constant power."""
    voltage = open_v
    for _ in range(12):
        current = 2 * (power_va / voltage).conj()
        voltage = open_v + np.einsum("cpq,cq->cp", impedance_ohm, current)
    return current, voltage


def _answer(
    change_v: Phasors, current: Phasors, voltage: Phasors, conditions: Conditions
) -> Phasors:
    """The change of current [condition, port, order] for a small change of voltage [order]."""
    gain, lag = conditions.pll_gain[:, None], conditions.pll_lag_rad[:, None]
    holds_power = conditions.pv_holds_power[:, None]
    answer = np.zeros((*current.shape, COUPLED_ORDERS[-1] + 3), complex)
    for order, volts in zip(COUPLED_ORDERS, change_v, strict=True):
        passed = volts * (
            1j * gain * order / (1 - order**2 + 1j * gain * order) if order > 1 else 1
        )
        # The filtered voltage, relative to the fundamental, turns both ways.
        for turning, relative in (
            (order - 1, passed * (1 + 1 / order) / (2 * voltage)),
            (-order - 1, np.conj(passed) * (1 - 1 / order) / (2 * voltage)),
        ):
            follows = holds_power / (
                1 + 1j * turning * lag
            )  # the magnitude lags; the angle does not
            for output, part in (
                (1 + turning, current * relative * (1 - follows) / 2),
                (1 - turning, -current * np.conj(relative * (1 + follows)) / 2),
            ):
                error = conditions.pll_error[int(abs(output) != order), :, None] if order > 1 else 1
                answer[..., abs(output)] += error * (part if output > 0 else np.conj(part))
    return answer[..., COUPLED_ORDERS] * conditions.pv_follows[:, None, None]


def closed_loop(
    current: Phasors, voltage: Phasors, impedance_ohm: Phasors, conditions: Conditions
) -> Floats:
    """The real matrix, per condition, from the ports' change of voltage to that of current.

    Both are [port, order, re and im], flattened. The voltage is what the fault alone would
    cause; impedance_ohm [condition, order, port, port] feeds the inverters' answer back.
    """
    count, ports = current.shape
    orders = len(COUPLED_ORDERS)
    size = ports * orders * 2
    units = np.eye(2 * orders).view(complex)
    answers = np.stack([_answer(unit, current, voltage, conditions) for unit in units], axis=1)
    own = np.einsum("cupo,pq->cqupo", answers, np.eye(ports))
    fed_back = np.einsum("copq,cuqo->cqupo", impedance_ohm, answers)
    own_real, loop = (
        np.ascontiguousarray(m).view(float).reshape(count, size, size) for m in (own, fed_back)
    )
    return np.linalg.solve(np.eye(size) - loop, own_real)
