"""Erratic and measured currents, played at any site of a feeder."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.conditions import varied_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.currents.measured import Measured
from hifloc.train.simulate.nuisances import RATES_HZ
from hifloc.train.simulate.playback import Outlet, Playable, outlets_of, play
from hifloc.train.simulate.scenario import PLAYED_A, Scenario
from hifloc.train.simulate.switchboard import ONSET_S, Switchboard
from hifloc.train.simulate.training_set import conditions_per_batch, sites_per_condition

PARTS = ("tuning", "test")
_PLAYED = 2002  # a stream of random numbers
_PIECE_S = 0.65  # a trial is watched in pieces, and stops at its first alarm


@dataclass(frozen=True)
class Trial:
    number: int  # its stream of random numbers
    sizes_a: tuple[float, float]  # RMS, evenly on a log scale
    within_s: float
    is_arc: bool
    onset_s: float = ONSET_S  # negative if it is there from start-up


ARCS = Trial(0, PLAYED_A, 2.0, True)
ALREADY_BURNING = Trial(1, (10, 80), 30.0, True, -0.5)
SMALL_LOADS = Trial(2, (0.5, 3), 5.0, False)
LARGE_LOADS = Trial(3, PLAYED_A, 5.0, False)


def part_of(measured: Sequence[Measured], part: str | None) -> list[Measured]:
    """Loads are split by appliance, and an arc into its first half and its second."""
    if part is None:
        return list(measured)
    side = PARTS.index(part)
    return [
        replace(each, cycles=np.array_split(each.cycles, 2)[side]) if each.is_arc else each
        for each in measured
        if each.is_arc or zlib.crc32(each.name.casefold().encode()) % 2 == side
    ]


def _case(
    watcher: Watcher, board: Switchboard, outlet: Outlet, trial: Trial, source: Measured | None
) -> tuple[float, Event | None]:
    rng, waveform, rms_a = board.rng, board.waveform, board.between(*trial.sizes_a)
    rate_hz = Scenario.rate_hz if trial.is_arc else float(rng.choice(RATES_HZ))
    waveform.noise = 1.0 if trial.is_arc else waveform.noise
    stop_s = max(trial.onset_s, 0) + trial.within_s
    cycles = int((stop_s - trial.onset_s) * waveform.frequency_hz) + 2
    playable = Playable.draw(source, cycles, rng)
    play(waveform, outlet, playable, rms_a, (trial.onset_s, np.inf), rate_hz)
    monitor = watcher.monitor(rate_hz)
    for start_s in np.arange(0, stop_s, _PIECE_S):
        frames = waveform.render(rate_hz, min(_PIECE_S, stop_s - start_s), rng, start_s)
        if alarms := [each for each in monitor.process(frames) if each["event"] == "alarm"]:
            return rms_a, alarms[0]
    return rms_a, None


def _cases(
    watcher: Watcher,
    feeder: Feeder,
    trial: Trial,
    sources: list[Measured | None],
    seed: tuple[int, ...],
) -> list[dict[str, Any]]:
    rng, each = np.random.default_rng(seed), max(sites_per_condition(feeder), 4)
    conditions = varied_conditions(feeder.circuit, -(-len(sources) // each), rng)
    sites = feeder.draw_sites(len(conditions.load) * each, rng)
    outlets = outlets_of(feeder, conditions, sites.reshape(-1, each))
    boards, results = Switchboard.draw(feeder, conditions, rng, each), []
    for source, site, outlet, board in zip(sources, sites, outlets, boards, strict=False):
        rms_a, alarm = _case(watcher, board, outlet, trial, source)
        is_right = alarm and alarm["phase"] == PHASES[feeder.site_phases[site]]
        results.append(
            {
                "name": source.name if source else "erratic",
                "current_a": rms_a,
                "alarm": alarm if is_right or not trial.is_arc else None,
            }
        )
    return results


def play_cases(
    watcher: Watcher,
    feeder: Feeder,
    trial: Trial,
    measured: Sequence[Measured] | None,
    cases: int,
    seed: int,
    workers: Workers,
) -> list[dict[str, Any]]:
    """Each of `measured` in turn; without them, simulated erratic arcs."""
    sources = [measured[k % len(measured)] if measured else None for k in range(cases)]
    size = conditions_per_batch(feeder) // 3 * max(sites_per_condition(feeder), 4) or 4
    jobs = [
        (
            watcher,
            feeder,
            trial,
            sources[k : k + size],
            (seed, _PLAYED, trial.number, bool(measured), k),
        )
        for k in range(0, cases, size)
    ]
    return [result for part in workers.map("playing", _cases, jobs) for result in part]


def summarise_played(results: list[dict[str, Any]], trial: Trial) -> dict[str, Any]:
    alarms = [each["alarm"] for each in results if each["alarm"]]
    wrong = [each for each in results if bool(each["alarm"]) != trial.is_arc]
    delays_s = [alarm["time_s"] - max(trial.onset_s, 0) for alarm in alarms]
    return {
        "cases": len(results),
        "from_a": trial.sizes_a[0],
        "to_a": trial.sizes_a[1],
        "within_s": trial.within_s,
        "alarms": len(alarms),
        "alarmed": round(len(alarms) / max(len(results), 1), 4),
        "median_delay_s": round(float(np.median(delays_s)), 3) if alarms else None,
        "evidence": dict(Counter("+".join(alarm["evidence"]) for alarm in alarms).most_common()),
        "wrong": dict(Counter(each["name"] for each in wrong).most_common()),
    }
