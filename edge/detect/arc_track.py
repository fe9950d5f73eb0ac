"""Follows one suspected or confirmed arc, cycle by cycle, through changes of load."""

from collections import deque

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect import arc_shape
from hifloc.edge.detect.phase_change import PhaseChange, could_be_arc, phase_change
from hifloc.edge.detect.references import Steady, average, observation_of
from hifloc.edge.signal.kernel import Cycle
from hifloc.edge.signal.observation import Observations

MOST_CYCLES = 64  # beyond these, sensor error and drift outweigh noise
_RECENT_CYCLES = 5


class ArcTrack:
    def __init__(self, phase: int, healthy: Steady, onset_s: float, first_seen_s: float) -> None:
        self.phase, self.healthy, self.onset_s = phase, healthy, onset_s
        self.first_seen_s = first_seen_s
        self.incident: int | None = None  # its number, once it has alarmed
        self.burning = False
        self.burning_cycles = 0
        self.burning_s = 0.0
        self.last_burning_s = onset_s
        self.seen_out_s = 0.0  # time that could not be watched does not count
        self.evidence: list[Phasors] = []  # burning cycles, as if the load had stayed as it was
        self._recent: deque[Phasors] = deque(maxlen=_RECENT_CYCLES)
        self._load_moved = np.zeros_like(healthy.phasors)
        self._summary: tuple[PhaseChange, Observations] | None = None  # until the next cycle
        self._missed = False  # whether the last cycle was out
        self._confirmed: Phasors = np.zeros(3, complex)  # its signature when it alarmed
        self._confirmed_a = 0.0
        self._cycle_noise_a = healthy.noise_a * (1 + 1 / healthy.cycles) ** 0.5

    def confirm(self, incident: int) -> None:
        self.incident = incident
        self._confirmed = self.summary()[0].signature
        self._confirmed_a = float(np.linalg.norm(self._confirmed))

    @property
    def is_live(self) -> bool:
        """Whether it still speaks for its phase."""
        return self.burning or self.incident is not None or len(self._recent) >= 2

    def follow(self, cycle: Cycle) -> None:
        self._summary = None
        if len(self._recent) >= 3 - self._missed and len(self.evidence) < MOST_CYCLES:
            self._absorb_load_step(cycle.phasors - self._load_moved)
        phasors = cycle.phasors - self._load_moved
        change = phase_change(self.healthy.phasors, phasors, self.phase)
        if self.incident is not None and self.burning and len(self._recent) >= 3:
            self.burning = self._still_burns(phasors, change)
        else:
            self.burning = could_be_arc(change, self._cycle_noise_a) or self._has_returned(change)
        self.seen_out_s = 0.0 if self.burning else self.seen_out_s + cycle.period_s
        if not self.burning:
            # One bad cycle may be only the edge of a load step.
            if self._missed or self.incident is not None:
                self._recent.clear()
            self._missed = True
            return
        self._missed = False
        self._recent.append(phasors)
        self.burning_cycles += 1
        self.burning_s += cycle.period_s
        self.last_burning_s = cycle.end_s
        if self.incident is None and len(self.evidence) == MOST_CYCLES:
            del self.evidence[: MOST_CYCLES // 2]  # an arc that builds up is clearest at the end
        if len(self.evidence) < MOST_CYCLES and (
            self.incident is None or could_be_arc(change, self._cycle_noise_a)
        ):
            self.evidence.append(phasors)

    def _absorb_load_step(self, phasors: Phasors) -> None:
        """Where the fundamental moved and the arc's harmonics did not, the load did."""
        # The cycle before may hold part of the step.
        earlier = self._recent[-1 if self._missed else -2]
        arc = (earlier - self.healthy.phasors)[3 + self.phase]
        step = (phasors - earlier)[3:]
        arc_moved = np.linalg.norm(step[self.phase, 3:8:2]) / (np.linalg.norm(arc[3:8:2]) + 1e-12)
        own = np.arange(3) == self.phase
        explained_a = abs(arc[1]) * np.where(own, 0.04 + 4 * arc_moved, 0.01 + 0.1 * arc_moved)
        moved = np.abs(step[:, 1]) > explained_a + 8 * self.healthy.noise_a
        if arc_moved > 0.5 or not moved.any():
            return
        self._load_moved[3:, 1] += np.where(moved, step[:, 1], 0)
        # The cycle between holds only part of the step, so it is evidence of nothing.
        if self.evidence[-1] is self._recent[-1] is not earlier:
            self.evidence.pop()
        self._recent[-1] = earlier

    def _still_burns(self, phasors: Phasors, change: PhaseChange) -> bool:
        """A confirmed arc burns until its harmonics are seen to go, whatever the load does."""
        if np.linalg.norm(change.signature) < 0.3 * self._confirmed_a + 2 * self._cycle_noise_a:
            # If the load has moved meanwhile, a restrike must be measured from here.
            arc_a = abs((self.evidence[-1] - self.healthy.phasors)[3 + self.phase, 1])
            if abs(change.aerial[1]) > 0.5 * arc_a:
                self._load_moved[3:, 1] += (phasors - self.healthy.phasors)[3:, 1]
            return False
        # After a long fault the healthy cycle is out of date, but the arc's end is still a step.
        for earlier in (self._recent[-2], self._recent[0]):
            if (
                abs(earlier[3 + self.phase, 3] - phasors[3 + self.phase, 3])
                < 0.4 * self._confirmed_a
            ):
                continue
            drop = phase_change(phasors, earlier, self.phase)
            if (
                np.linalg.norm(drop.signature) > 0.75 * self._confirmed_a
                and self._is_arc(drop)
                and not self._is_arc(change)
            ):
                self._load_moved += phasors - self.healthy.phasors
                return False
        return True

    def _has_returned(self, change: PhaseChange) -> bool:
        """By its harmonics alone, since a sag may have left the fundamental in doubt."""
        return bool(np.linalg.norm(change.signature - self._confirmed) < 0.5 * self._confirmed_a)

    def _is_arc(self, change: PhaseChange) -> bool:
        noise_a = 1.5 * self.healthy.noise_a
        return could_be_arc(change, noise_a) and arc_shape.judge(change, noise_a) == arc_shape.ARC

    def summary(self) -> tuple[PhaseChange, Observations]:
        """The mean change so far, for the detector and for the locator."""
        if self._summary is None:
            faulted = average(np.array(self.evidence))
            change = phase_change(self.healthy.phasors, faulted.phasors, self.phase)
            self._summary = change, observation_of(self.healthy, faulted, self.phase)
        return self._summary
