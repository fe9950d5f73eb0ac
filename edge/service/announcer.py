"""Stamps events and sends them out, with the problems of the service's own parts."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from hifloc.edge.base.events import Event, event
from hifloc.edge.detect.health import health_event
from hifloc.edge.locate.locator import unlocated
from hifloc.edge.service.outputs.building import outputs_of
from hifloc.edge.service.outputs.console import Console
from hifloc.edge.service.outputs.dispatch import Dispatcher
from hifloc.edge.service.outputs.journal import Journal
from hifloc.edge.service.site import Site

TEST_ALARM_S = 5.0  # long enough for a master that polls
_LEAST_APART_S = 1.0  # by the wall clock, between reports of lost frames


def _utc(posix_s: float) -> str:
    return datetime.fromtimestamp(posix_s, UTC).isoformat(timespec="milliseconds")


class Announcer:
    def __init__(
        self,
        site: Site,
        bus_index: Callable[[str | None], int],
        line_of: Callable[[Event], str] | None,
    ) -> None:
        self.time_s = 0.0  # of the newest frame
        self.troubles: set[str] = set()
        self._site, self._run_id = site, uuid.uuid4().hex
        self._lock = threading.RLock()
        self._gap_told_s = -_LEAST_APART_S
        journal = Journal(site.journal, self._on_set_aside) if site.journal else None
        self.console = Console(line_of, self.trouble) if line_of else None
        self.outputs = outputs_of(site, self._run_id, journal, bus_index, self.trouble)
        consoles: Sequence[Console] = [self.console] if self.console else []
        self.dispatcher = Dispatcher(journal, [*consoles, *self.outputs], self.trouble)

    def _on_set_aside(self, message: str) -> None:
        self.note("journal", message)

    def stamp(self, each: Event) -> Event:
        now_s = time.time()
        stamped = {"event": each["event"], "source": self._site.name, **each}
        if "onset_s" in each and "onset_utc" not in each:
            stamped["onset_utc"] = _utc(now_s - (self.time_s - each["onset_s"]))
        return stamped | {"id": uuid.uuid4().hex, "run": self._run_id, "utc": _utc(now_s)}

    def emit(self, each: Event, memory: Any = None) -> None:
        """From any thread."""
        if each.get("kind") == "lost_frames":
            if time.monotonic() < self._gap_told_s + _LEAST_APART_S:
                return
            self._gap_told_s = time.monotonic()
        self.dispatcher.emit(each if "id" in each else self.stamp(each), memory)

    def note(self, kind: str, message: str, state: str = "noted", **fields: Any) -> None:
        self.emit(health_event(self.time_s, kind, state, (), message) | fields)

    def trouble(self, kind: str, message: str | None) -> None:
        """From any thread: raises or clears one kind of health problem, once."""
        if (message is not None) == (kind in self.troubles):
            return
        with self._lock:
            if (message is not None) != (kind in self.troubles):
                self.troubles ^= {kind}
                cleared = f"the {kind.replace('_', ' ')} is right again"
                self.note(kind, message or cleared, "raised" if message else "cleared")

    def reset(self, user: str) -> dict[str, Any]:
        """Releases every latch whose alarm has cleared."""
        status = self.dispatcher.status
        fields = {
            "released": sorted(status.latched - status.alarms.keys()),
            "standing": sorted(status.alarms),
        }
        self.emit(event("reset", self.time_s, user=user, **fields))
        return fields

    def test_alarm(self) -> threading.Timer:
        """Marked as one, on every output. The timer clears it."""
        about = {"test": True, "incident": 0, "onset_s": round(self.time_s, 4), "phase": "A"}
        location = unlocated("this is a test, and there is no fault")
        self.emit(
            event("alarm", self.time_s, **about, fault_current_a=0.0, evidence=[], **location)
        )

        def clear() -> None:
            self.emit(
                event("clear", self.time_s, **about, end_s=round(self.time_s, 4), persisted_s=0.0)
            )

        timer = threading.Timer(TEST_ALARM_S, clear)
        timer.daemon = True
        timer.start()
        return timer
