"""MQTT: events at QoS 1, stored and forwarded, and a retained status with a last will."""

import json
import ssl
import threading
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.journal import Journal
from hifloc.edge.service.outputs.output import MOST_WAITING, Output, State
from hifloc.edge.service.site import MqttSettings
from hifloc.edge.service.trouble import Trouble

_KEEPALIVE_S = 15


def new_client(settings: MqttSettings) -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    client.reconnect_delay_set(1, 8)
    if settings.username:
        client.username_pw_set(settings.username, settings.password)
    if settings.tls:
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
            if settings.cert_file:
                context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = ", ".join(
                str(f) for f in (settings.ca_file, settings.cert_file, settings.key_file) if f
            )
            raise HiflocError(
                f"{files}: the MQTT certificates cannot be loaded ({error}); give readable PEM "
                "files"
            ) from None
        client.tls_set_context(context)
    return client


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
        self._status = State().summary()
        self._state = State()
        self._acknowledged: set[int] = set()
        self._progress = threading.Condition()
        self._client = client = new_client(settings)
        client.will_set(
            f"{settings.topic}/status", self._status_json(online=False), qos=1, retain=True
        )
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._lost(
            "cannot be reached, or its certificate is not trusted"
        )
        client.on_disconnect = lambda *_: self._lost("has gone")
        client.on_publish = self._on_publish
        with suppress(OSError):  # the journal reports its own trouble
            for event in journal.pending(MOST_WAITING) if journal else ():
                self.backlog.put(event)

    def start(self) -> None:
        self._client.connect_async(self._settings.host, self._settings.port, _KEEPALIVE_S)
        self._client.loop_start()
        super().start()

    def _status_json(self, online: bool) -> str:
        return json.dumps({**self._about, "online": online, **(self._status if online else {})})

    def _publish_status(self, online: bool = True) -> Any:
        return self._client.publish(
            f"{self._settings.topic}/status", self._status_json(online), qos=1, retain=True
        )

    def _lost(self, what: str) -> None:
        if not self._giving_up.is_set():
            self._trouble(
                self.name,
                (
                    f"the broker at {self._settings.host}:{self._settings.port} {what}; events are "
                    "kept until it is back"
                ),
            )

    def _on_connect(
        self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any
    ) -> None:
        if reason.is_failure:
            self._lost(f"refuses this device ({reason})")
        else:
            self._trouble(self.name, None)
            self._publish_status()

    def _on_publish(self, _client: Any, _data: Any, message_id: int, *_: Any) -> None:
        with self._progress:
            self._acknowledged.add(message_id)
            self._progress.notify()

    def _deliver(self, event: Event) -> None:
        self._acknowledged.clear()
        # paho keeps this one message, and sends it again after each reconnection.
        sent = self._client.publish(f"{self._settings.topic}/events", json.dumps(event), qos=1)
        with self._progress:
            while not self._progress.wait_for(lambda: sent.mid in self._acknowledged, 0.2):
                if self._giving_up.is_set():
                    return
        if self._journal:
            with suppress(OSError, HiflocError):  # at worst it is sent again, under the same id
                self._journal.mark_forwarded(event)
        if event["run"] == self._about["run"]:  # an earlier run's alarms say nothing of now
            self._state.note(event)
            if (status := self._state.summary()) != self._status:
                self._status = status
                self._publish_status()

    def finish(self, timeout_s: float | None) -> None:
        super().finish(min(timeout_s or 5.0, 5.0))
        if self._client.is_connected():
            with suppress(RuntimeError):
                self._publish_status(online=False).wait_for_publish(1.0)
        self._client.disconnect()
