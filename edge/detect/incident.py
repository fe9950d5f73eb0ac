"""Follows a confirmed arc until it is seen to be out."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Phasors, middle_two
from hifloc.edge.detect.arc_track import MOST_CYCLES, ArcTrack
from hifloc.edge.detect.classifier import Classifier, Verdict
from hifloc.edge.detect.phase_change import AERIAL, NOISE_STEP, ORDERS, size_of
from hifloc.edge.detect.settings import RESTLESS_CYCLES
from hifloc.edge.signal.kernel import HARMONICS, Cycle

STILL_THERE = 0.35  # of the harmonics, or of the scatter, with which it alarmed
RECENT_STEPS = 5  # a step of load upsets two cycles, which a median of five passes over
BACKGROUND_CYCLES = 2000  # a drift slower than this is the background's, not the arc's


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
        rest = stored["least_step_a"], stored["is_erratic"], stored["has_reference"]
        return Memory(wide, harmonics.reshape(ORDERS - 2), *rest)


class Incident:
    """A steady arc burns while its harmonics are there. An erratic one burns while it scatters,
    or while the classifier still knows it."""

    def __init__(self, track: ArcTrack, verdict: Verdict, number: int, hold_s: float) -> None:
        self.track, self.verdict, self.hold_s = track, verdict, hold_s
        self.number = number
        track.confirm(number)
        self.evidence = verdict.evidence + ["broken_conductor"] * track.has_lost_load
        self.seen_out_s = 0.0  # time that could not be watched does not count
        self._is_erratic = "erratic" in verdict.evidence
        # Their median. numpy's own would import a large module, just as the alarm is due.
        ranked = np.sort(track.modes()[:, AERIAL, 2:].view(np.float32), axis=0)
        middle = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        self._harmonics: Phasors = middle.view(np.complex64)
        self._power = float(np.vdot(self._harmonics, self._harmonics).real) + 1e-24
        self._background = np.zeros_like(self._harmonics)
        self._last = track.recent(1)[0, 3 + track.phase, 2:ORDERS]
        self._steps_a = deque([verdict.scatter_a] * RECENT_STEPS, RECENT_STEPS)
        self._least_step_a = max(
            STILL_THERE * verdict.scatter_a, NOISE_STEP * track.healthy.noise_a
        )
        self._is_known, self._unchecked_cycles = track.has_reference, 0

    @property
    def is_seen_burning(self) -> bool:
        return self.track.burning

    def memory(self) -> Memory:
        healthy, has_reference = self.track.healthy.phasors, self.track.has_reference
        return Memory(
            healthy, self._harmonics, float(self._least_step_a), self._is_erratic, has_reference
        )

    def follow(self, cycle: Cycle, classifier: Classifier) -> None:
        track = self.track
        modes, draws = track.change_in(cycle)
        harmonics = modes[AERIAL, 2:] - self._background
        share = np.vdot(self._harmonics, harmonics).real / self._power
        is_there = bool(share > STILL_THERE)
        is_drawing = is_there and draws
        if self._is_erratic:
            is_burning = self._scatters(cycle) or (is_drawing and self._is_still_known(classifier))
            is_drawing = is_burning and draws
        else:
            is_burning = is_there
            self._background += (harmonics - is_there * self._harmonics) / BACKGROUND_CYCLES
        if not is_burning and track.held_cycles < MOST_CYCLES and self.seen_out_s:
            track.move_load(cycle)
        track.note(cycle, is_burning, is_drawing)
        self.seen_out_s = 0.0 if is_burning else self.seen_out_s + cycle.period_s

    def _scatters(self, cycle: Cycle) -> bool:
        now = cycle.phasors[3 + self.track.phase, 2:ORDERS]
        self._steps_a.append(size_of(now - self._last))
        self._last = now
        scatters = min(self._steps_a[-1], middle_two(self._steps_a)[0]) > self._least_step_a
        self._unchecked_cycles = 0 if scatters else self._unchecked_cycles + 1
        self._is_known |= scatters and self.track.has_reference
        return scatters

    def _is_still_known(self, classifier: Classifier) -> bool:
        """It has stopped scattering: either it has settled, or only the background has moved."""
        if self._is_known and self._unchecked_cycles >= RESTLESS_CYCLES:
            self._is_known, self._unchecked_cycles = self.track.judge(classifier).log_odds > 0, 0
        return self._is_known
