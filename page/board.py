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
from hifloc.edge.service.journal.reader import read_newest
from hifloc.edge.service.outputs.capture import LOST, folder_of

MOST_EVENTS, _MOST_INCIDENTS, _MOST_OF_AN_INCIDENT = 50, 50, 40
_RECALLED_EVENTS = 1000  # of the journal's incidents
_SILENT_S = 3.0  # six heartbeats


@dataclass(frozen=True)
class Feeder:
    name: str | None
    model: str | None  # an empty one is the bundled model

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
    others: tuple[Feeder, ...]  # any of which it may now be, if its name has gone
    captures: Path | None  # the folder
    events: tuple[Event, ...] = ()
    has_lost_capture: bool = False

    @property
    def located(self) -> Event | None:
        return next((each for each in reversed(self.events) if "bus" in each), None)

    @property
    def has_ended(self) -> bool:
        return bool(self.events[-1]["event"] == "clear")

    @property
    def capture(self) -> Path | None:
        name = next((each["capture"] for each in self.events if each.get("capture")), None)
        return self.captures / Path(name).name if name and self.captures else None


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
        self.former: list[dict[str, Any]] = []  # states of unreset feeders that are named no more
        self._captures, self._beats = site["captures"], -1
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
        self.former = news["former"]
        if news["beats"] > self._beats:
            self._heard_s, self._beats = time.monotonic(), news["beats"]
        standing = (alarm for state in self.states + self.former for alarm in state["alarms"])
        unknown = [alarm for alarm in standing if not self.incident(key_of(alarm) or "")]
        for event in filter(None, [news["event"], *unknown]):
            self._note(event)

    def _note(self, event: Event) -> None:
        with self._lock:
            if any(each["id"] == event["id"] for each in self._events):
                return
            self._events.append(event)
            if event.get("kind") == LOST:
                self._incidents |= {
                    key: replace(each, has_lost_capture=True)
                    for key, each in self._incidents.items()
                    if each.capture and each.capture.name == event["capture"]
                }
            if key := key_of(event):
                known = self._incidents.get(key) or self._new_incident(key, event.get("feeder"))
                kept = known.events[:1] + known.events[1:][-_MOST_OF_AN_INCIDENT:]
                self._incidents[key] = replace(known, events=(*kept, event))
                for oldest in list(self._incidents)[:-_MOST_INCIDENTS]:
                    del self._incidents[oldest]

    def _new_incident(self, key: str, name: str | None) -> Incident:
        captures = folder_of(Path(self._captures), name) if self._captures else None
        if feeder := next((each for each in self.feeders if each.name == name), None):
            return Incident(key, feeder, (), captures)
        return Incident(key, Feeder(name, None), tuple(self.feeders), captures)

    def events(self) -> list[Event]:
        """Newest first, as are the incidents."""
        with self._lock:
            return list(reversed(self._events))

    def incidents(self) -> list[Incident]:
        with self._lock:
            return list(reversed(self._incidents.values()))

    def incident(self, key: str) -> Incident | None:
        return self._incidents.get(key)
