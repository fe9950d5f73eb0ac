"""Follows an arc that alarmed before a restart, by what was remembered of it."""

from collections import deque

import numpy as np

from hifloc.edge.base.arrays import Phasors, middle_two
from hifloc.edge.base.events import Event
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import Classifier
from hifloc.edge.detect.incident import BACKGROUND_CYCLES, RECENT_STEPS, STILL_THERE, Memory
from hifloc.edge.detect.phase_change import AERIAL, ORDERS
from hifloc.edge.detect.steady import average
from hifloc.edge.signal import kernel

_FIRST_LOOK_CYCLES = 16
_LIKE_IT = 0.5  # of its harmonics: nearer than this, it is plainly the same arc


class RestoredIncident:
    """The feeder may have changed meanwhile. So the arc is taken to be out only if the feeder is as
    it was before the fault, or when the arc's own harmonics and scatter are seen to go."""

    def __init__(self, phase: int, last_word: Event, memory: Memory | None) -> None:
        self.number: int = last_word["incident"]
        self.hold_s, self.seen_out_s = 0.0, 0.0
        self.is_seen_burning = False
        nothing = average(np.zeros((1, 6, kernel.HARMONICS), np.complex64))
        self.track = ArcTrack.begin(phase, nothing, last_word["onset_s"])
        self.track.confirm(self.number)
        self.track.has_reference = False
        self.track.burning_s, self.track.last_burning_s = last_word["arc"]["persisted_s"], 0.0
        self._memory = memory
        self._first: list[Phasors] = []
        self._background: Phasors = np.zeros(ORDERS - 2, np.complex64)
        self._steps_a: deque[float] = deque(maxlen=RECENT_STEPS)
        self._last: Phasors | None = None

    def follow(self, cycle: kernel.Cycle, classifier: Classifier) -> None:
        memory, track = self._memory, self.track
        if memory is None:
            return
        now = kernel.split(memory.healthy, cycle.phasors, track.phase)[AERIAL, 2:]
        scatters = self._scatters(cycle) and memory.is_erratic
        if len(self._first) < _FIRST_LOOK_CYCLES:
            self._first.append(now)
            if len(self._first) == _FIRST_LOOK_CYCLES and not scatters:
                self._allow_for_the_absence(np.mean(self._first, axis=0), memory)
            return
        size_a, harmonics = np.linalg.norm(memory.harmonics), now - self._background
        share = np.vdot(memory.harmonics, harmonics).real / (size_a**2 + 1e-24)
        is_there = memory.has_reference and share > STILL_THERE
        if not memory.is_erratic:
            self._background += (harmonics - is_there * memory.harmonics) / BACKGROUND_CYCLES
        is_like_it = np.linalg.norm(now - memory.harmonics) < _LIKE_IT * size_a
        self.is_seen_burning = bool(scatters or (is_there and is_like_it))
        track.note(cycle, bool(scatters or is_there), False)
        self.seen_out_s = 0.0 if track.burning else self.seen_out_s + cycle.period_s

    def _scatters(self, cycle: kernel.Cycle) -> bool:
        assert self._memory
        now = cycle.phasors[3 + self.track.phase, 2:ORDERS]
        self._steps_a.append(0.0 if self._last is None else float(np.linalg.norm(now - self._last)))
        self._last = now
        return middle_two(self._steps_a)[0] > self._memory.least_step_a

    def _allow_for_the_absence(self, mean: Phasors, memory: Memory) -> None:
        """Unless the feeder is as it was when healthy, take the arc to be burning still."""
        if np.linalg.norm(mean) > STILL_THERE * np.linalg.norm(memory.harmonics):
            self._background = mean - memory.harmonics
