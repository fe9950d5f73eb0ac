"""How far a healthy feeder's currents move by themselves. csrc/follow_wander.c measures it."""

from math import sqrt
from typing import Any

from hifloc._native import lib
from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.steady import Steady

_DOUBT_SHARE = 0.375  # of what stands out: half as much again as the median move


class Wander:
    def __init__(self, record: Any) -> None:
        self._record = record

    def could_explain(self, since: Steady, phase: int, time_s: float, change: Phasors) -> bool:
        span = self._record, since.to_record(), phase, time_s
        return bool(
            abs(change.item(1)) < lib.hifloc_first_limit_a(*span)
            or abs(change.item(3)) < lib.hifloc_third_limit_a(*span)
        )

    def doubt_rms_a(self, since: Steady, phase: int, time_s: float) -> float:
        """How much it may have added to a change, and so lifted one household over the pickup."""
        limit_a: float = lib.hifloc_first_limit_a(self._record, since.to_record(), phase, time_s)
        return _DOUBT_SHARE * limit_a / sqrt(2)

    def load_limit_a(self, duration_s: float) -> float:
        """What the load on any phases must move by."""
        return float(lib.hifloc_load_limit_a(self._record, duration_s))
