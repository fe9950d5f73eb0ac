"""MQTT: events at QoS 1, stored and forwarded; a retained status with a last will; a heartbeat."""

import json
import time
from contextlib import suppress
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.journal.writer import Journal
from hifloc.edge.service.outputs.mqtt_link import Link, Will, client_id_of
from hifloc.edge.service.outputs.output import MOST_WAITING, News, Output
from hifloc.edge.service.site import MqttSettings, Site, topic_of
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

_DENIED_RETRY_S = 1.0
_LONGEST_DRAIN_S = 5.0


def _offline(status: Status) -> dict[str, Any]:
    """With nothing watching, what stood can still be said, and that nothing stands cannot."""
    said: dict[str, Any] = {"online": False, "healthy": False, "can_see": False}
    if status.alarms:
        said |= {"alarm": True, "phases": sorted(status.alarms)}
    if status.latched:
        said |= {"latched": True, "latched_phases": sorted(status.latched)}
    return said


class Mqtt(Output):
    name = "mqtt"

    def __init__(
        self,
        site: Site,
        settings: MqttSettings,
        run_id: str,
        journal: Journal | None,
        trouble: Trouble,
    ) -> None:
        super().__init__(trouble)
        self._settings, self._journal = settings, journal
        self._about = {"source": site.name, "run": run_id}
        self._link: Link | None = None
        self._shown: dict[str | None, dict[str, Any]] = {}  # by feeder, and the whole site's
        self._formers: set[str] = set()
        self._meters: dict[str | None, Any] = {}  # by feeder
        self._beat_s, self._beats = 0.0, 0
        self._client_id = settings.client_id or client_id_of(settings, site.name)

    def start(self, status: Status) -> None:
        if self._journal and status.is_recalled:
            with suppress(OSError, HiflocError):  # the journal reports its own trouble
                for event in self._journal.pending(MOST_WAITING):
                    self.backlog.put(News(status, event))
        super().start(status)

    def _body(self, feeder: str | None, fields: dict[str, Any]) -> str:
        own = {} if feeder is None else {"feeder": feeder}
        return json.dumps({**self._about, **own, **fields})

    def will_of(self, status: Status, feeder: str | None) -> Will:
        body = self._body(feeder, _offline(status.of(feeder)))
        return Will(f"{topic_of(self._settings, feeder)}/status", body)

    def link_for(self, feeder: str, will: Will) -> Link:
        client_id = client_id_of(self._settings, f"{self._about['source']}/{feeder}")
        return Link.open(self._settings, client_id, will, has_thread=False)

    @property
    def is_connected(self) -> bool:
        return self._link is not None

    def show_again(self, feeder: str) -> None:
        """From any thread."""
        self._shown.pop(feeder, None)

    def check(self) -> None:
        link = Link.open(self._settings, self._client_id, self.will_of(self.status, None))
        try:
            body = self._body(None, {"online": False})
            if denial := link.publish(f"{self._settings.topic}/heartbeat", body):
                raise OSError(denial)
        finally:
            link.close()

    def _open(self) -> None:
        self._link = Link.open(self._settings, self._client_id, self.will_of(self.status, None))
        self._shown = {}
        self.is_impaired = not self._show_status(self._link)

    def _renew_will(self, link: Link) -> None:
        """A will is fixed when a connection is made, and must keep the alarms that stand."""
        if link.will != (will := self.will_of(self.status, None)):
            self._link = None
            link.close()
            self._link = Link.open(self._settings, self._client_id, will)

    def _close(self) -> None:
        link, self._link = self._link, None
        if link:
            try:
                link.check()
                for feeder in (*self.status.feeders, None):
                    link.publish(*self.will_of(self.status, feeder), retain=True)
            finally:
                link.close()

    def _publish(
        self, link: Link, feeder: str | None, level: str, body: str, retain: bool = False
    ) -> bool:
        denial = link.publish(f"{topic_of(self._settings, feeder)}/{level}", body, retain)
        if denial:
            self._trouble(self.name, f"{denial}. Events are kept until it takes them")
        return not denial

    def _show_status(self, link: Link, status: Status | None = None) -> bool:
        status, is_shown = status or self.status, True
        self._formers |= {*filter(None, status.former)}
        summaries: dict[str | None, dict[str, Any]] = {
            name: _offline(status.former.get(name, Status())) for name in self._formers
        }
        for feeder in (*status.feeders, None):
            summaries[feeder] = {"online": True} | status.of(feeder).summary()
        for feeder, summary in summaries.items():
            if self._shown.get(feeder) != summary:
                self._shown[feeder] = summary  # first, so that a `show_again` meanwhile counts
                if not self._publish(link, feeder, "status", self._body(feeder, summary), True):
                    is_shown, self._shown[feeder] = False, {}
        if time.monotonic() >= self._beat_s and self.status.beats > self._beats:
            self._beat_s = time.monotonic() + self._settings.heartbeat_s
            self._beats = self.status.beats
            meters = self._meters if status.feeders else self._meters.get(None)
            body = self._body(None, summaries[None] | {"beats": self._beats, "meters": meters})
            # An access list may have no place for heartbeats, and then nothing is lost.
            link.publish(f"{self._settings.topic}/heartbeat", body)
        return is_shown

    def _deliver(self, news: News) -> None:
        link, event = self._link, news.event
        assert link
        link.check()
        self._meters |= {feeder: own["meters"] for feeder, own in (news.readings or {}).items()}
        # An alarm that came and went in a moment is shown too, but an old status never is.
        feeder = event.get("feeder") if event else None
        own = feeder if feeder in news.status.feeders else None
        is_fresh = news.status.beats + 1 >= self.status.beats > 0
        if is_fresh and news.status.of(own).phases and not self.status.of(own).phases:
            self._show_status(link, news.status)
        is_sent = event is None
        while True:
            is_shown = self._show_status(link)
            is_sent = is_sent or self._publish(link, feeder, "events", json.dumps(event))
            if is_sent:
                break
            if self._giving_up.wait(_DENIED_RETRY_S) or self.backlog.is_closed:
                raise OSError("the broker denies its events")
        self._renew_will(link)
        if event and self._journal:
            with suppress(OSError, HiflocError):  # at worst it is sent again, under the same id
                self._journal.mark_forwarded(event)
        self.is_impaired = not is_shown

    def finish(self, timeout_s: float | None) -> None:
        super().finish(min(timeout_s or _LONGEST_DRAIN_S, _LONGEST_DRAIN_S))
