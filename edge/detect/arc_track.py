"""Gathers the cycles of one suspected or confirmed arc, through changes of load."""

from collections import deque
from dataclasses import replace

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.classifier import Classifier, Verdict
from hifloc.edge.detect.phase_change import (
    AERIAL,
    NOISE_STEP,
    ORDERS,
    PhaseChange,
    draws_power,
    phase_change,
    size_of,
)
from hifloc.edge.detect.settings import WINDOW_CYCLES
from hifloc.edge.detect.steady import Steady, average, observation_of
from hifloc.edge.detect.steps import is_loss, with_step
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import Observations
from hifloc.edge.signal.scatter import Scatter

MOST_CYCLES = (
    kernel.MOST_CYCLES
)  # of the mean change: beyond these, the load's drift outweighs noise
_MOST_LATER_BLOCKS = 7  # of as many again: by then the healthy cycles' noise is all that is left
_USUAL_VOLTAGE = (0.8, 1.15)  # in a sag or a swell, every load's harmonics change too
# A step of the fundamental is the arc's own if it is under these shares of the arc: a constant,
# plus so many times the step of its harmonics. On its own phase, and on the other two.
_OWN_STEP, _OTHER_STEP = (0.04, 4.0), (0.01, 0.1)
_OVER_NOISE = 8.0  # a step is the difference of two cycles, on any of three phases
_ARC_HELD_STILL = 0.5  # if its harmonics moved by more, nothing can be put down to load


class ArcTrack:
    def __init__(self, phase: int, healthy: Steady, onset_s: float, least_a: float) -> None:
        self.phase, self.healthy, self.onset_s = phase, healthy, onset_s
        self.incident: int | None = None  # its number, once it has alarmed
        self.verdict: Verdict | None = None  # the latest
        self.has_reference = True  # or else `healthy` is a guess
        self.step_a: Phasors | None = None  # the sudden one shortly before `healthy`, if any
        self.burning = False
        self.burning_cycles = 0
        self.burning_s = 0.0
        self.last_burning_s = onset_s
        self.evidence: list[Phasors] = []  # burning cycles, as if the load had stayed as it was
        self.evidence_cycles = 0  # those, and all later ones
        self.window: deque[Phasors] = deque(maxlen=WINDOW_CYCLES)  # the newest of those
        self.scatter = Scatter(phase)
        self.load_moved = np.zeros_like(healthy.phasors)
        self._later: list[Phasors] = []  # those after `evidence` was full, in whole blocks' means
        self._block: list[Phasors] = []
        self._least_a = least_a
        self._run = 0  # of burning cycles
        self._missed = False  # whether the last cycle was out
        self._summary: tuple[PhaseChange, Observations] | None = None  # until the next is kept

    @property
    def middle_s(self) -> float:
        """About when the window's cycles burned."""
        return self.last_burning_s - len(self.window) / 2 * self.burning_s / self.burning_cycles

    @property
    def has_lost_load(self) -> bool:
        return self.step_a is not None and is_loss(self.step_a[self.phase])

    def move_load(self, cycle: kernel.Cycle) -> None:
        """While it is out: a restrike must be measured from here."""
        self.load_moved[3:, 1] = (cycle.phasors - self.healthy.phasors)[3:, 1]

    def start_afresh(self) -> None:
        """After cycles that were not followed."""
        self.window.clear()
        self._run = 0

    def measure_from(self, healthy: Steady, onset_s: float) -> None:
        self.healthy, self.onset_s, self._summary = healthy, onset_s, None

    def follow_step(self, step_a: Phasors | None) -> None:
        self.step_a, self._summary = step_a, None

    def change_in(self, cycle: kernel.Cycle) -> Phasors:
        """Its modes [5, order], less any step of load."""
        if self._run >= 3 - self._missed and len(self.evidence) < MOST_CYCLES:
            self._absorb_load_step(cycle.phasors - self.load_moved)
        return kernel.split(self.healthy.phasors, cycle.phasors - self.load_moved, self.phase)

    def is_drawing(self, cycle: kernel.Cycle, modes: Phasors) -> bool:
        level = abs(cycle.firsts[self.phase] / self.healthy.firsts[self.phase])
        is_usual = _USUAL_VOLTAGE[0] < level < _USUAL_VOLTAGE[1]
        return is_usual and self._draws(modes)

    def _draws(self, modes: Phasors) -> bool:
        return draws_power(modes.item(AERIAL, 1), self._least_a)

    def follow(self, cycle: kernel.Cycle) -> None:
        """As a suspect, which burns for as long as it draws power."""
        is_drawing = self.is_drawing(cycle, self.change_in(cycle))
        self.note(cycle, is_drawing, is_drawing)

    def note(self, cycle: kernel.Cycle, is_burning: bool, is_evidence: bool) -> None:
        # A cycle that it misses is part of its scatter too.
        is_sound = not cycle.flags & kernel.SLIPPED
        if is_sound and (is_burning or self.burning):
            self.scatter.add(cycle)
            self._summary = None
        self.burning = is_burning
        if is_burning:
            self.burning_cycles += 1
            self.burning_s += cycle.period_s
            self.last_burning_s = cycle.end_s
        if not is_evidence:
            # One bad cycle may be only the edge of a load step.
            self._run, self._missed = 0 if self._missed else self._run, True
            return
        self._run, self._missed = self._run + 1, False
        self.window.append(cycle.phasors - self.load_moved)
        if self.evidence and not is_sound:
            return
        if self.incident is None and len(self.evidence) == MOST_CYCLES:
            del self.evidence[: MOST_CYCLES // 2]  # an arc that builds up is clearest at the end
        self.evidence_cycles = 1 + (
            self.evidence_cycles if len(self.evidence) == MOST_CYCLES else len(self.evidence)
        )
        if len(self.evidence) < MOST_CYCLES:
            self.evidence.append(self.window[-1])
            self._summary = None
        elif len(self._later) < _MOST_LATER_BLOCKS:
            self._keep_later(self.window[-1])

    def _keep_later(self, phasors: Phasors) -> None:
        """Later cycles add to the mean harmonics, while neither arc nor feeder has moved them."""
        self._block.append(phasors)
        if len(self._block) == MOST_CYCLES:
            mean, self._block = np.mean(self._block, axis=0), []
            moved_a = np.linalg.norm((mean - np.mean(self.evidence, axis=0))[3:, 2:ORDERS], axis=1)
            if moved_a.max() < NOISE_STEP * self.healthy.noise_a / np.sqrt(MOST_CYCLES):
                self._later.append(mean)

    def _absorb_load_step(self, phasors: Phasors) -> None:
        """Where the fundamental moved and the arc's harmonics did not, the load did."""
        # The cycle before may hold part of the step.
        earlier = self.window[-1 if self._missed else -2]
        steps = phasors[3:, 1:8:2] - earlier[3:, 1:8:2]
        firsts_a, noise_a = steps[:, 0].tolist(), _OVER_NOISE * self.healthy.noise_a
        if max(map(abs, firsts_a)) <= noise_a:
            return
        arc = earlier[3 + self.phase, 1:8:2] - self.healthy.phasors[3 + self.phase, 1:8:2]
        arc_moved = size_of(steps[self.phase, 1:]) / (size_of(arc[1:]) + 1e-12)
        own_a, other_a = (
            abs(arc.item(0)) * (fixed + share * arc_moved) + noise_a
            for fixed, share in (_OWN_STEP, _OTHER_STEP)
        )
        moved_a = [
            step_a * (abs(step_a) > (own_a if phase == self.phase else other_a))
            for phase, step_a in enumerate(firsts_a)
        ]
        if arc_moved > _ARC_HELD_STILL or not any(moved_a):
            return
        self.load_moved[3:, 1] += moved_a
        # The cycle between holds only part of the step, so it is evidence of nothing.
        if self.window[-1] is not earlier and self.window.pop() is self.evidence[-1]:
            self.evidence.pop()

    def modes(self) -> Phasors:
        """Of the newest burning cycles."""
        return kernel.split(self.healthy.phasors, np.array(self.window), self.phase)

    def judge(self, classifier: Classifier) -> Verdict:
        self.verdict = classifier.judge(self.modes(), self.healthy.noise_a, self.healthy.cycles)
        return self.verdict

    def summary(self) -> tuple[PhaseChange, Observations]:
        """The mean change so far, to report and to locate."""
        self._summary = self._summary or self._summarise()
        return self._summary

    def _summarise(self) -> tuple[PhaseChange, Observations]:
        faulted = average(np.array(self.evidence))
        if self._later:
            longer = np.mean([faulted.phasors, *self._later], axis=0)
            longer[:, 1] = faulted.phasors[:, 1]
            faulted = replace(faulted, phasors=longer, cycles=MOST_CYCLES * (1 + len(self._later)))
        seen = observation_of(self.healthy, faulted, self.phase, self.scatter)
        change = phase_change(self.healthy.phasors, faulted.phasors, self.phase)
        return change, seen if self.step_a is None else with_step(seen, self.step_a)
