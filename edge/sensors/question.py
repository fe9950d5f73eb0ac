"""What the head asks its sensors of one fault, with its own side of the comparison."""

from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.fault import Fault
from hifloc.edge.sensors.trace import ORDERS, Run, Trace, trace_of
from hifloc.edge.signal.cycles import CycleRing

_HEALTHY_CYCLES, _FAULTED_CYCLES, _EARLIER_CYCLES = 30, 64, 3
_LEAD_CYCLES = 12  # before the faulted ones, so that the onset shows how the clocks agree
_FEWEST_CYCLES = 3
_BEFORE_ANY_FALL_S = 3.0
CLOCK_MARGIN_S = 0.02  # the clocks' error, and half a cycle


class Question(NamedTuple):
    phase: int
    has_arc: bool
    has_lost_load: bool
    healthy_s: tuple[float, float]
    faulted_s: tuple[float, float]
    healthy: Phasors  # [channel, one of ORDERS], at the head
    recent: Trace  # the head's
    runs: list[Run]
    wander_a: Floats = np.zeros(len(ORDERS))  # [one of ORDERS]: the site's, at the head


def about_arc(stream: CycleRing, fault: Fault) -> Question | None:
    incident, observed = fault.incident, fault.observed
    stop_s = min(observed.healthy_end_s, incident.onset_s - CLOCK_MARGIN_S)
    spans_s = (observed.healthy_start_s, stop_s), (incident.onset_s, incident.last_burning_s)
    seen = fault.seen
    asked = _question(stream, fault.phase, True, incident.has_lost_load, seen.healthy[0], *spans_s)
    return asked and asked._replace(wander_a=seen.wander_a[0, ORDERS])


def about_loss(stream: CycleRing, phase: int, onset_s: float, healthy: Phasors) -> Question | None:
    spans_s = (0.0, onset_s - CLOCK_MARGIN_S), (onset_s + CLOCK_MARGIN_S, np.inf)
    return _question(stream, phase, False, True, healthy, *spans_s)


def _question(
    stream: CycleRing,
    phase: int,
    has_arc: bool,
    has_lost_load: bool,
    healthy: Phasors,
    healthy_s: tuple[float, float],
    faulted_s: tuple[float, float],
) -> Question | None:
    """None if the head no longer holds the fault's cycles itself."""
    newest = stream.cycle(stream.count - 1)
    period_s, stop_s = newest.period_s, min(faulted_s[1], newest.end_s)
    faulted_s = max(faulted_s[0] + period_s / 2, stop_s - _FAULTED_CYCLES * period_s), stop_s
    healthy_s = max(healthy_s[0], healthy_s[1] - _HEALTHY_CYCLES * period_s), healthy_s[1]

    def run(start_s: float, stop_s: float) -> Run:
        return Run(start_s, round((stop_s - start_s) / period_s))

    recent = run(max(faulted_s[0] - _LEAD_CYCLES * period_s, 0), stop_s)
    trace = trace_of(stream, [recent], 6)
    if len(trace.sound_between(*faulted_s)) < _FEWEST_CYCLES or trace.times_s[0] > faulted_s[0]:
        return None
    earlier = Run(healthy_s[1] - _BEFORE_ANY_FALL_S, _EARLIER_CYCLES)
    runs = [earlier, run(*healthy_s), recent]
    return Question(
        phase, has_arc, has_lost_load, healthy_s, faulted_s, healthy[:, ORDERS], trace, runs
    )
