"""The paper's arcs, and the loads most like them, as a solved network gives them at the head.

`bursts` disturbs each current in many ways at once, so that hardly one is left plain. Without
these, the classifier would be no surer of a plain arc than of an odd one.
"""

from collections.abc import Sequence

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.edge.signal.observation import synthesis, turning
from hifloc.train.fit.detector.bursts import CYCLES, POINTS, Burst, draw_sizes_a, draw_supply
from hifloc.train.fit.detector.networks import Network
from hifloc.train.fit.detector.sources import draw_lookalikes
from hifloc.train.network.response import Response
from hifloc.train.simulate.arc_population import two_diode
from hifloc.train.simulate.currents.half_cycles import Grid, cycle_phasors
from hifloc.train.simulate.draws import Draws
from hifloc.train.simulate.harmonic_balance import head_change, solve_faults

_SITES = 8  # in each condition
_STRIKES_PU = (0.13, 0.52)
_MOST_LOPSIDED = 0.16
_WAVES = synthesis(2 * np.pi * np.arange(POINTS) / POINTS, MODE_ORDERS)


def _arcs(response: Response, sizes_a: Floats, draws: Draws) -> tuple[Phasors, Integers]:
    """The head's change [case, channel, order], and each one's `hifloc_class`."""
    rng, count = draws.rng, draws.count
    strike_pu = rng.uniform(*_STRIKES_PU, count)
    ohm = np.abs(response.open_v[..., 0]).ravel() * (1 - 1.2 * strike_pu) / sizes_a
    skews = 1 + _MOST_LOPSIDED * rng.uniform(-1, 1, (2, count)) * draws.sometimes(0.6)
    faults = solve_faults(response, two_diode(strike_pu, strike_pu * skews[0], ohm, ohm * skews[1]))
    return faults.change[..., :MODE_ORDERS], np.full(count, lib.HIFLOC_STEADY_ARC)


def _drawn(response: Response, currents: Phasors) -> Phasors:
    """The head's change for currents [case, order], with angles from each site's crest."""
    crests = turning(np.angle(response.open_v[..., 0]), MODE_ORDERS).astype(complex)
    change = head_change(response, currents.reshape(crests.shape) * crests, MODE_ORDERS)
    return change.reshape(len(currents), 6, MODE_ORDERS)


def _loads(response: Response, sizes_a: Floats, draws: Draws) -> tuple[Phasors, Integers]:
    sources = draw_lookalikes(Grid(draws.rng, draws.count, 3, POINTS))
    chosen = draws.rng.permutation(len(sources.labels))[: draws.count]
    from_zero = cycle_phasors(sources.current[chosen], POINTS)[:, -1] * sizes_a[:, None]
    currents = from_zero * turning(np.array(np.pi / 2), MODE_ORDERS)
    return _drawn(response, currents), sources.labels[chosen]


def _switched_on(change: Phasors, draws: Draws) -> Phasors:
    """[case, cycle, channel, order], from somewhere in a first cycle that starts anywhere."""
    start, onset = draws.rng.integers(POINTS, size=(2, draws.count, 1, 1))
    is_on = (np.arange(POINTS) - start) % POINTS >= onset
    cycles = np.repeat(change[:, None], CYCLES, axis=1)
    cycles[:, 0] = cycle_phasors((change @ _WAVES).real * is_on, POINTS)[..., 0, :]
    return cycles


def _bursts(network: Network, count: int, kind: str, rng: np.random.Generator) -> list[Burst]:
    feeder, draws, is_broken = network.feeder, Draws(count * _SITES, rng), kind == "broken"
    sites = feeder.draw_sites(draws.count, rng, is_broken).reshape(count, _SITES)
    at_load_end = np.zeros(sites.shape, bool) if is_broken else None
    response = feeder.respond(network.draw(feeder, count, rng), sites, at_load_end)
    each, sizes_a = np.arange(draws.count)[:, None], draw_sizes_a(draws)
    phases = (feeder.site_phases[sites].reshape(-1, 1) + np.arange(3)) % 3
    crest_v = response.healthy[each // _SITES, phases[:, :1], 0]

    def on_phase_a(phasors: Phasors) -> Phasors:
        turned = phasors[each, np.hstack([phases, phases + 3])]
        turned = turned * turning(-np.angle(crest_v), MODE_ORDERS)
        turned[:, :3] /= np.abs(crest_v)[..., None]
        own: Phasors = turned.astype(np.complex64)
        return own

    change, labels = (_loads if kind == "loads" else _arcs)(response, sizes_a, draws)
    cycles, supply = _switched_on(on_phase_a(change), draws), draw_supply(draws)
    transfer = on_phase_a(_drawn(response, np.ones((draws.count, MODE_ORDERS), complex)))
    parted = on_phase_a(response.parted[..., :1].reshape(-1, 6, 1) * (np.arange(MODE_ORDERS) == 1))
    return [
        Burst(cycles[k], 0 * transfer[k], transfer[k], supply[k], sizes_a.item(k), label,
              parted[k] if is_broken else None)
        for k, label in enumerate(labels.tolist())
    ]  # fmt: skip


def solved_bursts(
    networks: Sequence[Network], conditions: int, rng: np.random.Generator
) -> list[Burst]:
    """On each network: arcs, as many loads, and as many arcs whose conductor has broken."""
    return [
        burst
        for kind in ("arcs", "loads", "broken")
        for network in networks
        for burst in _bursts(network, conditions, kind, rng)
    ]
