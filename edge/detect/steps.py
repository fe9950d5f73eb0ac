"""What sudden steps of load tell of a broken conductor. csrc/follow_steps.c finds them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.steady import Steady, observation_of
from hifloc.edge.signal.kernel import phasors_of
from hifloc.edge.signal.observation import NO_ARC, Observations
from hifloc.edge.signal.record import viewed

_LONGEST_FALL_S = 2.5  # a conductor takes up to 1.5 s, and may bounce
_TIED_SHARE = 0.6  # of the largest phase's
# A load that comes on is in phase or lags. When a conductor parts, load is lost; or PV and load
# together are, and then the change leads.
_COMES_ON_RAD = (-1.5, 0.12)


def _step_between(before: Phasors, after: Phasors) -> Phasors:
    step_a = np.empty(3, np.complex64)
    lib.hifloc_step_between(phasors_of(before), phasors_of(after), phasors_of(step_a, (3,)))
    return step_a


def is_loss(step_a: complex) -> bool:
    return not _COMES_ON_RAD[0] < np.angle(step_a) < _COMES_ON_RAD[1]


class Step(NamedTuple):
    onset_s: float
    before: Steady
    after: Steady
    current_a: Phasors  # [phase]: on its own voltage, and as if that had held still

    @staticmethod
    def of(record: Any) -> "Step":
        current_a = viewed(record.current_a, (3,)).copy()
        return Step(record.onset_s, Steady.of(record.before), Steady.of(record.after), current_a)

    @property
    def phase(self) -> int:
        return int(np.abs(self.current_a).argmax())

    @property
    def rms_a(self) -> float:
        return float(np.abs(self.current_a).max() / np.sqrt(2))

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
    def __init__(self, record: Any, wander: Any) -> None:
        self._record, self._wander = record, wander

    @property
    def is_pending(self) -> bool:
        return bool(self._record.is_pending)

    def _between(self, start_s: float, stop_s: float) -> list[Step]:
        count, kept = self._record.count, lib.HIFLOC_STEPS_KEPT
        recent = (self._record.recent[k % kept] for k in range(max(count - kept, 0), count))
        return [Step.of(each) for each in recent if start_s < each.onset_s < stop_s]

    def before_arc(
        self, healthy: Steady, phase: int, onset_s: float, least_a: float
    ) -> Phasors | None:
        """The step that this phase made shortly before an arc's healthy cycles."""
        for step in self._between(onset_s - _LONGEST_FALL_S, (healthy.start_s + healthy.end_s) / 2):
            if not _is_on(phase, step.current_a, least_a):
                continue
            # If more has happened since, such as a first burst of the arc, it all counts.
            whole_a = _step_between(step.before.phasors, healthy.phasors)
            limit_a = lib.hifloc_load_limit_a(self._wander, healthy.end_s - step.before.end_s)
            limit_a = max(limit_a, least_a / 2)
            is_all = abs((whole_a - step.current_a)[phase]) < limit_a
            current_a = step.current_a if is_all else whole_a
            return current_a if _is_on(phase, current_a, least_a) else None
        return None
