"""Sudden steps of current on one phase, such as a conductor makes when it breaks."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.steady import Steady, average, observation_of
from hifloc.edge.detect.wander import Wander
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import NO_ARC, Observations

SETTLING_CYCLES = 5  # after the one that it began in
_EDGE_CYCLES = 3  # before it: so few that the feeder's wander hardly adds to it
_LONGEST_FALL_S = 2.5  # a conductor takes up to 1.5 s, and may bounce
_UNDONE_WITHIN_S = 10.0
_TAKEN_BACK_SHARE = 0.1  # of a step, by which its undoing may differ: a fault's offset decays
_KEPT = 32
_STEADY_VOLTAGE = 0.08
_UNSETTLED_SHARE = 0.3  # of the step, by which a cycle may be off its way
_LEAST_PART = 0.15  # only the cycle that it began in may hold more of it, and not all
_ALONE_SHARE = 0.7  # of its own phase's, that another may have: loads between phases go with it
_LEAST_POWER_FACTOR = 0.25
_RESTLESS_SHARE, _RESTLESS_OF_LEAST = 0.04, 0.2  # of the step, and of the least arc
_BALANCED_SHARE = 0.1  # a three-phase load differs by less between its phases
_TIED_SHARE = 0.6  # of the largest phase's
# A load that comes on is in phase or lags. When a conductor parts, load is lost; or PV and load
# together are, and then the change leads.
_COMES_ON_RAD = (-1.5, 0.12)


def step_between(before: Phasors, after: Phasors) -> Phasors:
    """Of each phase's fundamental, on its own voltage and as if that had held still."""
    change = kernel.change(before, after, per_phase=True)[3:, 1]
    step_a: Phasors = change * np.exp(-1j * np.angle(after[:3, 1]))
    return step_a


def is_loss(step_a: complex) -> bool:
    return not _COMES_ON_RAD[0] < np.angle(step_a) < _COMES_ON_RAD[1]


class Step(NamedTuple):
    onset_s: float
    before: Steady
    after: Steady
    current_a: Phasors  # [phase]; see `step_between`
    is_clean: bool  # it came within a cycle, and stayed

    @property
    def phase(self) -> int:
        return int(np.abs(self.current_a).argmax())

    @property
    def rms_a(self) -> float:
        return float(np.abs(self.current_a).max() / np.sqrt(2))

    @property
    def is_balanced(self) -> bool:
        """Whether all three phases took it alike, which no broken conductor makes them do."""
        common_a = self.current_a.mean()
        return bool(np.abs(self.current_a - common_a).max() < _BALANCED_SHARE * abs(common_a))

    def observed(self) -> Observations:
        """To locate it by itself."""
        seen = observation_of(self.after, self.after, self.phase)
        return replace(with_step(seen, self.current_a), stage=np.array([NO_ARC]))


def with_step(seen: Observations, step_a: Phasors) -> Observations:
    return replace(seen, step_a=step_a * np.exp(1j * np.angle(seen.healthy[:, :3, 1])))


def _is_on(phase: int, step_a: Phasors, least_a: float) -> bool:
    sizes_a = np.abs(step_a)
    return bool(
        sizes_a[phase] > max(least_a, _TIED_SHARE * sizes_a.max())
        and sizes_a.min() < _TIED_SHARE * sizes_a.max()
    )


class Steps:
    def __init__(self, stream: kernel.CycleStream, wander: Wander) -> None:
        self._stream, self._wander = stream, wander
        self._recent: deque[Step] = deque(maxlen=_KEPT)
        self._pending: tuple[kernel.Cycle, Steady] | None = None  # its first cycle, and before it

    @property
    def is_pending(self) -> bool:
        return self._pending is not None

    def interrupt(self) -> None:
        self._pending = None

    def begin(self, cycle: kernel.Cycle, newest: Steady | None) -> None:
        """If calm cycles ended just before this one. `newest` is the last reference."""
        if self._pending is None and newest and newest.cycles >= _EDGE_CYCLES:
            since = round((cycle.start_s - newest.end_s) / cycle.period_s)
            self._pending = (
                (self._stream.cycle(cycle.number - since), newest) if since <= 1 else None
            )

    def follow(self, cycle: kernel.Cycle, newest: Steady | None, least_a: float) -> Step | None:
        """Gives a step in the cycle in which it has settled."""
        if cycle.flags & kernel.CHANGED:
            self.begin(cycle, newest)
        if self._pending is None or cycle.number < self._pending[0].number + SETTLING_CYCLES:
            return None
        (first, before), self._pending = self._pending, None
        if cycle.number > first.number + 2 * SETTLING_CYCLES:
            return None  # it was no step, but an outage
        cycles = self._stream.phasors(first.number - _EDGE_CYCLES, cycle.number + 1)
        origin, after = (
            average(cycles[:_EDGE_CYCLES]),
            average(cycles[-_EDGE_CYCLES:], first.end_s, cycle.end_s),
        )
        levels = np.abs(cycles[:, :3, 1]) / np.abs(origin.phasors[:3, 1])
        if np.abs(levels - 1).max() > _STEADY_VOLTAGE:
            return None
        current_a = step_between(origin.phasors, after.phasors)
        phase = np.abs(current_a).argmax()
        # An erratic arc that is already burning makes steps of its own.
        least_scatter_a = max(_RESTLESS_SHARE * abs(current_a[phase]), _RESTLESS_OF_LEAST * least_a)
        if np.ptp(before.steps_a**2) > least_scatter_a**2:
            return None
        moves_a = cycles[_EDGE_CYCLES:, 3 + phase, 1] - origin.phasors[3 + phase, 1]
        shares = moves_a / (after.phasors[3 + phase, 1] - origin.phasors[3 + phase, 1] + 1e-12)
        is_clean = (
            np.abs(shares[-_EDGE_CYCLES:] - 1).max() < _UNSETTLED_SHARE
            and np.abs(shares - 0.5).max() < 0.5 + _UNSETTLED_SHARE
            and (np.abs(shares.real - 0.5) < 0.5 - _LEAST_PART).sum() <= 1
        )
        onset_s = cycle.end_s - float(np.clip(shares.real, 0, 1).sum()) * cycle.period_s
        self._recent.append(Step(onset_s, before, after, current_a, bool(is_clean)))
        return self._recent[-1]

    def _shares_before(self, step: Step) -> list[complex]:
        """The steps of the last few seconds on its phase, per unit of it."""
        return [
            each.current_a[step.phase] / step.current_a[step.phase]
            for each in self._recent
            if each.onset_s > step.onset_s - _UNDONE_WITHIN_S
        ]

    def is_switching_off(self, step: Step) -> bool:
        """Whether it takes back just what came on shortly before, and so hides nothing new."""
        return step.current_a[step.phase].real < 0 and any(
            abs(share + 1) < _TAKEN_BACK_SHARE for share in self._shares_before(step)
        )

    def is_unexplained_loss(self, step: Step) -> bool:
        """On one phase, and not the end of something that came on shortly before: a fault that a
        fuse has cleared, or an arc that has gone out."""
        own_a, others_a = step.current_a[step.phase], np.sort(np.abs(step.current_a))[1]
        is_undoing = any(share.real < -_UNSETTLED_SHARE for share in self._shares_before(step))
        is_alone = others_a < _ALONE_SHARE * abs(own_a)
        # A bank that switches, or a core that saturates, moves no real power.
        is_power = own_a.real < -_LEAST_POWER_FACTOR * abs(own_a)
        return step.is_clean and is_power and is_alone and not is_undoing

    def before_arc(
        self, healthy: Steady, phase: int, onset_s: float, least_a: float
    ) -> Phasors | None:
        """The step that this phase made shortly before an arc's healthy cycles."""
        for step in self._recent:
            is_in_time = (
                onset_s - _LONGEST_FALL_S < step.onset_s < (healthy.start_s + healthy.end_s) / 2
            )
            if not (is_in_time and _is_on(phase, step.current_a, least_a)):
                continue
            # If more has happened since, such as a first burst of the arc, it all counts.
            whole_a = step_between(step.before.phasors, healthy.phasors)
            limit_a = self._wander.load_limit_a(healthy.end_s - step.before.end_s)
            limit_a = max(limit_a, least_a / 2)
            is_all = abs((whole_a - step.current_a)[phase]) < limit_a
            current_a = step.current_a if is_all else whole_a
            return current_a if _is_on(phase, current_a, least_a) else None
        return None
