"""Scores a model on fresh scenarios, as waveforms through the device loop."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, last_located
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.fit.location_scores import score
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_cases import Scenario, draw_cases
from hifloc.train.simulate.training_set import conditions_per_batch

MOST_CASES = 1_000_000
IN_TIME_S = 0.25
_CURRENT_EDGES_A = (0, 10, 20, 40, np.inf)
_EVALUATION = 1000  # a stream of random numbers that training never draws from


@dataclass(frozen=True)
class Outcome:
    bus: str
    phase: str | None
    events: list[Event]
    onset_s: float | None = None
    current_a: float | None = None

    @property
    def alarm(self) -> Event | None:
        """The first, if it is on the right phase and not before the fault."""
        first = next((each for each in self.events if each["event"] == "alarm"), None)
        is_right = (
            first and self.phase in (None, first["phase"]) and first["time_s"] > (self.onset_s or 0)
        )
        return first if is_right else None

    @property
    def is_in_time(self) -> bool:
        return bool(
            self.alarm
            and self.alarm["time_s"] - (self.onset_s or self.alarm["onset_s"]) <= IN_TIME_S
        )


def run_scenarios(
    watcher: Watcher, feeder: Feeder, scenario: Scenario, cases: int, seed: int, workers: Workers
) -> list[Outcome]:
    """The same seed gives the same cases, whatever the model."""
    if not 1 <= cases <= MOST_CASES:
        raise HiflocError(f"cannot run {cases:,} cases; use 1 to {MOST_CASES:,}")
    sites = feeder.draw_sites(cases, np.random.default_rng((seed, _EVALUATION)))
    size = 4 * conditions_per_batch(feeder)
    jobs = [
        (watcher, feeder, scenario, sites[k : k + size], (seed, _EVALUATION, k + 1))
        for k in range(0, cases, size)
    ]
    return [outcome for part in workers.map("replaying", _run, jobs) for outcome in part]


def _run(
    watcher: Watcher, feeder: Feeder, scenario: Scenario, sites: Integers, seed: tuple[int, ...]
) -> list[Outcome]:
    rng = np.random.default_rng(seed)
    batches = np.array_split(sites, -(-len(sites) // conditions_per_batch(feeder)))
    cases = [case for batch in batches for case in draw_cases(feeder, batch, scenario, rng)]
    return [
        Outcome(
            case.bus,
            case.phase,
            watcher.watch(case.render(scenario, rng), scenario.rate_hz),
            scenario.healthy_s,
            case.current_a,
        )
        for case in cases
    ]


def _scored(outcomes: list[Outcome], feeder_map: FeederMap | None) -> dict[str, Any]:
    located = [(each.bus, last_located(each.events) if each.alarm else None) for each in outcomes]
    return score(located, feeder_map) | {
        "alarmed": round(float(np.mean([each.alarm is not None for each in outcomes])), 4),
        "alarmed_in_time": round(float(np.mean([each.is_in_time for each in outcomes])), 4),
    }


def summarise(outcomes: list[Outcome], feeder_map: FeederMap | None) -> dict[str, Any]:
    bands = []
    for low, high in pairwise(_CURRENT_EDGES_A):
        band = [
            each for each in outcomes if each.current_a is not None and low <= each.current_a < high
        ]
        if band:
            scored = _scored(band, feeder_map)
            del scored["calibration"], scored["by_bus"]
            bands.append({"from_a": low, "to_a": high if high < np.inf else None, **scored})
    return _scored(outcomes, feeder_map) | {"by_current": bands}
