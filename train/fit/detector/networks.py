"""The networks that the detector learns to see through."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.train.network.conditions import Conditions, varied_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.response import Response
from hifloc.train.simulate.currents.playing import Paths
from hifloc.train.simulate.harmonic_balance import inverters_change
from hifloc.train.simulate.training_set import conditions_per_batch

_GENERIC_FEEDER = Path(__file__).parents[2] / "generic.dss"
_HIGHEST_ORDER = ORDERS + 2


def _as_it_varies(feeder: Feeder, count: int, rng: np.random.Generator) -> Conditions:
    return varied_conditions(feeder.circuit, count, rng)


def _any_feeder(feeder: Feeder, count: int, rng: np.random.Generator) -> Conditions:
    """The generic feeder, from short and stiff to long, weak and full of banks."""

    def between(low: float, high: float, *rows: int) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), (*rows, count)))

    drawn = varied_conditions(feeder.circuit, count, rng)
    banks = len(feeder.circuit.banks)
    drawn.source_z = np.where(rng.random(count) < 0.1, between(0.001, 0.3), between(0.4, 3.5))
    drawn.line_lengths *= between(0.35, 3) * between(0.6, 1.6, len(feeder.circuit.lines))
    drawn.load_legs *= between(0.35, 1.7) * between(0.6, 1.6, len(feeder.circuit.loads))
    drawn.banks = (rng.random((banks, count)) < rng.uniform(0, 1.25, count)) * between(
        0.4, 2.2, banks
    )
    drawn.motor_share = rng.uniform(0, 0.6, count) * (rng.random(count) < 0.5)
    return drawn


def _inverters(response: Response) -> Phasors:
    """[case, channel, 1]: their answer to a fundamental that is in phase. It can turn the change
    by 8 degrees, which is as much as tells an arc from a charger."""
    in_phase = response.open_v[..., :1] / np.abs(response.open_v[..., :1])
    current = in_phase * (np.arange(ORDERS) == 1)
    answer: Phasors = inverters_change(response, current)[..., 0] / in_phase
    return answer.reshape(-1, 6, 1)


def paths_on(
    feeder: Feeder,
    conditions: int,
    sites: int,
    rng: np.random.Generator,
    draw: Callable[[Feeder, int, np.random.Generator], Conditions] = _as_it_varies,
    batch: int | None = None,
    is_broken: bool = False,
) -> Paths:
    """Each as if its site were on phase A, with the head's voltages per unit."""
    batch, parts = batch or conditions_per_batch(feeder), []
    for done in range(0, conditions, batch):
        count = min(batch, conditions - done)
        chosen = feeder.draw_sites(count * sites, rng, is_broken).reshape(count, sites)
        drawn = draw(feeder, count, rng)
        at_load_end = np.zeros(chosen.shape, bool) if is_broken else None
        paths = Paths.of(feeder, drawn, chosen, _HIGHEST_ORDER, at_load_end)
        if feeder.circuit.pv:
            is_fundamental = np.abs(paths.orders - 1) < 0.5
            paths.transfer[..., is_fundamental] += _inverters(
                feeder.respond(drawn, chosen, at_load_end)
            )
        phases = (feeder.site_phases[chosen].reshape(-1, 1) + np.arange(3)) % 3
        transfer = paths.transfer[np.arange(len(phases))[:, None], np.hstack([phases, phases + 3])]
        transfer[:, :3] /= feeder.circuit.peak_v(feeder.topology.head)
        parts.append((paths.impedance_pu, transfer))
    impedance, transfer = (
        np.concatenate(each).astype(np.complex64) for each in zip(*parts, strict=True)
    )
    return Paths(paths.orders, impedance, transfer)


def general_paths(rng: np.random.Generator) -> Paths:
    """Mostly of the generic feeder; some of the bundled one, and some of no network at all.
    A sixth have a conductor broken."""
    generic, bundled = Feeder.load(_GENERIC_FEEDER), Feeder.load()
    parts = [
        paths_on(generic, 5000, 4, rng, _any_feeder, batch=256),
        paths_on(generic, 1000, 4, rng, _any_feeder, batch=256, is_broken=True),
        paths_on(bundled, 640, 12, rng),
        paths_on(bundled, 192, 12, rng, is_broken=True),
    ]
    impedance = np.concatenate([each.impedance_pu for each in parts])
    transfer = np.concatenate([each.transfer for each in parts])
    is_stiff = rng.random(len(impedance)) < 0.06
    impedance[is_stiff], transfer[is_stiff] = 0, np.eye(6)[3, :, None]
    return Paths(parts[0].orders, impedance, transfer)
