"""Whether a new model's faults would alarm at all: locating them is no use if they do not."""

from typing import Any

import numpy as np

from hifloc.train.evaluate.detector.played import ARCS, play_cases, summarise_played
from hifloc.train.evaluate.locator_trial import run_scenarios
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.scenario import Scenario

_LEAST_SHARE = 0.9  # the feeders that were measured are far enough above it to allow for chance
_CASES = (20, 150)  # of each kind: a hundredth of the faults trained on, within these


def share_that_alarms(feeder: Feeder, faults: int, seed: int, workers: Workers) -> dict[str, Any]:
    cases = int(np.clip(faults // 100, *_CASES))
    live = Appliances.simulated(np.random.default_rng(seed))
    scenario = Scenario(fault_s=1.0, rate_hz=7680, households=live)
    steady = run_scenarios(Watcher(), feeder, scenario, cases, seed, workers)
    erratic = play_cases(Watcher(), feeder, ARCS, None, live, cases, seed, workers)
    return {
        "cases": cases,
        "steady": round(float(np.mean([each.alarm is not None for each in steady])), 4),
        "erratic": summarise_played(erratic, ARCS)["alarmed"],
    }


def warnings_of(alarmed: dict[str, Any]) -> list[str]:
    return [
        f"only {alarmed[kind]:.0%} of {kind} arcs on this feeder alarm, and the rest will not be "
        "located either; see which with `hifloc evaluate-detector`"
        for kind in ("steady", "erratic")
        if alarmed[kind] < _LEAST_SHARE
    ]
