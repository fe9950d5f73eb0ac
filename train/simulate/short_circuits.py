"""Short circuits at a feeder's places, to earth and between phases."""

from dataclasses import replace

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.harmonic_balance import spectrum_at_every_order
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.waveform import Waveform, decay, window

ONSET_S, MOST_OHM = 0.1, 2.0
_LASTS_CYCLES = (3, 10)
# How many phases it joins, whether to earth too, and how often.
_KINDS = ((1, True), (2, False), (2, True), (3, False))
_SHARES = (0.55, 0.2, 0.15, 0.1)
_OPEN_OHM = 1e7
# IEEE 1547 lets inverters cease under half their voltage. Here all of them do, or none.
_CEASES_PU, _CEASING_SHARE = 0.5, 0.5


def _draw_fault(feeder: Feeder, site: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Its sites, and its own impedance among them. Its resistance is that of the whole loop."""
    others = rng.permutation(np.setdiff1d(feeder.sites_at(feeder.sites[site].place), site))
    count, is_earthed = _KINDS[rng.choice(len(_KINDS), p=_SHARES)]
    sites = np.append(site, others)[:count]
    ohm = rng.uniform(0, MOST_OHM) / min(len(sites), 2)
    to_earth_ohm = _OPEN_OHM if len(sites) > 1 and not is_earthed else ohm * (len(sites) > 1)
    return sites, ohm * np.eye(len(sites)) + to_earth_ohm


def faulted_head(
    feeder: Feeder, conditions: Conditions, sites: Integers, fault_ohm: Floats
) -> tuple[Phasors, complex, float]:
    """In one condition, with PV that holds its current: the head's fundamentals [channel], the
    impedance of the fault's loop, and the lowest voltage left at the fault."""
    response = feeder.respond(conditions, sites[None])
    loop_ohm = feeder.between_sites(conditions, sites)[0] + fault_ohm
    open_v = response.open_v[0, :, 0]
    drawn_a = np.linalg.solve(loop_ohm, open_v)
    head = response.healthy[0, :6, 0] + drawn_a @ response.transfer[0, :, :6, 0]
    left_pu = float(np.abs(fault_ohm @ drawn_a / open_v).min())
    return head, complex(np.vdot(drawn_a, open_v) / np.vdot(drawn_a, drawn_a)), left_pu


def short_circuit_frames(
    feeder: Feeder, conditions: Conditions, site: int, rate_hz: float, rng: np.random.Generator
) -> Floats:
    """The head's breaker ends it."""
    healthy = spectrum_at_every_order(feeder.respond(conditions, np.array([[site]])).healthy[0])
    fault = _draw_fault(feeder, site, rng)
    head, loop_ohm, left_pu = faulted_head(feeder, conditions, *fault)
    if left_pu < _CEASES_PU and rng.random() < _CEASING_SHARE:
        without_pv = replace(conditions, pv_legs=0 * conditions.pv_legs)
        head, loop_ohm, _ = faulted_head(feeder, without_pv, *fault)
    frequency_hz, change = feeder.circuit.frequency_hz, np.zeros_like(healthy)
    change[:, 1] = head - healthy[:, 1]
    instruments = Instruments.draw(np.array(1.0), rng)
    waveform = Waveform(healthy, frequency_hz, instruments, rng.uniform(0, 2 * np.pi))
    onset_s = ONSET_S + rng.random() / frequency_hz
    trip_s = onset_s + rng.uniform(*_LASTS_CYCLES) / frequency_hz
    waveform.add(change, window(onset_s))
    # An inductance's current cannot jump, so it starts with an offset.
    jump_a = (change[:, 1] * np.exp(1j * waveform.angle_rad(np.array(onset_s)))).real
    offset = decay(onset_s, abs(loop_ohm.imag) / loop_ohm.real / (2 * np.pi * frequency_hz))
    waveform.transients.append(lambda t: -np.outer(offset(t), jump_a * np.repeat([0, 1], 3)))
    waveform.gate = lambda t: 1.0 - np.outer(t >= trip_s, np.repeat([0, 1], 3))
    return waveform.render(rate_hz, trip_s + ONSET_S, rng)
