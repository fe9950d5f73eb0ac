"""One suspected or confirmed arc, to judge and to locate. csrc/follow_arc.c gathers its cycles."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.classifier import Classifier, Verdict
from hifloc.edge.detect.phase_change import NOISE_STEP, ORDERS, PhaseChange, phase_change
from hifloc.edge.detect.settings import WINDOW_CYCLES
from hifloc.edge.detect.steady import Steady, average, observation_of
from hifloc.edge.detect.steps import is_loss, with_step
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import Observations
from hifloc.edge.signal.record import SET_SHAPE, Field, viewed
from hifloc.edge.signal.scatter import WINDOW, products_of

# Of the mean change: beyond these, the load's drift outweighs noise.
MOST_CYCLES = kernel.MOST_CYCLES
_MOST_LATER_BLOCKS = 7  # of as many again: by then the healthy cycles' noise is all that is left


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
        self._later: list[Phasors] = []  # cycles after `evidence` was full, in whole blocks' means
        self._block: list[Phasors] = []
        # These two last until the next cycle is noted.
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
    def middle_s(self) -> float:
        """About when the window's cycles burned."""
        return self.last_burning_s - self.window_cycles / 2 * self.burning_s / self.burning_cycles

    @property
    def has_lost_load(self) -> bool:
        return self.step_a is not None and is_loss(self.step_a[self.phase])

    def move_load(self, cycle: kernel.Cycle) -> None:
        """While it is out: a restrike must be measured from here."""
        lib.hifloc_arc_move_load(self.record, cycle.record)

    def measure_from(self, healthy: Steady, onset_s: float) -> None:
        self.healthy, self.record.healthy, self.onset_s = healthy, healthy.to_record()[0], onset_s
        self._modes = self._summary = None

    def follow_step(self, step_a: Phasors | None) -> None:
        self.step_a, self._summary = step_a, None

    def change_in(self, cycle: kernel.Cycle) -> tuple[Phasors, bool]:
        """Its modes [5, order], less any step of load; and whether they are what an arc draws."""
        modes, self._modes = np.empty((5, ORDERS), np.complex64), None
        out = ffi.from_buffer("hifloc_modes[]", modes)
        lib.hifloc_arc_change(self.record, cycle.record, out)
        return modes, lib.hifloc_arc_is_drawing(self.record, cycle.record, out)

    def note(self, cycle: kernel.Cycle, is_burning: bool, is_evidence: bool) -> None:
        self._modes = self._summary = None
        is_left_over = lib.hifloc_arc_note(self.record, cycle.record, is_burning, is_evidence)
        if is_left_over and len(self._later) < _MOST_LATER_BLOCKS:
            self._keep_later(self.recent(1)[0])

    def _keep_later(self, phasors: Phasors) -> None:
        """Later cycles add to the mean harmonics, while neither arc nor feeder has moved them."""
        self._block.append(phasors)
        if len(self._block) == MOST_CYCLES:
            mean, self._block = np.mean(self._block, axis=0), []
            moved_a = np.linalg.norm((mean - self.evidence.mean(axis=0))[3:, 2:ORDERS], axis=1)
            if moved_a.max() < NOISE_STEP * self.healthy.noise_a / np.sqrt(MOST_CYCLES):
                self._later.append(mean)

    def modes(self) -> Phasors:
        """Of the newest burning cycles."""
        if self._modes is None:
            self._modes = kernel.split(self.healthy.phasors, self.window, self.phase)
        return self._modes

    def judge(self, classifier: Classifier) -> Verdict:
        self.verdict = classifier.judge(self.modes(), self.healthy.noise_a, self.healthy.cycles)
        return self.verdict

    def summary(self) -> tuple[PhaseChange, Observations]:
        """The mean change so far, to report and to locate."""
        self._summary = self._summary or self._summarise()
        return self._summary

    def _summarise(self) -> tuple[PhaseChange, Observations]:
        faulted = average(self.evidence)
        if self._later:
            longer = np.mean([faulted.phasors, *self._later], axis=0)
            longer[:, 1] = faulted.phasors[:, 1]
            faulted = replace(faulted, phasors=longer, cycles=MOST_CYCLES * (1 + len(self._later)))
        scatter = products_of(ffi.addressof(self.record, "scatter"))
        seen = observation_of(self.healthy, faulted, self.phase, scatter)
        change = phase_change(self.healthy.phasors, faulted.phasors, self.phase)
        return change, seen if self.step_a is None else with_step(seen, self.step_a)
