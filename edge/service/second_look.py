"""An alarm that was reset unseen comes back, if its fault is then seen to burn."""

from collections import deque
from typing import Any

from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.events import Event
from hifloc.edge.detect.classifier import general_classifier
from hifloc.edge.detect.relay import Relay
from hifloc.edge.service.site import FeederSite

LOOK_S = 2.0  # of sight, after which the reset holds: twice the default pause of an arc
_STEP_S = 0.05
_PLAIN_S = 0.3  # in all, for which the fault must be plainly there


class SecondLook:
    """It has a detector of its own, so that the feeder's is free for a new fault."""

    def __init__(
        self, rate_hz: float, feeder: FeederSite, alarm: Event, memory: dict[str, Any]
    ) -> None:
        self.alarm, self.memory = alarm, memory
        self._rate_hz, self._feeder, self._phase = rate_hz, feeder, PHASES.index(alarm["phase"])
        self._relay: Relay | None = None
        self._seen_s = self._plain_s = 0.0

    @property
    def finds_it(self) -> bool:
        return self._plain_s >= _PLAIN_S

    @property
    def is_over(self) -> bool:
        return self.finds_it or self._seen_s >= LOOK_S

    def take(self, frames: Floats, lost: int) -> None:
        if not self._relay:
            feeder = self._feeder
            self._relay = Relay(
                self._rate_hz, feeder.delays_s, feeder.detector, general_classifier().scores
            )
            self._relay.restore(self._phase, self.alarm, self.memory)
        elif lost:
            self._relay.skip(lost)
        step = round(_STEP_S * self._rate_hz)
        for start in range(0, len(frames), step):
            if self.is_over:
                return
            deque(self._relay.push(block := frames[start : start + step]), 0)
            if (state := self._relay.state).can_see:
                self._seen_s += (block_s := len(block) / self._rate_hz)
                self._plain_s += block_s * state.is_plain[self._phase]
