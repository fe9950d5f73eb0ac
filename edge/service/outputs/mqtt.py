"""MQTT: events at QoS 1, stored and forwarded; a retained status with a last will; a heartbeat."""

import json
import time
from contextlib import suppress
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.outputs.journal import Journal
from hifloc.edge.service.outputs.mqtt_link import Link, client_id_of
from hifloc.edge.service.outputs.output import MOST_WAITING, News, Output
from hifloc.edge.service.site import MqttSettings, topic_of
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

_DENIED_RETRY_S = 1.0
_LONGEST_DRAIN_S = 5.0


class Mqtt(Output):
    name = "mqtt"

    def __init__(
        self,
        settings: MqttSettings,
        about: dict[str, Any],
        journal: Journal | None,
        trouble: Trouble,
    ) -> None:
        super().__init__(trouble)
        self._settings, self._about, self._journal = settings, about, journal
        self._link: Link | None = None
        self._shown: dict[str | None, dict[str, Any]] = {}  # by feeder, and the whole site's
        self._beat_s, self._beats = 0.0, 0
        self._client_id = settings.client_id or client_id_of(settings, about["source"])

    def start(self, status: Status) -> None:
        with suppress(OSError, HiflocError):  # the journal reports its own trouble
            for event in self._journal.pending(MOST_WAITING) if self._journal else ():
                self.backlog.put(News(status, event))
        super().start(status)

    def _body(self, online: bool, feeder: str | None = None, **fields: Any) -> str:
        own = {} if feeder is None else {"feeder": feeder}
        return json.dumps({**self._about, **own, "online": online, **fields})

    def check(self) -> None:
        link = Link.open(self._settings, self._client_id, None)
        try:
            if denial := link.publish(f"{self._settings.topic}/heartbeat", self._body(False)):
                raise OSError(denial)
        finally:
            link.close()

    def _open(self) -> None:
        self._link = Link.open(self._settings, self._client_id, will=self._body(False))
        self._shown = {}
        self.is_impaired = not self._show_status(self._link)

    def _close(self) -> None:
        link, self._link = self._link, None
        if link:
            try:
                link.check()
                for feeder in (*self.status.feeders, None):
                    topic = f"{topic_of(self._settings, feeder)}/status"
                    link.publish(topic, self._body(False, feeder), retain=True)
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
        status = status or self.status
        summaries = {feeder: status.of(feeder).summary() for feeder in (*status.feeders, None)}
        for feeder, summary in summaries.items():
            if summary != self._shown.get(feeder) and self._publish(
                link, feeder, "status", self._body(True, feeder, **summary), True
            ):
                self._shown[feeder] = summary
        if time.monotonic() >= self._beat_s and self.status.beats > self._beats:
            self._beat_s = time.monotonic() + self._settings.heartbeat_s
            self._beats = self.status.beats
            body = self._body(True, beats=self._beats, **summaries[None])
            # An access list may have no place for heartbeats, and then nothing is lost.
            link.publish(f"{self._settings.topic}/heartbeat", body)
        return summaries == self._shown

    def _deliver(self, news: News) -> None:
        link, event = self._link, news.event
        assert link
        link.check()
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
        if event and self._journal:
            with suppress(OSError, HiflocError):  # at worst it is sent again, under the same id
                self._journal.mark_forwarded(event)
        self.is_impaired = not is_shown

    def finish(self, timeout_s: float | None) -> None:
        super().finish(min(timeout_s or _LONGEST_DRAIN_S, _LONGEST_DRAIN_S))
