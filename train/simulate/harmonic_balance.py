"""The steady state of arcs on a feeder, by harmonic balance.

The network is linear and already solved per harmonic, so only the arc is iterated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.train.network.circuit import ORDERS
from hifloc.train.network.feeder import Response
from hifloc.train.network.inverters import COUPLED_ORDERS
from hifloc.train.simulate.arc_population import Arcs
from hifloc.train.simulate.conduction import LAW_CLASSES, POINTS, Law

SIMULATED_ORDERS = 64  # 0 to 63
_ALL = np.arange(POINTS // 2 + 1)
_PASSES = 2  # the inverters answer after each pass
_ROWS_IN_CACHE = 512
_SPREAD = np.array([np.interp(_ALL, ORDERS, row) for row in np.eye(len(ORDERS))], np.float32)
_SPREAD[:, 0] = 0


@dataclass(frozen=True)
class Faults:
    """Phasors [..., order], with angles on the source's clock."""

    healthy: Phasors  # [fault, channel, order]
    change: Phasors  # [fault, channel, order]
    current: Phasors  # [fault, order]: in the fault itself


def at_every_order(values: Phasors, orders: int = SIMULATED_ORDERS) -> Phasors:
    """A transfer function on ORDERS, interpolated. At order 0 it is the fundamental's real part."""
    spread: Phasors = values.astype(np.complex64) @ _SPREAD[:, :orders]
    spread[..., 0] = values[..., 0].real
    return spread


def spectrum_at_every_order(values: Phasors, orders: int = SIMULATED_ORDERS) -> Phasors:
    spectrum = np.zeros((*values.shape[:-1], orders), np.complex64)
    spectrum[..., ORDERS] = values
    return spectrum


def head_change(response: Response, current: Phasors) -> Phasors:
    """[condition, site, channel, order], for currents [condition, site, order] drawn at sites."""
    change = at_every_order(response.transfer) * current[:, :, None, :SIMULATED_ORDERS]
    change[..., COUPLED_ORDERS] += inverters_change(response, current)
    return change


def inverters_change(response: Response, current: Phasors) -> Phasors:
    """The part of `head_change` that is the inverters' answer, on COUPLED_ORDERS."""
    port_a = _port_currents(response, current)
    change: Phasors = np.einsum("ckph,csph->cskh", response.port_to_head, port_a)
    return change


def _port_currents(response: Response, current: Phasors) -> Phasors:
    port_v = np.ascontiguousarray(-response.port_to_site_ohm * current[:, :, None, COUPLED_ORDERS])
    flat = port_v.view(float).reshape(*port_v.shape[:2], -1) @ response.port_answer
    currents: Phasors = flat.view(complex).reshape(port_v.shape)
    return currents


def solve_faults(response: Response, arcs: Arcs) -> Faults:
    """One arc for each condition and site, in that order."""
    count, sites = response.open_v.shape[:2]
    crest_v = response.open_v[..., 0].reshape(-1, 1)
    # Each arc is solved on its own clock, where its healthy voltage is cos(angle).
    turns = np.exp(1j * np.angle(crest_v) * _ALL).astype(np.complex64)
    to_own = (turns.conj() / np.abs(crest_v)).astype(np.complex64)
    open_pu = spectrum_at_every_order(response.open_v, len(_ALL)).reshape(-1, len(_ALL)) * to_own
    impedance = at_every_order(response.impedance_ohm, len(_ALL)).reshape(-1, len(_ALL))
    impedance += 1j * np.outer(arcs.reactance_ratio * arcs.positive_ohm, _ALL)

    blocks: list[tuple[Integers, Law]] = []
    for index, law_class in enumerate(LAW_CLASSES):
        of_law = np.flatnonzero(arcs.law == index)
        for start in range(0, len(of_law), _ROWS_IN_CACHE):
            rows: Integers = of_law[start : start + _ROWS_IN_CACHE]
            blocks.append((rows, law_class(arcs.take(rows))))
    own = np.zeros_like(open_pu)
    driving_pu = open_pu.copy()
    for _ in range(_PASSES):
        for rows, law in blocks:
            own[rows] = _balance(law, driving_pu[rows], impedance[rows], own[rows])
        current = (own * turns * np.abs(crest_v)).reshape(count, sites, -1)
        answer_v = (response.port_to_site_ohm * _port_currents(response, current)).sum(axis=2)
        answer_pu = answer_v.reshape(len(own), -1) * to_own[:, COUPLED_ORDERS]
        driving_pu[:, COUPLED_ORDERS] = open_pu[:, COUPLED_ORDERS] + answer_pu
    return Faults(
        healthy=np.repeat(spectrum_at_every_order(response.healthy), sites, axis=0),
        change=head_change(response, current).reshape(-1, 6, SIMULATED_ORDERS),
        current=current.reshape(len(own), -1)[:, :SIMULATED_ORDERS],
    )


def _balance(law: Law, open_pu: Phasors, impedance_ohm: Phasors, current: Phasors) -> Phasors:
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
