"""Arcs, ground faults and measured loads, played at any site of a feeder."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.events import Event
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.network.conditions import varied_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate import bays
from hifloc.train.simulate.currents.measured import Measured
from hifloc.train.simulate.households import Appliances
from hifloc.train.simulate.nuisances import RATES_HZ
from hifloc.train.simulate.playback import Outlet, Playable, outlets_of, play
from hifloc.train.simulate.scenario import ERRATIC, GROUND, PLAYED_A, STEADY, Scenario
from hifloc.train.simulate.switchboard import ONSET_S, Switchboard
from hifloc.train.simulate.training_set import conditions_per_batch, sites_per_condition

_PLAYED = 2002  # a stream of random numbers
_PIECE_S = 0.65  # a trial is watched in pieces, and stops at its first alarm

# The rest of the feeder holds still, has households with these appliances, or is a real bay's.
Background = Appliances | Sequence[bays.Bay] | None


@dataclass(frozen=True)
class Trial:
    number: int  # its stream of random numbers
    sizes_a: tuple[float, float]  # RMS, evenly on a log scale; a ground fault keeps its own
    within_s: float
    is_arc: bool
    onset_s: float = ONSET_S  # negative if it is there from start-up
    law: str = ERRATIC  # unless something measured is played
    build_up_s: float = 0.0
    rate_hz: float = Scenario.rate_hz  # of an arc


ARCS = Trial(0, PLAYED_A, 2.0, True)
ALREADY_BURNING = Trial(1, (10, 80), 30.0, True, -0.5)
SMALL_LOADS = Trial(2, (0.5, 3), 5.0, False)
LARGE_LOADS = Trial(3, PLAYED_A, 5.0, False)
GROUND_FAULTS = Trial(4, PLAYED_A, 5.0, True, bays.SETTLED_S, GROUND, rate_hz=7680)
GROWING = Trial(5, (12, 12), 17.0, True, 10.0, STEADY, 15.0, 7680)
CREEPING = Trial(6, (12, 12), 62.0, True, 30.0, STEADY, 60.0, 7680)


def _on_a_bay(board: Switchboard, phase: int, bay: bays.Bay) -> Floats:
    """Times the board's waveform by the bay's, and gives the bay's frames."""
    waveform = board.waveform
    waveform.frequency_hz, angle_rad = bay.voltage_timing(phase)
    waveform.start_rad = angle_rad - np.angle(waveform.healthy[phase, 1])
    waveform.healthy, waveform.noise = 0 * waveform.healthy, 0.0
    return bay.frames(board.rng)


def _pieces(
    board: Switchboard, rate_hz: float, stop_s: float, bay: Floats | None
) -> Iterator[Floats]:
    if bay is None:
        for start_s in np.arange(0, stop_s, _PIECE_S):
            yield board.waveform.render(
                rate_hz, min(_PIECE_S, stop_s - start_s), board.rng, start_s
            )
    else:
        bay[:, 3:] += board.waveform.render(rate_hz, len(bay) / rate_hz, board.rng)[:, 3:]
        yield bay[: round(stop_s * rate_hz)]


def _case(
    watcher: Watcher,
    board: Switchboard,
    outlet: tuple[Outlet, int],
    trial: Trial,
    source: Measured | None,
    background: Background,
) -> tuple[float, Event | None]:
    """`outlet` comes with its phase."""
    rng, waveform, bay = board.rng, board.waveform, None
    rms_a = (source and source.true_a) or board.between(*trial.sizes_a)
    rate_hz = trial.rate_hz if trial.is_arc else float(rng.choice(RATES_HZ))
    waveform.noise = 1.0 if trial.is_arc else waveform.noise
    if isinstance(background, Appliances):
        board.live_load(background).add_to(waveform, rng)
    elif background:
        bay = _on_a_bay(board, outlet[1], background[int(rng.integers(len(background)))])
        rate_hz = bays.RATE_HZ
    hz, stop_s = waveform.frequency_hz, max(trial.onset_s, 0) + trial.within_s
    playable = Playable.draw(source or trial.law, int((stop_s - trial.onset_s) * hz) + 2, rng)
    playable = playable.building_up(trial.build_up_s * hz)
    play(waveform, outlet[0], playable, rms_a, (trial.onset_s, np.inf), rate_hz)
    monitor = watcher.monitor(rate_hz)
    for frames in _pieces(board, rate_hz, stop_s, bay):
        if alarms := [each for each in monitor.process(frames) if each["event"] == "alarm"]:
            return rms_a, alarms[0]
    return rms_a, None


def _cases(
    watcher: Watcher,
    feeder: Feeder,
    trial: Trial,
    sources: list[Measured | None],
    background: Background,
    seed: tuple[int, ...],
) -> list[dict[str, Any]]:
    rng, each = np.random.default_rng(seed), max(sites_per_condition(feeder), 4)
    conditions = varied_conditions(feeder.circuit, -(-len(sources) // each), rng)
    sites = feeder.draw_sites(len(conditions.load) * each, rng)
    outlets = outlets_of(feeder, conditions, sites.reshape(-1, each))
    boards, results = Switchboard.draw(feeder, conditions, rng, each), []
    for source, phase, outlet in zip(sources, feeder.site_phases[sites], outlets, strict=False):
        # Each board is let go, since it holds all that was played on it.
        rms_a, alarm = _case(watcher, boards.pop(0), (outlet, phase), trial, source, background)
        is_right = alarm and alarm["phase"] == PHASES[phase] and alarm["time_s"] > trial.onset_s
        results.append(
            {
                "name": source.name if source else trial.law,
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
    background: Background,
    cases: int,
    seed: int,
    workers: Workers,
) -> list[dict[str, Any]]:
    """Each of `measured` in turn; without them, simulated ones of the trial's law."""
    sources = [measured[k % len(measured)] if measured else None for k in range(cases)]
    size = conditions_per_batch(feeder) // 3 * max(sites_per_condition(feeder), 4) or 4
    size = min(size, max(cases // 4, 4))  # so that a small trial uses every core too
    stream = seed, _PLAYED, trial.number, bool(measured)
    jobs = [
        (watcher, feeder, trial, sources[k : k + size], background, (*stream, k))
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


def at_true_sizes(trial: Trial, faults: Sequence[Measured]) -> Trial:
    sizes_a = [round(each.true_a or 0, 1) for each in faults]
    return replace(trial, sizes_a=(min(sizes_a), max(sizes_a))) if any(sizes_a) else trial
