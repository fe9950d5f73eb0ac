"""Test mode: for a set time, a feeder's faults are taken to come from a test set."""

import time
from datetime import UTC, datetime, timedelta
from typing import Any

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import OF_AN_ALARM, Event
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.status import TEST_MODE

MOST_MINUTES = 480  # a working day


class Injection:
    """One feeder's. It begins only while no alarm stands, so every alarm in it is a test."""

    def __init__(self, feeder: str | None, announcer: Announcer) -> None:
        self._feeder, self._announcer = feeder, announcer
        self._ends_s: float | None = None
        self.memories: dict[str, dict[str, Any]] = {}  # of its alarms, by phase

    def begin(self, minutes: float, user: str) -> None:
        """Again, it runs from now."""
        self._ends_s = time.monotonic() + 60 * minutes
        until = datetime.now(UTC) + timedelta(minutes=minutes)
        message = (
            f"{user} has set test mode until {until:%H:%M:%S} UTC; every fault is marked as a "
            "test meanwhile, and so a real one would be too"
        )
        self._announcer.trouble(TEST_MODE, message, self._feeder, again=True)

    def cut_short(self) -> None:
        self._ends_s = self._ends_s and time.monotonic()

    def marks(self, event: Event) -> bool:
        return self._ends_s is not None and event["event"] in (*OF_AN_ALARM, "disturbance")

    @property
    def is_due_to_end(self) -> bool:
        return self._ends_s is not None and time.monotonic() >= self._ends_s

    def still_burning(self, loop: FeederLoop) -> list[tuple[Event, dict[str, Any]]]:
        """The last word and the memory of each test alarm whose fault is plainly there."""
        is_plain = loop.relay.state.is_plain
        tests = self._announcer.dispatcher.status.own(self._feeder).tests
        return [
            ({name: value for name, value in word.items() if name != "test"}, self.memories[phase])
            for phase, word in tests.items()
            if phase in self.memories and "arc" in word and is_plain[PHASES.index(phase)]
        ]

    def end(self) -> None:
        self._ends_s, self.memories = None, {}

    def tell_ended(self) -> None:
        self._announcer.trouble(TEST_MODE, None, self._feeder, "test mode has ended")
