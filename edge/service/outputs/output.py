"""What all outputs share: a thread and a bounded queue each, so that none can hold up another."""

import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.journal import importance
from hifloc.edge.service.trouble import Trouble

MOST_WAITING = 5000
_RETRY_S = 1.0


class Backlog:
    """A queue that never blocks its writer. When full, the oldest least important event goes."""

    def __init__(self) -> None:
        self.dropped = 0
        self._events: deque[Event] = deque()
        self._changed = threading.Condition()
        self._is_closed = False

    def __len__(self) -> int:
        return len(self._events)

    def put(self, event: Event) -> None:
        with self._changed:
            self._events.append(event)
            if len(self._events) > MOST_WAITING:
                self._events.remove(min(self._events, key=importance))
                self.dropped += 1
            self._changed.notify()

    def take(self, timeout_s: float | None = None) -> Event | None:
        """None on a time-out, or once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._events or self._is_closed, timeout_s)
            return self._events.popleft() if self._events else None

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()


@dataclass
class State:
    """What stands now, as told by the events so far."""

    alarms: dict[str, Event] = field(default_factory=dict)  # by phase; the newest last
    problems: dict[str, str] = field(default_factory=dict)  # message by kind

    def note(self, event: Event) -> None:
        if event["event"] in ("alarm", "update"):
            self.alarms[event["phase"]] = event
        elif event["event"] == "clear":
            self.alarms.pop(event["phase"], None)
        elif event.get("state") == "raised":
            self.problems[event["kind"]] = event["message"]
        elif event.get("state") == "cleared":
            self.problems.pop(event["kind"], None)

    def summary(self) -> dict[str, Any]:
        return {
            "alarm": bool(self.alarms),
            "phases": sorted(self.alarms),
            "problems": sorted(self.problems),
        }


class Output:
    name = "output"

    def __init__(self, trouble: Trouble) -> None:
        self.backlog = Backlog()
        self._trouble = trouble
        self._giving_up = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _deliver(self, event: Event) -> None:
        """An OSError means: try this event again."""
        raise NotImplementedError

    def _run(self) -> None:
        while event := self.backlog.take():
            while not self._giving_up.is_set():
                try:
                    self._deliver(event)
                except OSError as error:
                    self._trouble(self.name, str(error))
                    self._giving_up.wait(_RETRY_S)
                else:
                    self._trouble(self.name, None)
                    break

    def finish(self, timeout_s: float | None) -> None:
        """Deliver what is waiting, for as long as is allowed."""
        self.backlog.close()
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        self._giving_up.set()
