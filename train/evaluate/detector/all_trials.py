"""Every trial of the detector, on one feeder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hifloc.train.evaluate.detector import played
from hifloc.train.evaluate.detector.false_alarms import run_nuisances, run_wander
from hifloc.train.evaluate.detector.steady_arcs import run_detection
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.fit.detector.sources import draw_loads
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.currents.half_cycles import Grid
from hifloc.train.simulate.currents.measured import POINTS, Measured

_APPLIANCES = 2003  # a stream of random numbers
_APPLIANCE_COUNT, _APPLIANCE_CYCLES, _APPLIANCE_VA = 100, 120, (20, 2000)
_PLAYED_SHARE, _BURNING_SHARE = 5, 20  # one case for so many of the benchmark's: they take longer


@dataclass(frozen=True)
class Sizes:
    cases: int
    events: int
    hours: float


def _simulated_appliances(seed: int) -> list[Measured]:
    rng = np.random.default_rng((seed, _APPLIANCES))
    currents = draw_loads(Grid(rng, _APPLIANCE_COUNT, _APPLIANCE_CYCLES + 1, POINTS)).current
    from_crest = currents[:, POINTS // 4 :][:, : _APPLIANCE_CYCLES * POINTS]
    powers_va = rng.permutation(np.geomspace(*_APPLIANCE_VA, len(currents)))
    return [
        Measured("simulated", (each / each.std()).reshape(-1, POINTS), power_va, False)
        for each, power_va in zip(from_crest, powers_va.tolist(), strict=True)
    ]


def run_all(
    watcher: Watcher,
    feeder: Feeder,
    arcs: Sequence[Measured],
    loads: Sequence[Measured],
    sizes: Sizes,
    seed: int,
    workers: Workers,
) -> dict[str, Any]:
    """Without measured `loads`, the households switch simulated ones."""
    detection = run_detection(watcher, feeder, sizes.cases, seed, workers)
    disturbances = run_nuisances(watcher, feeder, sizes.events, seed, workers)
    appliances = loads or _simulated_appliances(seed)
    wander = run_wander(watcher, feeder, appliances, sizes.hours, seed, workers)
    results = {
        "detection": detection,
        "disturbances": disturbances,
        "wander": wander | {"is_measured": bool(loads)},
    }
    for name, trial, sources, share in (
        ("erratic_arcs", played.ARCS, None, _PLAYED_SHARE),
        ("measured_arcs", played.ARCS, arcs, _PLAYED_SHARE),
        ("erratic_already_burning", played.ALREADY_BURNING, None, _BURNING_SHARE),
        ("measured_already_burning", played.ALREADY_BURNING, arcs, _BURNING_SHARE),
        ("small_loads", played.SMALL_LOADS, loads, _PLAYED_SHARE),
        ("large_loads", played.LARGE_LOADS, loads, _PLAYED_SHARE),
    ):
        if sources is None or sources:
            cases = max(sizes.cases // share, len(sources or ()), 1)  # each at least once
            outcomes = played.play_cases(watcher, feeder, trial, sources, cases, seed, workers)
            results[name] = played.summarise_played(outcomes, trial)
    return results
