"""An alarm that a reset has ended comes back, if its fault is then seen to burn."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.events import Event
from hifloc.edge.detect.classifier import general_classifier
from hifloc.edge.detect.relay import Relay
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.last_run import usable
from hifloc.edge.service.site import FeederSite
from hifloc.edge.service.status import SECOND_LOOK

_LOOK_S = 2.0  # of sight, after which the reset holds: twice the default pause of an arc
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
        return self.finds_it or self._seen_s >= _LOOK_S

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


class SecondLooks:
    """One feeder's. It is not healthy while there are any."""

    def __init__(self, rate_hz: float, feeder: FeederSite, mark: str, announcer: Announcer) -> None:
        self.by_phase: dict[str, SecondLook | None] = {}  # None where the settings have changed
        self._rate_hz, self._feeder, self._mark, self._announcer = rate_hz, feeder, mark, announcer

    def begin(self, alarm: Event, memory: dict[str, Any]) -> None:
        message = "a reset has ended an alarm; it returns if its fault is seen to burn"
        self._announcer.trouble(SECOND_LOOK, message, self._feeder.name)
        look = SecondLook(self._rate_hz, self._feeder, alarm, memory)
        self.by_phase[alarm["phase"]] = look if usable(memory, self._mark) else None

    def take(self, frames: Floats, lost: int) -> Iterator[tuple[Event, dict[str, Any]]]:
        """Each alarm that must return, with its memory, before the feeder is healthy again."""
        for phase, look in [*self.by_phase.items()]:
            if look:
                look.take(frames, lost)
                if look.finds_it:
                    yield look.alarm, look.memory
                if look.is_over:
                    del self.by_phase[phase]
        self._tell_if_over()

    def give_up_the_hopeless(self) -> None:
        """On a person's word."""
        self.by_phase = {phase: look for phase, look in self.by_phase.items() if look}
        self._tell_if_over()

    def _tell_if_over(self) -> None:
        if not self.by_phase:
            over = "the fault of the alarm that a reset ended has been looked for again"
            self._announcer.trouble(SECOND_LOOK, None, self._feeder.name, over)
