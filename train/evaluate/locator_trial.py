"""Scores a model on fresh scenarios, as waveforms through the device loop."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, last_located
from hifloc.edge.detect.disturbances import SHORT_CIRCUIT
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.train.evaluate.field_benchmark import Mix
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.fit.location_scores import score
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.fault_cases import draw_cases
from hifloc.train.simulate.scenario import Scenario
from hifloc.train.simulate.training_set import conditions_per_batch

MOST_CASES = 1_000_000
IN_TIME_S = 0.25
_CURRENT_EDGES_A = (0, 10, 20, 40, np.inf)
_LEAST_ARC_A, _VISIBLE_LOSS_A = 5.0, 5.0
_EVALUATION = 1000  # a stream of random numbers that training never draws from


@dataclass(frozen=True)
class Outcome:
    bus: str
    phase: str | None
    events: list[Event]
    onset_s: float | None = None
    current_a: float | None = None
    break_s: float | None = None
    lost_a: float = 0.0  # see `FaultCase.lost_a`
    kind: str | None = None  # of current; see `Scenario.kind`

    @property
    def alarm(self) -> Event | None:
        """The first, if it is on the right phase and not before the fault."""
        first = next((each for each in self.events if each["event"] == "alarm"), None)
        is_right = (
            first and self.phase in (None, first["phase"]) and first["time_s"] > (self.onset_s or 0)
        )
        return first if is_right else None

    @property
    def open_conductor(self) -> Event | None:
        return next((each for each in self.events if each.get("kind") == "open_conductor"), None)

    @property
    def located(self) -> Event | None:
        """The last word on its alarm; or with none, its first short circuit."""
        if self.alarm:
            return last_located(self.events)
        return next((each for each in self.events if each.get("kind") == SHORT_CIRCUIT), None)

    @property
    def is_in_time(self) -> bool:
        return bool(
            self.alarm
            and self.alarm["time_s"] - (self.onset_s or self.alarm["onset_s"]) <= IN_TIME_S
        )


def check_cases(cases: int) -> None:
    if not 1 <= cases <= MOST_CASES:
        raise HiflocError(f"cannot run {cases:,} cases; use 1 to {MOST_CASES:,}")


def run_scenarios(
    watcher: Watcher, feeder: Feeder, scenario: Scenario, cases: int, seed: int, workers: Workers
) -> list[Outcome]:
    return run_mix(watcher, feeder, [(scenario, 1.0)], cases, seed, workers)


def run_mix(
    watcher: Watcher, feeder: Feeder, mix: Mix, cases: int, seed: int, workers: Workers
) -> list[Outcome]:
    """The same seed gives the same cases, whatever the model."""
    check_cases(cases)
    sites = feeder.draw_sites(
        cases, np.random.default_rng((seed, _EVALUATION)), bool(mix[0][0].broken)
    )
    size = 4 * conditions_per_batch(feeder)
    edges = np.round(cases * np.cumsum([0, *(share for _, share in mix)])).astype(int).tolist()
    jobs = [
        (watcher, feeder, scenario, sites[k : min(k + size, stop)], (seed, _EVALUATION, k + 1))
        for (scenario, _), (start, stop) in zip(mix, pairwise(edges), strict=True)
        for k in range(start, stop, size)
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
            watcher.watch(frames, scenario.rate_hz, sensors),
            case.onset_s(scenario),
            case.current_a,
            scenario.healthy_s if case.broken else None,
            case.lost_a,
            scenario.kind,
        )
        for case in cases
        for frames, sensors in [case.record(scenario, rng)]
    ]


def _scored(outcomes: list[Outcome], feeder_map: FeederMap | None) -> dict[str, Any]:
    located = [(each.bus, each.located) for each in outcomes]
    count = max(len(outcomes), 1)
    return score(located, feeder_map) | {
        "alarmed": round(sum(each.alarm is not None for each in outcomes) / count, 4),
        "alarmed_in_time": round(sum(each.is_in_time for each in outcomes) / count, 4),
    }


def _without_detail(scores: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in scores.items() if name not in ("calibration", "by_bus")}


def _breaks(outcomes: list[Outcome], feeder_map: FeederMap | None) -> dict[str, Any]:
    """What the loss of load told: beside an alarm, and by itself."""
    alarms = [each.alarm for each in outcomes if each.alarm and each.lost_a >= _VISIBLE_LOSS_A]
    reported = [(each, each.open_conductor) for each in outcomes if each.open_conductor]
    return {
        "cases": len(outcomes),
        "least_arc_a": _LEAST_ARC_A,
        "visible_loss_a": _VISIBLE_LOSS_A,
        "alarms_with_visible_loss": len(alarms),
        "named_broken": sum("broken_conductor" in alarm["evidence"] for alarm in alarms),
        "open_conductor": _without_detail(
            score([(each.bus, loss) for each, loss in reported], feeder_map)
        ),
        "longest_delay_s": max(
            (round(loss["time_s"] - (each.break_s or 0), 3) for each, loss in reported),
            default=None,
        ),
    }


def summarise(outcomes: list[Outcome], feeder_map: FeederMap | None) -> dict[str, Any]:
    """Of broken conductors, only those that draw enough to alarm count as faults."""
    breaks = {}
    if outcomes[0].break_s is not None:
        breaks["broken"] = _breaks(outcomes, feeder_map)
        outcomes = [each for each in outcomes if (each.current_a or 0) >= _LEAST_ARC_A]
    bands = []
    for low, high in pairwise(_CURRENT_EDGES_A):
        band = [
            each for each in outcomes if each.current_a is not None and low <= each.current_a < high
        ]
        if band:
            scored = _without_detail(_scored(band, feeder_map))
            bands.append({"from_a": low, "to_a": high if high < np.inf else None, **scored})
    blamed = [any(event.get("kind") == "sensor" for event in each.events) for each in outcomes]
    kinds = {
        kind: _without_detail(_scored([each for each in outcomes if each.kind == kind], feeder_map))
        for kind in dict.fromkeys(each.kind for each in outcomes if each.kind)
    }
    left_out = round(sum(blamed) / max(len(blamed), 1), 4)
    rest = {"by_current": bands, "by_kind": kinds, "sensor_left_out": left_out}
    return _scored(outcomes, feeder_map) | rest | breaks
