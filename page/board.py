"""All that the page knows: each feeder's state, recent events, and incidents."""

import hashlib
import json
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import LOCATED_KINDS, Event
from hifloc.edge.locate.model import BUNDLED_MODEL, Card, load_model
from hifloc.edge.service.outputs.journal import read_newest

MOST_EVENTS, _MOST_INCIDENTS, _MOST_OF_AN_INCIDENT = 50, 50, 40
_RECALLED_EVENTS = 1000  # of the journal's incidents
_SILENT_S = 3.0  # six heartbeats


@dataclass(frozen=True)
class Feeder:
    name: str | None
    model: str | None  # an empty one is the bundled model
    captures: str | None

    def card(self) -> Card | None:
        """Read again whenever its file changes, as the service is told to."""
        if self.model is None:
            return None
        path = Path(self.model or BUNDLED_MODEL)
        try:
            return _card_of(path, path.stat().st_mtime_ns)
        except (OSError, HiflocError):
            return None


@lru_cache(maxsize=4)
def _card_of(path: Path, _changed_ns: int) -> Card:
    return load_model(path).card


@dataclass(frozen=True)
class Incident:
    """An alarm, an open conductor or a short circuit."""

    key: str
    feeder: Feeder
    events: tuple[Event, ...] = ()

    @property
    def located(self) -> Event | None:
        return next((each for each in reversed(self.events) if "bus" in each), None)

    @property
    def has_ended(self) -> bool:
        return bool(self.events[-1]["event"] == "clear")

    @property
    def capture(self) -> Path | None:
        name = next((each["capture"] for each in self.events if each.get("capture")), None)
        return (
            Path(self.feeder.captures, Path(name).name) if name and self.feeder.captures else None
        )


def key_of(event: Event) -> str | None:
    """The same for every event of one incident, across restarts too."""
    is_arc = event["event"] in ("alarm", "update", "clear") and not event.get("test")
    if not (is_arc or event.get("kind") in LOCATED_KINDS):
        return None
    about = [event.get(name) for name in ("feeder", "phase", "phases", "onset_s")]
    about.append(event.get("onset_utc", event["run"]) if is_arc else event["run"])
    return hashlib.sha256(json.dumps(about).encode()).hexdigest()[:16]


class Board:
    def __init__(self, site: dict[str, Any]) -> None:
        self.name: str = site["site"]
        self.feeders = [Feeder(**each) for each in site["feeders"]]
        self.states: list[dict[str, Any]] = [{} for _ in self.feeders]
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._incidents: dict[str, Incident] = {}
        self._heard_s, self._lock = -_SILENT_S, threading.Lock()
        with suppress(HiflocError):  # the service itself tells of a journal that it cannot read
            if site["journal"]:
                for event in read_newest(Path(site["journal"]), MOST_EVENTS, _RECALLED_EVENTS):
                    self._note(event)

    @property
    def is_live(self) -> bool:
        return time.monotonic() < self._heard_s + _SILENT_S

    def take(self, news: dict[str, Any]) -> None:
        self.states = [old | new for old, new in zip(self.states, news["states"], strict=True)]
        self._heard_s = time.monotonic()
        standing = (alarm for state in self.states for alarm in state["alarms"])
        unknown = [alarm for alarm in standing if not self.incident(key_of(alarm) or "")]
        for event in filter(None, [news["event"], *unknown]):
            self._note(event)

    def _note(self, event: Event) -> None:
        with self._lock:
            if any(each["id"] == event["id"] for each in self._events):
                return
            self._events.append(event)
            if key := key_of(event):
                named = (each for each in self.feeders if each.name == event.get("feeder"))
                unknown = Feeder(event.get("feeder"), None, None)
                known = self._incidents.get(key) or Incident(key, next(named, unknown))
                kept = known.events[:1] + known.events[1:][-_MOST_OF_AN_INCIDENT:]
                self._incidents[key] = replace(known, events=(*kept, event))
                for oldest in list(self._incidents)[:-_MOST_INCIDENTS]:
                    del self._incidents[oldest]

    def events(self) -> list[Event]:
        """Newest first, as are the incidents."""
        with self._lock:
            return list(reversed(self._events))

    def incidents(self) -> list[Incident]:
        with self._lock:
            return list(reversed(self._incidents.values()))

    def incident(self, key: str) -> Incident | None:
        return self._incidents.get(key)
