"""A journal's events gathered into incidents, each with its last location and its verdict."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import LOCATED_KINDS, OF_AN_ALARM, Event
from hifloc.edge.decision import is_near_miss
from hifloc.edge.service.outputs.capture_folder import LOST

ALARM, NEAR_MISS, UNMARKED = "alarm", "near_miss", "unmarked"
KINDS = (ALARM, *LOCATED_KINDS, NEAR_MISS)


@dataclass(frozen=True)
class Incident:
    """An alarm, an open conductor, a short circuit or a near miss."""

    events: tuple[Event, ...]  # oldest first
    marks: tuple[Event, ...] = ()  # its `verdict` events, oldest first
    has_lost_capture: bool = False

    @property
    def first(self) -> Event:
        return self.events[0]

    @property
    def id(self) -> str:
        return str(self.first["id"])

    @property
    def feeder(self) -> str | None:
        return self.first.get("feeder")

    @property
    def kind(self) -> str:
        return NEAR_MISS if is_near_miss(self.first) else self.first.get("kind", ALARM)

    @property
    def began_utc(self) -> str:
        return str(self.first.get("onset_utc") or self.first["utc"])

    @property
    def located(self) -> Event | None:
        """The last word on where it is."""
        return next((each for each in reversed(self.events) if "bus" in each), None)

    @property
    def end(self) -> Event | None:
        return self.events[-1] if self.events[-1]["event"] == "clear" else None

    @property
    def verdict(self) -> str:
        if self.marks:
            return str(self.marks[-1]["verdict"])
        return "test" if self.first.get("test") or self.first.get("simulated") else UNMARKED

    def has_event(self, start_of_id: str) -> bool:
        return any(each["id"].startswith(start_of_id) for each in self.events)


def _is_of_an_incident(event: Event) -> bool:
    is_located = event["event"] in OF_AN_ALARM or event.get("kind") in LOCATED_KINDS
    return is_located or is_near_miss(event)


def bears_on_incidents(event: Event) -> bool:
    return event["event"] == "verdict" or event.get("kind") == LOST or _is_of_an_incident(event)


def incidents_in(newest_first: Iterable[Event]) -> Iterator[Incident]:
    """Newest first. All that bears on an incident comes after its first event, so the newest few
    are found without reading the rest."""
    later: dict[tuple[object, ...], list[Event]] = {}
    marks, lost = list[Event](), set[str]()

    def incident(events: list[Event]) -> Incident:
        ids = {each["id"] for each in events}
        own = [each for each in reversed(marks) if each["event_id"] in ids]
        return Incident(tuple(reversed(events)), tuple(own), events[-1].get("capture") in lost)

    for event in newest_first:
        if event["event"] == "verdict":
            marks.append(event)
        elif event.get("kind") == LOST:
            lost.add(event["capture"])
        elif _is_of_an_incident(event):
            key = tuple(map(event.get, ("feeder", "phase", "kind", "onset_s", "test")))
            later.setdefault(key, []).append(event)
            # Line sensors give a second word on an open conductor.
            if event["event"] == "alarm" or ("kind" in event and "sensors" not in event):
                yield incident(later.pop(key))
    yield from map(incident, later.values())  # whose first events have made way


def moment_of(text: str, is_end: bool = False) -> datetime:
    """UTC, unless it names its own offset. A date that ends a period includes its day."""
    try:
        moment = datetime.fromisoformat(text)
        is_date = len(text) <= len(date.min.isoformat())
        moment += timedelta(days=is_end and is_date)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise HiflocError(
            f"{text!r} is not a date; give it as 2026-03-31, or as 2026-03-31T14:00"
        ) from None


@dataclass(frozen=True)
class Selection:
    """What is empty takes all."""

    since: datetime | None = None
    until: datetime | None = None
    feeders: Collection[str] = ()

    @staticmethod
    def of(since: str | None, until: str | None, feeders: Collection[str]) -> "Selection":
        start, end = moment_of(since) if since else None, moment_of(until, True) if until else None
        if start and end and end <= start:
            raise HiflocError(
                f"the period from {since} to {until} is empty; give the earlier first"
            )
        return Selection(start, end, feeders)

    def holds(self, event: Event) -> bool:
        """A site that names no feeder is itself the feeder."""
        return (
            (not self.feeders or event.get("feeder", event.get("source")) in self.feeders)
            and (not self.since or datetime.fromisoformat(event["utc"]) >= self.since)
            and (not self.until or datetime.fromisoformat(event["utc"]) < self.until)
        )
