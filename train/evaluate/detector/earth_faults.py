"""The earth-fault element, on simulated three-wire networks of each earthing."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.train.evaluate.locator_trial import check_cases
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.parallel import Workers
from hifloc.train.simulate.draws import Chance
from hifloc.train.simulate.three_wire import happenings
from hifloc.train.simulate.three_wire.happenings import MANNERS, ONSET_S
from hifloc.train.simulate.three_wire.network import NEIGHBOUR, OWN
from hifloc.train.simulate.three_wire.stepping import RATE_HZ, Case, simulate

WITHIN_S = 2.0
_EARTH = 2005  # a stream of random numbers
_CASES_PER_JOB = 60
_SHARE = 5  # each trial has one case for so many of the benchmark's
_OHMS = (100, 15_000)
_INTERMITTENT_OHMS = (10, 1000)  # the fault of a cable's joint; more ohms would hardly strike
_FURTHER_OHMS = (20_000, 25_000)
_FALSE_TRIALS = ("next_door", "switching", "blown_fuse")
TRIALS = (*MANNERS, *(f"{ohm}_ohm" for ohm in _FURTHER_OHMS), *_FALSE_TRIALS)


def _draw(earthing: str, trial: str, number: int, chance: Chance) -> Case:
    if trial == "switching":
        return happenings.switching(earthing, number, chance)
    if trial == "blown_fuse":
        return replace(happenings.switching(earthing, 2, chance), changes=[])
    if trial == "next_door":  # most go out, and the network rings down
        ohm, lasts_s = chance.between(10, _OHMS[1]), chance.between(0.02, 3)
        return happenings.earth_fault(
            earthing, NEIGHBOUR, MANNERS[number % 3], ohm, lasts_s, chance
        )
    if trial in MANNERS:
        ohm = chance.between(*_INTERMITTENT_OHMS if trial == "intermittent" else _OHMS)
        return happenings.earth_fault(earthing, OWN, trial, ohm, np.inf, chance)
    ohm = float(trial.removesuffix("_ohm"))
    return happenings.earth_fault(earthing, OWN, MANNERS[number % 2], ohm, np.inf, chance)


def _outcome(case: Case, events: list[Event]) -> str:
    alarm = next((each for each in events if each["event"] == "alarm"), None)
    if not alarm:
        told = next((each for each in events if each.get("kind") == "earth_fault"), None)
        return f"told as {told['direction']}" if told else "no earth fault"
    if not case.fault or case.fault.line != OWN or alarm["time_s"] < ONSET_S:
        return "false alarm"
    return "alarm" if alarm["phase"] == PHASES[case.fault.phase] else "wrong phase"


def _outcomes(watcher: Watcher, trial: str, numbers: range, seed: tuple[int, ...]) -> list[str]:
    chance, outcomes = Chance(np.random.default_rng(seed)), []
    cases = [_draw(watcher.settings.earthing, trial, number, chance) for number in numbers]
    for case, true_frames in zip(cases, simulate(cases, ONSET_S + WITHIN_S), strict=True):
        if trial == "blown_fuse":
            happenings.blow_fuse(true_frames, chance)
        frames = happenings.measured(case, true_frames, chance)
        outcomes.append(_outcome(case, watcher.watch(frames, RATE_HZ)))
    return outcomes


def run_earth_faults(watcher: Watcher, cases: int, seed: int, workers: Workers) -> dict[str, Any]:
    """On the watcher's earthing: for each of TRIALS, how often it had each outcome."""
    check_cases(cases)
    cases, stream = max(cases // _SHARE, 1), (seed, _EARTH, *watcher.settings.earthing.encode())
    jobs = [
        (watcher, trial, range(k, min(k + _CASES_PER_JOB, cases)), (*stream, index, k))
        for index, trial in enumerate(TRIALS)
        for k in range(0, cases, _CASES_PER_JOB)
    ]
    counts = {trial: Counter[str]() for trial in TRIALS}
    for job, outcomes in zip(jobs, workers.map("earth faults", _outcomes, jobs), strict=True):
        counts[job[1]].update(outcomes)
    return {
        trial: {
            "cases": cases,
            "alarmed": round(own["false alarm" if trial in _FALSE_TRIALS else "alarm"] / cases, 4),
            "outcomes": dict(own.most_common()),
        }
        for trial, own in counts.items()
    }
