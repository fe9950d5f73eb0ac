"""A confirmed arc. csrc/follow_incident.c follows it until it is seen to be out."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Phasors
from hifloc.edge.base.events import Event
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import Classifier, Verdict
from hifloc.edge.detect.phase_change import AERIAL, NOISE_STEP, ORDERS
from hifloc.edge.detect.steady import average
from hifloc.edge.signal.kernel import HARMONICS, Cycle, check_run
from hifloc.edge.signal.record import SET_SHAPE, Field


class Memory(NamedTuple):
    """Enough of an incident to follow it after a restart."""

    healthy: Phasors  # [channel, order]
    harmonics: Phasors  # the arc's, from the second
    least_step_a: float
    is_erratic: bool
    has_reference: bool

    def to_json(self) -> dict[str, Any]:
        arrays = {"healthy": self.healthy[:, :ORDERS], "harmonics": self.harmonics}
        parts = {
            name: np.array([each.real, each.imag], float).round(5).tolist()
            for name, each in arrays.items()
        }
        return self._asdict() | parts

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Memory":
        healthy, harmonics = (
            np.tensordot([1, 1j], stored[name], 1).astype(np.complex64)
            for name in ("healthy", "harmonics")
        )
        wide = np.pad(healthy.reshape(6, ORDERS), ((0, 0), (0, HARMONICS - ORDERS)))
        marks = bool(stored["is_erratic"]), bool(stored["has_reference"])
        return Memory(wide, harmonics.reshape(ORDERS - 2), float(stored["least_step_a"]), *marks)

    def to_record(self) -> Any:
        parts = self.harmonics.view(np.float32).tolist()
        return ffi.new(
            "hifloc_memory *", (parts, self.least_step_a, self.is_erratic, self.has_reference)
        )


class Standing:
    """An alarm that has not cleared, from this run or an earlier one."""

    hold_s, seen_out_s = Field[float](), Field[float]()
    is_seen_burning, update_at_cycles = Field[bool](), Field[int]()

    def __init__(self, track: ArcTrack, number: int) -> None:
        self.track, self.number, self.record = track, number, ffi.new("hifloc_incident *")
        track.confirm(number)

    def judge_if_due(self, cycle: Cycle, classifier: Classifier) -> None:
        if self.record.is_due:
            is_arc = self.track.judge(classifier).log_odds > 0
            lib.hifloc_incident_judged(self.record, cycle.record, is_arc)


class Incident(Standing):
    def __init__(self, track: ArcTrack, verdict: Verdict, number: int) -> None:
        super().__init__(track, number)
        self.verdict = verdict
        self.evidence = verdict.evidence + ["broken_conductor"] * track.has_lost_load
        # Their median. numpy's own would import a large module, just as the alarm is due.
        ranked = np.sort(track.modes()[:, AERIAL, 2:].view(np.float32), axis=0)
        middle = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        self.memory = Memory(
            track.healthy.phasors,
            middle.view(np.complex64),
            max(lib.HIFLOC_STILL_THERE * verdict.scatter_a, NOISE_STEP * track.healthy.noise_a),
            "erratic" in verdict.evidence,
            track.has_reference,
        )
        memory = self.memory.to_record()
        check_run(lib.hifloc_incident_begin(self.record, track.record, memory, verdict.scatter_a))


class RestoredIncident(Standing):
    """It alarmed before a restart."""

    def __init__(self, phase: int, last_word: Event, memory: Memory | None) -> None:
        healthy = average(np.zeros((1, *SET_SHAPE), np.complex64))
        healthy = replace(healthy, phasors=memory.healthy) if memory else healthy
        track = ArcTrack.begin(phase, healthy, last_word["onset_s"])
        super().__init__(track, last_word["incident"])
        track.has_reference = False
        track.burning_s, track.last_burning_s = last_word["arc"]["persisted_s"], 0.0
        remembered = memory.to_record() if memory else ffi.NULL
        lib.hifloc_incident_restore(self.record, track.record, remembered)
