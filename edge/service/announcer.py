"""Stamps events and sends them out, with the problems of the service's own parts."""

import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from hifloc.edge.base.events import Event, event
from hifloc.edge.base.version import own_version
from hifloc.edge.detect.health import health_event
from hifloc.edge.locate.locator import unlocated
from hifloc.edge.service.claim import claim_outputs
from hifloc.edge.service.last_run import LAST_RUN, why_in_doubt
from hifloc.edge.service.outputs.building import journal_of, outputs_of
from hifloc.edge.service.outputs.console import Console
from hifloc.edge.service.outputs.dispatch import Dispatcher
from hifloc.edge.service.outputs.output import BusIndex
from hifloc.edge.service.site import FeederSite, Site
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

TEST_ALARM_S = 5.0  # long enough for a master that polls
_LEAST_APART_S = 1.0  # by the wall clock, between reports of lost frames


def _utc(posix_s: float) -> str:
    return datetime.fromtimestamp(posix_s, UTC).isoformat(timespec="milliseconds")


def _phases_of(feeder: str | None, phases: Iterable[str]) -> list[str]:
    return [phase if feeder is None else f"{phase} of {feeder}" for phase in sorted(phases)]


def no_bus(_feeder: str | None, _bus: str | None) -> int:
    return 0


class Announcer:
    """A `feeder` of None is the site itself, which is also its only feeder if it names none."""

    def __init__(
        self, site: Site, bus_index: BusIndex, line_of: Callable[[Event], str] | None
    ) -> None:
        self.times_s: dict[str | None, float] = defaultdict(float)  # of the newest frames
        self.troubles: dict[str | None, set[str]] = defaultdict(set)
        self._site, self.run_id, self._claims = site, uuid.uuid4().hex, claim_outputs(site)
        self._lock = threading.RLock()
        self._gap_told_s: dict[str | None, float] = {}
        journal = journal_of(site, partial(self.note, "journal"))
        self.console = Console(line_of, self.trouble) if line_of else None
        self.outputs = outputs_of(site, self.run_id, journal, bus_index, self.trouble_of)
        consoles: Sequence[Console] = [self.console] if self.console else []
        self.dispatcher = Dispatcher(site, journal, [*consoles, *self.outputs], self.trouble)

    def finish(self, timeout_s: float | None) -> None:
        self.dispatcher.finish(timeout_s)
        for each in self._claims:
            each.close()

    def stamp(self, each: Event, feeder: str | None = None) -> Event:
        now_s, own = time.time(), {} if feeder is None else {"feeder": feeder}
        stamped = {"event": each["event"], "source": self._site.name, **own, **each}
        if "onset_s" in each and "onset_utc" not in each:
            stamped["onset_utc"] = _utc(now_s - (self.times_s[feeder] - each["onset_s"]))
        return stamped | {"id": uuid.uuid4().hex, "run": self.run_id, "utc": _utc(now_s)}

    def emit(self, stamped: Event, memory: Any = None) -> None:
        """From any thread."""
        if stamped.get("kind") == "lost_frames":
            feeder, now_s = stamped.get("feeder"), time.monotonic()
            if now_s < self._gap_told_s.get(feeder, -_LEAST_APART_S) + _LEAST_APART_S:
                return
            self._gap_told_s[feeder] = now_s
        self.dispatcher.emit(stamped, memory)

    def start(self, **fields: Any) -> None:
        version = own_version()
        message = f"hifloc {version} has started"
        self.emit(self.stamp(event("start", 0.0, version=version, message=message, **fields)))

    def take_settings(self, feeder: FeederSite) -> None:
        """Those that are now in force, after a reload."""
        feeders = (feeder if each.name == feeder.name else each for each in self._site.feeders)
        self._site = replace(self._site, feeders=tuple(feeders))

    def note(
        self,
        kind: str,
        message: str,
        state: str = "noted",
        feeder: str | None = None,
        **fields: Any,
    ) -> None:
        self.emit(
            self.stamp(
                health_event(self.times_s[feeder], kind, state, (), message) | fields, feeder
            )
        )

    def trouble(
        self,
        kind: str,
        message: str | None,
        feeder: str | None = None,
        cleared: str = "",
        again: bool = False,
    ) -> None:
        """From any thread: raises or clears one kind of health problem, once unless `again`."""
        if (message is not None) == (kind in self.troubles[feeder]):
            if again and message:
                self.note(kind, message, "raised", feeder)
            return
        with self._lock:
            if (message is not None) != (kind in self.troubles[feeder]):
                self.troubles[feeder] ^= {kind}
                cleared = cleared or f"the {kind.replace('_', ' ')} is right again"
                self.note(kind, message or cleared, "raised" if message else "cleared", feeder)

    def trouble_of(self, feeder: str | None) -> Trouble:
        return partial(self.trouble, feeder=feeder)

    def reset(self, user: str) -> dict[str, Any]:
        """Releases every latch whose alarm has cleared, and all that a former feeder had."""
        status = self.dispatcher.status
        released, standing, acknowledged = list[str](), list[str](), list[str]()
        for name, own in status.former.items():
            self._end_alarms(name or None, own)
            released += _phases_of(name or None, own.latched)
            acknowledged += _phases_of(name or None, own.open_conductors)
        of_former = [*released]
        for feeder in (*status.feeders, None):
            own = status.own(feeder)
            free = own.latched - own.alarms.keys()
            released += _phases_of(feeder, free)
            standing += _phases_of(feeder, own.alarms)
            acknowledged += _phases_of(feeder, own.open_conductors)
            said = {"released": sorted(free), "standing": sorted(own.alarms)}
            said["open_conductors"] = sorted(own.open_conductors)
            said["released"] += of_former * (feeder is None)
            is_only = feeder is None and not status.feeders
            if is_only or own.awaits_reset or own.former or own.unknown:
                told = event("reset", self.times_s[feeder], user=user, **said)
                self.emit(self.stamp(told, feeder))
        doubt = why_in_doubt(self._site, self.dispatcher.status)
        self.trouble(LAST_RUN, doubt, cleared="what the last run left has been reset")
        return {"released": released, "standing": standing, "open_conductors": acknowledged}

    def mark(self, user: str, feeder: str | None, **verdict: Any) -> Event:
        """Its message is for earlier releases, which show that of any event they do not know."""
        message = f"{user} marked {verdict['event_id']} as {verdict['verdict']}"
        told = event("verdict", self.times_s[feeder], **verdict, user=user, message=message)
        self.emit(stamped := self.stamp(told, feeder))
        return stamped

    def _end_alarms(self, feeder: str | None, former: Status) -> None:
        time_s = round(self.times_s[None], 4)
        for alarm in former.alarms.values():
            about = {name: alarm[name] for name in ("incident", "onset_s", "onset_utc", "phase")}
            ended = {"end_s": time_s, "persisted_s": alarm["arc"]["persisted_s"], "by_reset": True}
            self.emit(self.stamp(event("clear", time_s, **about, **ended), feeder))

    def test_alarm(self) -> threading.Timer:
        """Marked as one, on every output and for every feeder. The timer clears it."""
        time_s = round(self.times_s[None], 4)
        about = {"test": True, "incident": 0, "onset_s": time_s, "phase": "A"}
        location = unlocated("this is a test, and there is no fault")
        self.emit(
            self.stamp(
                event("alarm", time_s, **about, fault_current_a=0.0, evidence=[], **location)
            )
        )

        def clear() -> None:
            end_s = round(self.times_s[None], 4)
            self.emit(self.stamp(event("clear", end_s, **about, end_s=end_s, persisted_s=0.0)))

        timer = threading.Timer(TEST_ALARM_S, clear)
        timer.daemon = True
        timer.start()
        return timer
