"""All that the page knows: each feeder's state, recent events, and where incidents are kept."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.locate.model import Card, load_model
from hifloc.edge.service.journal.reader import read_journal, read_newest
from hifloc.edge.service.outputs.capture_folder import capture_of
from hifloc.report.incidents import Incident, bears_on_incidents, incidents_in

State = dict[str, Any]  # of one feeder, as edge/service/outputs/page.py gives it

_SHOWN_EVENTS = 50
_HELD_EVENTS = 1000  # of incidents. Without a journal, these are all that there are
_SILENT_S = 3.0  # six heartbeats
_UNRESET = "alarms", "open_conductors", "ended"  # a state's events, gravest first


@lru_cache(maxsize=4)
def _card_of(path: Path, _changed_ns: int) -> Card:
    return load_model(path).card


def _once_each(events: Iterable[Event]) -> Iterator[Event]:
    seen = set[str]()
    for event in events:
        if event["id"] not in seen:
            seen.add(event["id"])
            yield event


class Board:
    def __init__(self, site: dict[str, Any]) -> None:
        self.name: str = site["site"]
        self.states: list[State] = [{"name": name} for name in site["feeders"]]
        self.former: list[State] = []  # of unreset feeders that are named no more
        self.changes = 0  # counts the events that bear on incidents
        self.as_of = ""  # when the service was last heard, in UTC
        self._journal, self._captures = (site[k] and Path(site[k]) for k in ("journal", "captures"))
        self._beats, self._heard_s, self._lock = -1, -_SILENT_S, threading.Lock()
        recalled: list[Event] = []
        with suppress(HiflocError):  # the service itself tells of a journal that it cannot read
            recalled = (
                read_newest(self._journal, _SHOWN_EVENTS, _HELD_EVENTS) if self._journal else []
            )
        self._events = deque(recalled, _SHOWN_EVENTS)
        self._recalled = [each for each in reversed(recalled) if bears_on_incidents(each)]
        self._live: deque[Event] = deque(maxlen=_HELD_EVENTS)

    @property
    def is_live(self) -> bool:
        return time.monotonic() < self._heard_s + _SILENT_S

    def take(self, news: dict[str, Any]) -> None:
        with self._lock:
            if (event := news["event"]) and all(e["id"] != event["id"] for e in self._events):
                self._events.append(event)
                if bears_on_incidents(event):
                    self._live.append(event)
                    self.changes += 1
        self.states = [old | new for old, new in zip(self.states, news["states"], strict=True)]
        self.former = news["former"]
        if news["beats"] > self._beats:
            self._heard_s, self._beats = time.monotonic(), news["beats"]
            self.as_of = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}"

    def events(self) -> list[Event]:
        """Newest first, as are the incidents."""
        with self._lock:
            return list(reversed(self._events))

    def unreset(self) -> list[tuple[str, Event]]:
        """The last word on each incident that needs a person, with its field of the state."""
        states = self.former + self.states
        return [(key, word) for key in _UNRESET for each in states for word in each.get(key, ())]

    def _incidents(self, older: Iterable[Event]) -> Iterator[Incident]:
        with self._lock:
            live = list(reversed(self._live))
        return incidents_in(_once_each(chain(live, older, (word for _, word in self.unreset()))))

    def recent_incidents(self) -> list[Incident]:
        """With no reading of the journal. Every unreset one is among them."""
        return list(self._incidents(self._recalled))

    def _stored(self) -> Iterator[Event]:
        with suppress(HiflocError):
            if self._journal:
                yield from filter(
                    bears_on_incidents, read_journal(self._journal, newest_first=True)
                )

    def all_incidents(self) -> Iterator[Incident]:
        return self._incidents(self._stored())

    def capture_of(self, incident: Incident) -> Path | None:
        return capture_of(self._captures, incident.first)

    def cards_for(self, feeder: str | None) -> Iterator[Card]:
        """Of its model; or if its name has gone, of every feeder's. Each follows its file."""
        for state in [each for each in self.states if each["name"] == feeder] or self.states:
            with suppress(OSError, HiflocError):
                if path := state.get("model_path"):
                    yield _card_of(Path(path), Path(path).stat().st_mtime_ns)
