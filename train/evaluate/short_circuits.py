"""Scores a model on short circuits, as waveforms through the device loop."""

import numpy as np

from hifloc.edge.base.arrays import Integers
from hifloc.train.evaluate.locator_trial import Outcome, check_cases
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.conditions import benchmark_conditions, field_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.scenario import Scenario
from hifloc.train.simulate.short_circuits import short_circuit_frames

_SHORT_CIRCUITS = 1001  # a stream of random numbers
_CASES_PER_JOB = 50


def _run(
    watcher: Watcher, feeder: Feeder, scenario: Scenario, sites: Integers, seed: tuple[int, ...]
) -> list[Outcome]:
    rng, outcomes = np.random.default_rng(seed), []
    draw = field_conditions if scenario.is_field else benchmark_conditions
    for site in sites.tolist():
        conditions = draw(feeder.circuit, 1, rng)
        conditions.line_lengths *= scenario.line_length
        frames = short_circuit_frames(feeder, conditions, site, scenario.rate_hz, rng)
        outcomes.append(Outcome(feeder.bus_of(site), None, watcher.watch(frames, scenario.rate_hz)))
    return outcomes


def run_short_circuits(
    watcher: Watcher, feeder: Feeder, scenario: Scenario, cases: int, seed: int, workers: Workers
) -> list[Outcome]:
    """Of the scenario, only the feeder's errors and the sample rate count."""
    check_cases(cases)
    sites = feeder.draw_sites(cases, np.random.default_rng((seed, _SHORT_CIRCUITS)))
    jobs = [
        (watcher, feeder, scenario, sites[k : k + _CASES_PER_JOB], (seed, _SHORT_CIRCUITS, k + 1))
        for k in range(0, cases, _CASES_PER_JOB)
    ]
    return [outcome for part in workers.map("short circuits", _run, jobs) for outcome in part]
