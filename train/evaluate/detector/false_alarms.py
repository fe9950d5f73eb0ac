"""What a healthy feeder does: single disturbances, hours of households, and real bays."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.conditions import varied_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate import bays
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.live_load import FRAMES_PER_CYCLE
from hifloc.train.simulate.nuisances import NUISANCES, disturbed_frames
from hifloc.train.simulate.switchboard import Switchboard
from hifloc.train.simulate.training_set import conditions_per_batch, sites_per_condition

_NUISANCES, _HOURS, _BAYS = 2000, 2001, 2004  # streams of random numbers
_DRIFTS = (4.0, 1.0, 4.0)  # of the hours in turn, times what real bays show


def _nuisances(
    watcher: Watcher, feeder: Feeder, live: Appliances, numbers: range, seed: int
) -> list[tuple[str, list[str]]]:
    results, places = [], sites_per_condition(feeder)
    rng = np.random.default_rng((seed, _NUISANCES, numbers.start))
    conditions = varied_conditions(feeder.circuit, -(-len(numbers) // places), rng)
    for number, board in zip(
        numbers, Switchboard.draw(feeder, conditions, rng, places), strict=False
    ):
        name = list(NUISANCES)[number % len(NUISANCES)]
        events = watcher.watch(*disturbed_frames(board, name, live))
        results.append((name, [str(each.get("kind", each["event"])) for each in events]))
    return results


def run_nuisances(
    watcher: Watcher, feeder: Feeder, live: Appliances, events: int, seed: int, workers: Workers
) -> dict[str, Any]:
    if not 0 <= events <= 1_000_000:
        raise HiflocError(f"cannot run {events:,} events; use 0 to 1,000,000")
    size = conditions_per_batch(feeder) * sites_per_condition(feeder)
    jobs = [
        (watcher, feeder, live, range(k, min(k + size, events)), seed)
        for k in range(0, events, size)
    ]
    results = [result for part in workers.map("disturbances", _nuisances, jobs) for result in part]
    kinds = {}
    for name in NUISANCES:
        seen = [reported for each, reported in results if each == name]
        first = Counter(reported[0] if reported else "nothing" for reported in seen)
        kinds[name] = {
            "events": len(seen),
            "alarms": sum("alarm" in reported for reported in seen),
            "reported_as": dict(first.most_common()),
        }
    alarmed = [number for number, (_, reported) in enumerate(results) if "alarm" in reported]
    return {"events": events, "alarms": len(alarmed), "alarmed_events": alarmed, "by_kind": kinds}


def _hours(
    watcher: Watcher,
    feeder: Feeder,
    live: Appliances,
    durations_s: list[float],
    seed: tuple[int, ...],
) -> list[list[Event]]:
    rng = np.random.default_rng(seed)
    conditions = varied_conditions(feeder.circuit, len(durations_s), rng)
    hours: list[list[Event]] = []
    for board, duration_s in zip(
        Switchboard.draw(feeder, conditions, rng), durations_s, strict=True
    ):
        monitor = watcher.monitor(FRAMES_PER_CYCLE * board.waveform.frequency_hz)
        load = board.live_load(live, _DRIFTS[len(hours) % len(_DRIFTS)])
        blocks = load.hours_of_frames(board.waveform, duration_s, board.rng)
        hours.append([each for frames in blocks for each in monitor.process(frames)])
    return hours


def run_hours(
    watcher: Watcher,
    feeder: Feeder,
    live: Appliances,
    hours: float,
    seed: int,
    workers: Workers,
) -> dict[str, Any]:
    """Each hour starts from another condition."""
    if not 0 <= hours <= 10_000:
        raise HiflocError(f"cannot run {hours:g} hours; use 0 to 10,000")
    durations_s, size = [3600 * min(hours - k, 1) for k in range(int(np.ceil(hours)))], 3
    jobs = [
        (watcher, feeder, live, durations_s[k : k + size], (seed, _HOURS, k))
        for k in range(0, len(durations_s), size)
    ]
    by_hour = [hour for part in workers.map("live load", _hours, jobs) for hour in part]
    events = [{"hour": k, **each} for k, hour in enumerate(by_hour) for each in hour]
    counts = Counter(each["event"] for each in events)
    return {
        "hours": hours,
        "appliances": len(live.running_va),
        "is_measured": live.is_measured,
        "alarms": counts["alarm"],
        "disturbances": counts["disturbance"],
        "health": counts["health"],
        "by_kind": dict(Counter(each["kind"] for each in events if "kind" in each).most_common()),
        "alarm_events": [each for each in events if each["event"] == "alarm"],
    }


def run_bays(watcher: Watcher, recorded: Sequence[bays.Bay], seed: int) -> dict[str, Any]:
    """Each as it is, with whatever event started its recorder."""
    rng = np.random.default_rng((seed, _BAYS))
    events = {bay.name: watcher.watch(bay.frames(rng), bays.RATE_HZ) for bay in recorded}
    alarmed = [name for name, own in events.items() if any(e["event"] == "alarm" for e in own)]
    kinds = Counter(each["kind"] for own in events.values() for each in own if "kind" in each)
    return {
        "records": len(recorded),
        "alarms": len(alarmed),
        "alarmed_records": alarmed,
        "by_kind": dict(kinds.most_common()),
    }
