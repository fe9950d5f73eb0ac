"""Finds an arc with no healthy cycles to compare it to, by how it never repeats."""

from collections import deque
from dataclasses import replace

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import HOPELESS_LOG_ODDS, Classifier
from hifloc.edge.detect.direction import comes_from_upstream
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.phase_change import USUAL_NOISE_STEP
from hifloc.edge.detect.settings import RESTLESS_CYCLES
from hifloc.edge.detect.steady import Steady, average
from hifloc.edge.signal import kernel

_LOOKS = 6  # of half a second each: with so little to go on, it must hold for seconds
_ALARM_LOG_ODDS = 3.5  # their mean: four arcs in five pass it at once, and hardly any computer
# What is plainly a load is not judged again for a while, unless its scatter changes.
_ACQUITTED_S, _SAME_SCATTER = 4.0, 0.5
_TYPICAL_SCATTER = 0.12  # of an arc's fundamental: measured arcs have 10 and 14 %
_HOLDS_THE_ARC = 0.4  # of its scatter: a reference is chosen for being calm
_OVER_OTHERS: float = lib.HIFLOC_OVER_OTHERS


class RestlessWatch:
    def __init__(self) -> None:
        self._phase = 0
        self._looks: deque[float] = deque(maxlen=_LOOKS)
        self._since_s = self._acquitted_a = self._acquitted_until_s = 0.0

    @property
    def is_watching(self) -> bool:
        return bool(self._looks)

    def look(
        self, follower: Follower, cycle: kernel.Cycle, classifier: Classifier, taken: list[int]
    ) -> ArcTrack | None:
        """Whenever the kernel has measured the scatter. Phases that are `taken` have alarmed."""
        measured = follower.record.restless
        if not measured.is_new:
            return None
        phase, own_a = measured.phase, measured.own_a
        if phase in taken or not measured.stands_out:
            if self._looks:
                self._looks.popleft()  # a gap between bursts costs only its own time
            return None
        start = cycle.number + 1 - RESTLESS_CYCLES
        start_s = follower.stream.cycle(start).start_s
        if start_s < self._acquitted_until_s and abs(own_a / self._acquitted_a - 1) < _SAME_SCATTER:
            return None
        if phase != self._phase or not self._looks:
            self._phase, self._since_s = phase, start_s
            self._looks.clear()
        cycles = follower.stream.phasors(start, cycle.number + 1)
        verdict = classifier.judge(kernel.split(cycles.mean(axis=0), cycles, phase), 0.0, 0)
        self._looks.append(verdict.log_odds)
        if max(self._looks) < HOPELESS_LOG_ODDS:
            self._looks.clear()
            self._acquitted_a, self._acquitted_until_s = own_a, start_s + _ACQUITTED_S
        if (
            len(self._looks) < _LOOKS
            or min(sum(self._looks) / _LOOKS, verdict.log_odds) < _ALARM_LOG_ODDS
        ):
            return None
        self._looks.clear()
        if comes_from_upstream(cycles - cycles.mean(axis=0)):
            return None
        healthy = _guess_health(cycles, phase, np.array(list(measured.scatters_a)))
        track = ArcTrack.begin(phase, healthy, self._since_s)
        track.has_reference, track.verdict = False, verdict
        track.fill(cycles)
        return track


def _guess_health(cycles: Phasors, phase: int, scatters_a: Floats) -> Steady:
    """From burning cycles alone: no harmonics on that phase, and less by a typical arc."""
    mean, quietest_a, loudest_a = average(cycles), scatters_a.min(), scatters_a[phase]
    arc_a = np.sqrt(loudest_a**2 - quietest_a**2) / _TYPICAL_SCATTER
    healthy = mean.phasors.copy()
    healthy[3 + phase, 2:] = 0
    healthy[3 + phase, 1] -= arc_a * np.exp(1j * np.angle(healthy[phase, 1]))
    noise_a = float(min(quietest_a, loudest_a / 2)) / USUAL_NOISE_STEP
    return replace(mean, phasors=healthy, noise_a=noise_a)


def holds_the_arc(steady: Steady, track: ArcTrack) -> bool:
    """Whether a reference scatters as the erratic arc does, on its phase alone."""
    assert track.verdict
    own_a, quietest_a = steady.steps_a[track.phase], steady.steps_a.min()
    is_alike = own_a**2 - quietest_a**2 > (_HOLDS_THE_ARC * track.verdict.scatter_a) ** 2
    return bool(
        "erratic" in track.verdict.evidence and is_alike and own_a > _OVER_OTHERS * quietest_a
    )
