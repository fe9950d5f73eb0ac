"""Measures the detector: false alarms, and how small an arc it still finds."""

from collections import Counter
from typing import Any

import numpy as np

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.monitor import Monitor
from hifloc.train.evaluate.locator_trial import IN_TIME_S, run_scenarios, watch
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_cases import Scenario
from hifloc.train.simulate.nuisances import NUISANCES
from hifloc.train.simulate.switchboard import DURATION_S, Switchboard
from hifloc.train.simulate.training_set import conditions_per_batch
from hifloc.train.simulate.wander import RATE_HZ, wandering_frames

_NUISANCES, _WANDER = 2000, 2001  # streams of random numbers
_RATES_HZ = (3840.0, 7680.0, 20_000.0)
_SWEPT_OHM = (100, 200, 400, 600, 900, 1400, 2000, 3000, 5000)
_SWEPT_FAULT_S = 1.5


def _nuisances(feeder: Feeder, numbers: range, seed: int) -> list[tuple[str, list[str]]]:
    results = []
    boards = Switchboard.draw(
        feeder, len(numbers), np.random.default_rng((seed, _NUISANCES, numbers.start))
    )
    for number, board in zip(numbers, boards, strict=True):
        name = list(NUISANCES)[number % len(NUISANCES)]
        NUISANCES[name](board)
        rate_hz = board.rng.choice(_RATES_HZ)
        events = watch(board.waveform.render(rate_hz, DURATION_S, board.rng), rate_hz, None)
        results.append((name, [str(each.get("kind", each["event"])) for each in events]))
    return results


def run_nuisances(feeder: Feeder, events: int, seed: int, workers: Workers) -> dict[str, Any]:
    if not 0 <= events <= 1_000_000:
        raise HiflocError(f"cannot run {events:,} events; use 0 to 1,000,000")
    size = conditions_per_batch(feeder)
    jobs = [(feeder, range(k, min(k + size, events)), seed) for k in range(0, events, size)]
    results = [result for part in workers.map("disturbances", _nuisances, jobs) for result in part]
    kinds = {}
    for name in NUISANCES:
        seen = [reported for each, reported in results if each == name]
        kinds[name] = {
            "events": len(seen),
            "alarms": sum("alarm" in reported for reported in seen),
            "reported_as": dict(
                Counter(reported[0] if reported else "nothing" for reported in seen).most_common()
            ),
        }
    alarmed = [number for number, (_, reported) in enumerate(results) if "alarm" in reported]
    return {"events": events, "alarms": len(alarmed), "alarmed_events": alarmed, "by_kind": kinds}


def _wander(feeder: Feeder, duration_s: float, seed: tuple[int, ...]) -> list[str]:
    monitor = Monitor(RATE_HZ)
    blocks = wandering_frames(
        Switchboard.draw(feeder, 1, np.random.default_rng(seed))[0], duration_s
    )
    return [each["event"] for frames in blocks for each in monitor.process(frames)]


def run_wander(feeder: Feeder, hours: float, seed: int, workers: Workers) -> dict[str, Any]:
    """Each hour starts from another condition."""
    if not 0 <= hours <= 10_000:
        raise HiflocError(f"cannot run {hours:g} hours; use 0 to 10,000")
    jobs = [
        (feeder, 3600 * min(hours - k, 1), (seed, _WANDER, k)) for k in range(int(np.ceil(hours)))
    ]
    counts = Counter(name for part in workers.map("wandering load", _wander, jobs) for name in part)
    return {
        "hours": hours,
        "alarms": counts["alarm"],
        "disturbances": counts["disturbance"],
        "health": counts["health"],
    }


def run_detection(feeder: Feeder, cases: int, seed: int, workers: Workers) -> dict[str, Any]:
    outcomes = run_scenarios(None, feeder, Scenario(), cases, seed, workers)
    delays_s = [each.alarm["time_s"] - Scenario.healthy_s for each in outcomes if each.alarm]
    sweep = []
    for step, ohm in enumerate(_SWEPT_OHM):
        scenario = Scenario(arc_ohm=ohm, fault_s=_SWEPT_FAULT_S)
        swept = run_scenarios(
            None,
            feeder,
            scenario,
            max(cases // 10, 1),
            seed + step + 1,
            Workers(workers.jobs, workers.dask),
        )
        sweep.append(
            {
                "arc_ohm": ohm,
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
