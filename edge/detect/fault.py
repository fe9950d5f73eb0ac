"""A fault that has alarmed, as the detector describes it at one moment."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import PHASES, Phasors
from hifloc.edge.signal.kernel import phasors_in
from hifloc.edge.signal.mean_cycle import MeanCycle, observation_of
from hifloc.edge.signal.observation import Observations

BROKEN, EARTH_FAULT = "broken_conductor", "earth_fault"
_EVIDENCE = {
    word: getattr(lib, f"HIFLOC_EVIDENCE_{word.upper()}")
    for word in ("shape", "erratic", "build_up", BROKEN, EARTH_FAULT)
}


def observations_of(observed: Any, phase: int) -> Observations:
    """Of a `hifloc_observation`."""
    return observation_of(
        MeanCycle.of(observed.healthy),
        MeanCycle.of(observed.faulted),
        phase,
        (phasors_in(observed.scatter, 6, -1), observed.windows),
        (phasors_in(observed.step_a, 3), observed.stage),
        (np.array(list(observed.wander_a)), np.array(list(observed.flicker_a))),
    )


@dataclass(frozen=True, eq=False)
class Fault:
    phase: int
    incident: Any  # a `hifloc_incident`
    observed: Any  # a `hifloc_observation`

    @property
    def identity(self) -> dict[str, Any]:
        """The fields that all its events share."""
        return {
            "incident": self.incident.number,
            "onset_s": round(self.incident.onset_s, 4),
            "phase": PHASES[self.phase],
        }

    @property
    def strikes(self) -> dict[str, int]:
        """The field that an earth fault's events have."""
        return {"strikes": self.incident.strikes} if self.incident.is_earth_fault else {}

    @property
    def evidence(self) -> list[str]:
        """What the alarm rests on."""
        return [word for word, bit in _EVIDENCE.items() if self.incident.evidence & bit]

    @property
    def current_a(self) -> Phasors:
        """[order]: the fault's own, with the crest of its voltage at angle 0."""
        return phasors_in(self.observed.current_a, -1)

    @property
    def rms_a(self) -> float:
        return float(self.observed.rms_a)

    @property
    def seen(self) -> Observations:
        return observations_of(self.observed, self.phase)
