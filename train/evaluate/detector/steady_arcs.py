"""How soon the benchmark's arcs alarm, and how small one is still found."""

from typing import Any

import numpy as np

from hifloc.train.evaluate.locator_trial import IN_TIME_S, run_scenarios
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.arc_population import REFERENCE_PEAK_V
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.scenario import Scenario

_SWEPT_OHM = (100, 200, 300, 400, 500, 600, 900)  # at 4.16 kV: down to below the pickup
_SWEPT_FAULT_S = 1.5


def run_detection(
    watcher: Watcher, feeder: Feeder, live: Appliances, cases: int, seed: int, workers: Workers
) -> dict[str, Any]:
    outcomes = run_scenarios(watcher, feeder, Scenario(households=live), cases, seed, workers)
    delays_s = [each.alarm["time_s"] - Scenario.healthy_s for each in outcomes if each.alarm]
    sweep, level = [], round(feeder.circuit.peak_v(feeder.topology.head) / REFERENCE_PEAK_V, 1)
    for step, ohm in enumerate(_SWEPT_OHM):
        scenario = Scenario(arc_ohm=ohm * level, fault_s=_SWEPT_FAULT_S, households=live)
        swept = run_scenarios(
            watcher,
            feeder,
            scenario,
            max(cases // 20, 1),
            seed + step + 1,
            Workers(workers.jobs, workers.dask),
        )
        sweep.append(
            {
                "arc_ohm": ohm * level,
                "median_current_a": round(
                    float(np.median([each.current_a or 0 for each in swept])), 2
                ),
                "in_time": round(float(np.mean([each.is_in_time for each in swept])), 3),
                "at_all": round(float(np.mean([each.alarm is not None for each in swept])), 3),
            }
        )
    return {
        "cases": cases,
        "in_time_s": IN_TIME_S,
        "in_time": round(float(np.mean([each.is_in_time for each in outcomes])), 4),
        "median_delay_s": round(float(np.median(delays_s)), 3) if delays_s else None,
        "swept_fault_s": _SWEPT_FAULT_S,
        "by_current": sweep,
    }
