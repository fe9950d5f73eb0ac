"""Every trial of the detector, on one feeder."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hifloc.train.evaluate.detector import played
from hifloc.train.evaluate.detector.false_alarms import run_bays, run_hours, run_nuisances
from hifloc.train.evaluate.detector.labelled import run_labelled
from hifloc.train.evaluate.detector.recorded import Recorded
from hifloc.train.evaluate.detector.steady_arcs import run_detection
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.scenario import PLAYED_A

_APPLIANCES = 2003  # a stream of random numbers
_BRIEF, _LONGER, _LONGEST = 5, 10, 20  # one case for so many of the benchmark's


@dataclass(frozen=True)
class Sizes:
    cases: int
    events: int
    hours: float


def run_records(watcher: Watcher, recorded: Recorded, seed: int) -> dict[str, Any]:
    """The real ones, as they are."""
    results = {}
    if recorded.bays:
        results["bays"] = run_bays(watcher, recorded.bays, seed)
    if recorded.labelled:
        results["labelled"] = run_labelled(watcher, recorded.labelled)
    return results


def run_all(
    watcher: Watcher, feeder: Feeder, recorded: Recorded, sizes: Sizes, seed: int, workers: Workers
) -> dict[str, Any]:
    """Without measured loads, the households own simulated ones."""
    rng = np.random.default_rng((seed, _APPLIANCES))
    live = Appliances.of(recorded.loads) if recorded.loads else Appliances.simulated(rng)
    ground = [each for each in recorded.ground_faults if (each.true_a or 0) >= PLAYED_A[0]]
    bays = [bay for bay in recorded.bays if bay.stays_live]
    results = {
        "detection": run_detection(watcher, feeder, live, sizes.cases, seed, workers),
        "disturbances": run_nuisances(watcher, feeder, live, sizes.events, seed, workers),
        "wander": run_hours(watcher, feeder, live, sizes.hours, seed, workers),
    }
    results |= run_records(watcher, recorded, seed)
    for name, trial, sources, background, share in (
        ("ground_faults", played.GROUND_FAULTS, None, live, _LONGER),
        ("measured_ground_still", played.GROUND_FAULTS, ground, None, _LONGER),
        ("measured_ground", played.GROUND_FAULTS, ground, live, _LONGER),
        ("measured_ground_on_bays", played.GROUND_FAULTS, ground, bays, _LONGER),
        ("growing_arcs", played.GROWING, None, live, _LONGEST),
        ("creeping_arcs", played.CREEPING, None, live, _LONGEST),
        ("erratic_arcs", played.ARCS, None, live, _BRIEF),
        ("measured_arcs", played.ARCS, recorded.arcs, live, _BRIEF),
        ("erratic_already_burning", played.ALREADY_BURNING, None, live, _LONGEST),
        ("measured_already_burning", played.ALREADY_BURNING, recorded.arcs, live, _LONGEST),
        ("small_loads", played.SMALL_LOADS, recorded.loads, live, _BRIEF),
        ("large_loads", played.LARGE_LOADS, recorded.loads, live, _BRIEF),
    ):
        if all(each is None or each for each in (sources, background)):
            cases = max(sizes.cases // share, len(sources or ()), 1)  # each at least once
            found = played.play_cases(
                watcher, feeder, trial, sources, background, cases, seed, workers
            )
            results[name] = played.summarise_played(
                found, played.at_true_sizes(trial, sources or ())
            )
    return results
