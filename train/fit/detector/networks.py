"""The networks that the detector learns to see through."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.train.network.conditions import Conditions, holding_power, varied_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.response import Response
from hifloc.train.simulate.currents.playing import Paths
from hifloc.train.simulate.harmonic_balance import inverters_change
from hifloc.train.simulate.training_set import conditions_per_batch

_GENERIC_FEEDER = Path(__file__).parents[2] / "generic.dss"
_HIGHEST_ORDER = MODE_ORDERS + 2
_REGULATING_SHARE = 0.6  # of feeders, whose loads are more than impedances at the fundamental
_RURAL_SHARE, _DAMPED_SHARE = 0.3, 0.35
_TURNED_RAD = 0.4  # a quarter of the networks turn the third harmonic by more


class Network(NamedTuple):
    feeder: Feeder
    draw: Callable[[Feeder, int, np.random.Generator], Conditions]


def as_it_varies(feeder: Feeder, count: int, rng: np.random.Generator) -> Conditions:
    drawn = varied_conditions(feeder.circuit, count, rng)
    drawn.holds_power = holding_power(rng.random(count) < _REGULATING_SHARE, rng)
    return drawn


def _any_feeder(feeder: Feeder, count: int, rng: np.random.Generator) -> Conditions:
    """The generic feeder, from short and stiff to long, weak and full of banks."""

    def between(low: float, high: float, *rows: int) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), (*rows, count)))

    drawn = as_it_varies(feeder, count, rng)
    banks = len(feeder.circuit.banks)
    drawn.source_z = np.where(rng.random(count) < 0.1, between(0.001, 0.3), between(0.4, 3.5))
    drawn.line_lengths *= between(0.35, 3) * between(0.6, 1.6, len(feeder.circuit.lines))
    drawn.load_legs *= between(0.35, 1.7) * between(0.6, 1.6, len(feeder.circuit.loads))
    drawn.banks = (rng.random((banks, count)) < rng.uniform(0, 1.25, count)) * between(
        0.4, 2.2, banks
    )
    drawn.motor_share = rng.uniform(0, 0.6, count) * (rng.random(count) < 0.5)
    # Long and well damped, a feeder delays an arc's harmonics and does not swell them.
    is_rural = rng.random(count) < _RURAL_SHARE
    drawn.line_lengths *= np.where(is_rural, between(1.5, 3) / drawn.line_lengths.mean(axis=0), 1)
    drawn.load_legs *= np.where(is_rural, between(0.7, 2) / drawn.load_legs.mean(axis=0), 1)
    return drawn


def general_networks() -> tuple[Network, Network]:
    """The generic feeder, and the bundled one."""
    return Network(Feeder.load(_GENERIC_FEEDER), _any_feeder), Network(Feeder.load(), as_it_varies)


def _fundamental(response: Response, has_pv: bool) -> Phasors:
    """[case, channel, 1]: its transfer when in phase, as inverters and loads answer it. They can
    turn the change by 8 degrees, which is as much as tells an arc from a charger."""
    transfer = response.transfer[..., 0]
    if has_pv:
        in_phase = response.open_v[..., :1] / np.abs(response.open_v[..., :1])
        current = in_phase * (np.arange(MODE_ORDERS) == 1)
        transfer = transfer + inverters_change(response, current)[..., 0] / in_phase
    return transfer.reshape(-1, 6, 1)


def paths_on(
    network: Network,
    conditions: int,
    sites: int,
    rng: np.random.Generator,
    batch: int | None = None,
    is_broken: bool = False,
) -> Paths:
    """Each as if its site were on phase A, with the head's voltages per unit."""
    feeder, draw = network
    batch, parts = batch or conditions_per_batch(feeder), []
    for done in range(0, conditions, batch):
        count = min(batch, conditions - done)
        chosen = feeder.draw_sites(count * sites, rng, is_broken).reshape(count, sites)
        drawn = draw(feeder, count, rng)
        at_load_end = np.zeros(chosen.shape, bool) if is_broken else None
        paths = Paths.of(feeder, drawn, chosen, _HIGHEST_ORDER, at_load_end)
        first = _fundamental(feeder.respond(drawn, chosen, at_load_end), bool(feeder.circuit.pv))
        added = first - paths.between(paths.transfer, np.ones(1))
        paths.transfer[..., np.abs(paths.orders - 1) < 0.5] += added
        phases = (feeder.site_phases[chosen].reshape(-1, 1) + np.arange(3)) % 3
        transfer = paths.transfer[np.arange(len(phases))[:, None], np.hstack([phases, phases + 3])]
        transfer[:, :3] /= feeder.circuit.peak_v(feeder.topology.head)
        parts.append((paths.impedance_pu, transfer))
    impedance, transfer = (
        np.concatenate(each).astype(np.complex64) for each in zip(*parts, strict=True)
    )
    return Paths(paths.orders, impedance, transfer)


def general_paths(networks: Sequence[Network], rng: np.random.Generator) -> Paths:
    """Mostly of the generic feeder; some of the bundled one, and some of no network at all.
    A sixth have a conductor broken."""
    generic, bundled = networks
    parts = [
        paths_on(generic, 5000, 4, rng, batch=256),
        paths_on(generic, 1000, 4, rng, batch=256, is_broken=True),
        paths_on(bundled, 640, 12, rng),
        paths_on(bundled, 192, 12, rng, is_broken=True),
    ]
    impedance = np.concatenate([each.impedance_pu for each in parts])
    transfer = np.concatenate([each.transfer for each in parts])
    # Inverters and filters may damp the harmonics, and leave the fundamental without that delay.
    undone = rng.uniform(0, 0.7, len(transfer)) * (rng.random(len(transfer)) < _DAMPED_SHARE)
    lag_rad = -np.angle(transfer[:, 3, parts[0].orders.searchsorted(1)])
    turns = np.exp(1j * undone * lag_rad)[:, None, None]
    transfer[:, 3:, np.abs(parts[0].orders - 1) < 0.5] *= turns
    is_stiff = rng.random(len(impedance)) < 0.06
    impedance[is_stiff], transfer[is_stiff] = 0, np.eye(6)[3, :, None]
    return Paths(parts[0].orders, impedance, transfer)


def turning_the_third(paths: Paths) -> Paths:
    """Those on which the third harmonic reaches the head far from its own angle."""
    own, *others = paths.between(paths.transfer, np.array([3.0]))[:, 3:, 0].T
    return paths.take(np.flatnonzero(np.abs(np.angle(own - sum(others) / 2)) > _TURNED_RAD))
