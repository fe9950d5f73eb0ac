"""The steady state of arcs on a feeder, by harmonic balance.

The network is linear and already solved per harmonic, so only the arc is iterated.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal.observation import turning
from hifloc.train.network.circuit import ORDERS
from hifloc.train.network.inverters import COUPLED_ORDERS
from hifloc.train.network.response import Response
from hifloc.train.simulate.arc_population import Arcs
from hifloc.train.simulate.conduction import LAW_CLASSES, POINTS

SIMULATED_ORDERS = 64  # 0 to 63
_ALL = np.arange(POINTS // 2 + 1)
_PASSES = 2  # the inverters answer after each pass
_ROWS_IN_CACHE = 512


@dataclass(frozen=True)
class Faults:
    """Phasors [..., order], with angles on the source's clock."""

    healthy: Phasors  # [fault, channel, order]
    change: Phasors  # [fault, channel, order]
    current: Phasors  # [fault, order]: in the fault itself


def at_every_order(values: Phasors, orders: int | Floats = SIMULATED_ORDERS) -> Phasors:
    """A transfer function on ORDERS, interpolated. At order 0 it is the fundamental's real part."""
    wanted = np.arange(orders) if isinstance(orders, int) else orders
    weights = np.array(
        [np.interp(wanted, ORDERS, row) for row in np.eye(len(ORDERS))], np.complex64
    )
    flat = values.astype(np.complex64).reshape(-1, len(ORDERS)) @ weights
    spread: Phasors = flat.reshape(*values.shape[:-1], len(wanted))
    spread[..., 0] = values[..., 0].real
    return spread


def spectrum_at_every_order(values: Phasors, orders: int = SIMULATED_ORDERS) -> Phasors:
    spectrum = np.zeros((*values.shape[:-1], orders), np.complex64)
    spectrum[..., ORDERS] = values
    return spectrum


def head_change(response: Response, current: Phasors, orders: int = SIMULATED_ORDERS) -> Phasors:
    """[condition, site, channel, order], for currents [condition, site, order] drawn at sites."""
    change = at_every_order(response.transfer, orders) * current[:, :, None, :orders]
    change[..., COUPLED_ORDERS] += inverters_change(response, current)
    return change


def inverters_change(response: Response, current: Phasors) -> Phasors:
    """The part of `head_change` that is the inverters' answer, on COUPLED_ORDERS."""
    port_a = _port_currents(response, current).transpose(0, 3, 1, 2)
    change: Phasors = np.ascontiguousarray(port_a) @ response.port_to_head.transpose(0, 3, 2, 1)
    return change.transpose(0, 2, 3, 1)


def _port_currents(response: Response, current: Phasors) -> Phasors:
    port_v = np.ascontiguousarray(-response.port_to_site_ohm * current[:, :, None, COUPLED_ORDERS])
    flat = port_v.view(float).reshape(*port_v.shape[:2], -1) @ response.port_answer
    currents: Phasors = flat.view(complex).reshape(port_v.shape)
    return currents


class Conducts(Protocol):
    """See `hifloc.train.simulate.conduction`."""

    iterations: int
    damping_siemens: Floats

    def __call__(self, voltage_pu: Floats) -> Floats: ...


Block = tuple[Integers, Conducts, Floats]  # which arcs, their law, and their series reactance


def in_blocks(rows: Integers) -> list[Integers]:
    return [rows[start : start + _ROWS_IN_CACHE] for start in range(0, len(rows), _ROWS_IN_CACHE)]


def blocks_of(arcs: Arcs, rows: Integers) -> list[Block]:
    return [
        (own, law_class(arcs.take(own)), (arcs.reactance_ratio * arcs.positive_ohm)[own])
        for index, law_class in enumerate(LAW_CLASSES)
        for own in in_blocks(rows[arcs.law[rows] == index])
    ]


def solve_faults(response: Response, arcs: Arcs) -> Faults:
    """One arc for each condition and site, in that order."""
    blocks = blocks_of(arcs, np.arange(len(arcs.law)))
    current = solve_currents(response, blocks)
    return Faults(
        healthy=np.repeat(spectrum_at_every_order(response.healthy), current.shape[1], axis=0),
        change=head_change(response, current).reshape(len(arcs.law), -1, SIMULATED_ORDERS),
        current=current.reshape(len(arcs.law), -1)[:, :SIMULATED_ORDERS],
    )


def solve_currents(response: Response, blocks: list[Block]) -> Phasors:
    """[condition, site, order]. Where no block has an arc, there is none."""
    count, sites = response.open_v.shape[:2]
    crest_v = response.open_v[..., 0].reshape(-1, 1)
    # Each arc is solved on its own clock, where its healthy voltage is cos(angle).
    turns, peak_v = turning(np.angle(crest_v[:, 0]), _ALL), np.abs(crest_v).astype(np.float32)
    to_own = turns.conj() / peak_v
    open_pu = spectrum_at_every_order(response.open_v, len(_ALL)).reshape(-1, len(_ALL)) * to_own
    impedance = at_every_order(response.impedance_ohm, len(_ALL)).reshape(-1, len(_ALL))
    for rows, _, reactance_ohm in blocks:
        impedance[rows] += 1j * np.outer(reactance_ohm, _ALL)

    own = np.zeros_like(open_pu)
    driving_pu = open_pu.copy()
    for _ in range(_PASSES):
        for rows, law, _ in blocks:
            own[rows] = _balance(law, driving_pu[rows], impedance[rows], own[rows])
        current: Phasors = (own * turns * peak_v).reshape(count, sites, -1)
        answer_v = (response.port_to_site_ohm * _port_currents(response, current)).sum(axis=2)
        answer_pu = answer_v.reshape(len(own), -1) * to_own[:, COUPLED_ORDERS]
        driving_pu[:, COUPLED_ORDERS] = open_pu[:, COUPLED_ORDERS] + answer_pu
    return current


def _balance(law: Conducts, open_pu: Phasors, impedance_ohm: Phasors, current: Phasors) -> Phasors:
    # Stepping as if the arc were a resistor converges on any passive network, as long as
    # that resistor has over half the arc's steepest conductance.
    siemens = law.damping_siemens
    damping = 1 / (1 + impedance_ohm * siemens)
    scale = np.full(len(_ALL), POINTS / 2, np.float32)
    scale[0] = POINTS
    open_pu, current = open_pu * scale, current * scale
    for _ in range(law.iterations):
        voltage: Floats = fft.irfft(open_pu - impedance_ohm * current)
        current += (fft.rfft(law(voltage)) - current) * damping
    return current / scale
