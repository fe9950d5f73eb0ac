"""One suspected or confirmed arc, to judge and to locate. csrc/follow_arc.c gathers its cycles."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.classifier import Classifier, Verdict
from hifloc.edge.detect.phase_change import PhaseChange, phase_change
from hifloc.edge.detect.settings import WINDOW_CYCLES
from hifloc.edge.detect.steady import Steady, average, observation_of
from hifloc.edge.detect.steps import is_loss, with_step
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import Observations
from hifloc.edge.signal.record import SET_SHAPE, Field, viewed
from hifloc.edge.signal.scatter import WINDOW, products_of

# Of the mean change: beyond these, the load's drift outweighs noise.
MOST_CYCLES = kernel.MOST_CYCLES


class ArcTrack:
    phase, burning, burning_cycles = Field[int](), Field[bool](), Field[int]()
    onset_s, burning_s, last_burning_s = Field[float](), Field[float](), Field[float]()
    window_cycles, held_cycles, evidence_cycles = Field[int](), Field[int](), Field[int]()

    def __init__(self, record: Any) -> None:
        self.record = record
        self.incident: int | None = None  # its number, once it has alarmed
        self.verdict: Verdict | None = None  # the latest
        self.has_reference = True  # or else `healthy` is a guess
        self.step_a: Phasors | None = None  # the sudden one shortly before `healthy`, if any
        self._revision = record.revision  # that the next two were worked out for
        self._modes: Phasors | None = None
        self._summary: tuple[PhaseChange, Observations] | None = None

    @staticmethod
    def begin(phase: int, healthy: Steady, onset_s: float) -> "ArcTrack":
        record = ffi.new("hifloc_arc *")
        kernel.check_fit(
            lib.hifloc_arc_begin(record, phase, healthy.to_record(), onset_s, 0.0, WINDOW)
        )
        return ArcTrack(record)

    def confirm(self, incident: int) -> None:
        """From now on it has a record of its own, which outlives the suspect's."""
        self.record = ffi.new("hifloc_arc *", self.record[0])
        self.incident, self.record.has_alarmed = incident, True

    @cached_property
    def healthy(self) -> Steady:
        return Steady.of(self.record.healthy)

    @property
    def evidence(self) -> Phasors:
        """Burning cycles, as if the load had stayed as it was."""
        return viewed(self.record.evidence, (self.held_cycles, *SET_SHAPE)).copy()

    @property
    def window(self) -> Phasors:
        """The newest of those."""
        return self.recent(self.window_cycles)

    def recent(self, count: int) -> Phasors:
        cycles = np.empty((count, *SET_SHAPE), np.complex64)
        kernel.check_run(lib.hifloc_arc_recent(self.record, count, kernel.phasors_of(cycles)))
        return cycles

    def fill(self, cycles: Phasors) -> None:
        """A new track, with cycles that were not followed."""
        for store in (self.record.recent, self.record.evidence):
            viewed(store, cycles.shape)[:] = cycles
        self.record.recent_cycles = self.held_cycles = len(cycles)
        self.window_cycles = min(len(cycles), WINDOW_CYCLES)

    @property
    def has_lost_load(self) -> bool:
        return self.step_a is not None and is_loss(self.step_a[self.phase])

    def measure_from(self, healthy: Steady, onset_s: float) -> None:
        self.healthy, self.record.healthy, self.onset_s = healthy, healthy.to_record()[0], onset_s
        self._modes = self._summary = None

    def follow_step(self, step_a: Phasors | None) -> None:
        self.step_a, self._summary = step_a, None

    def _forget_if_outdated(self) -> None:
        if self._revision != self.record.revision:
            self._revision, self._modes, self._summary = self.record.revision, None, None

    def modes(self) -> Phasors:
        """Of the newest burning cycles."""
        self._forget_if_outdated()
        if self._modes is None:
            self._modes = kernel.split(self.healthy.phasors, self.window, self.phase)
        return self._modes

    def judge(self, classifier: Classifier) -> Verdict:
        self.verdict = classifier.judge(self.modes(), self.healthy.noise_a, self.healthy.cycles)
        return self.verdict

    def summary(self) -> tuple[PhaseChange, Observations]:
        """The mean change so far, to report and to locate."""
        self._forget_if_outdated()
        self._summary = self._summary or self._summarise()
        return self._summary

    def _summarise(self) -> tuple[PhaseChange, Observations]:
        faulted = average(self.evidence)
        if blocks := self.record.later_blocks:
            later = viewed(self.record.later, (blocks, *SET_SHAPE))
            longer = np.mean([faulted.phasors, *later], axis=0)
            longer[:, 1] = faulted.phasors[:, 1]
            faulted = replace(faulted, phasors=longer, cycles=MOST_CYCLES * (1 + blocks))
        scatter = products_of(ffi.addressof(self.record, "scatter"))
        seen = observation_of(self.healthy, faulted, self.phase, scatter)
        change = phase_change(self.healthy.phasors, faulted.phasors, self.phase)
        return change, seen if self.step_a is None else with_step(seen, self.step_a)
