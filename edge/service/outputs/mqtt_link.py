"""One connection to a broker. Each has a new client, so nothing stale is sent again."""

import hashlib
import json
import ssl
import threading
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from hifloc.edge.service.site import MqttSettings

_KEEPALIVE_S = 15
_CONNECT_S, _ANSWER_S = 5.0, 30.0


def client_id_of(settings: MqttSettings, role: str) -> str:
    """The same each time, so that a dead session's will goes out before the new one begins."""
    named = [settings.topic, role, *filter(None, [settings.client_id])]
    return "hifloc" + hashlib.sha256(json.dumps(named).encode()).hexdigest()[:16]


def new_client(
    settings: MqttSettings,
    client_id: str = "",
    version: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv311,
) -> Client:
    client = Client(
        CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False
    )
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
            raise OSError(
                f"{files}: the MQTT certificates cannot be loaded ({error}); give readable PEM "
                "files"
            ) from None
        client.tls_set_context(context)
    return client


class _TooNew(OSError):
    """The broker may not know this version of the protocol."""


class Link:
    def __init__(
        self, settings: MqttSettings, client_id: str, will: str | None, version: MQTTProtocolVersion
    ) -> None:
        self._where = f"the broker at {settings.host}:{settings.port}"
        self._changed = threading.Condition()
        self._answers: dict[int, Any] = {}  # by message, and at 0 for the connection
        self._has_gone = False
        self._client = client = new_client(settings, client_id, version)
        if will:
            client.will_set(f"{settings.topic}/status", will, qos=1, retain=True)
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._note(0, reason)
        client.on_publish = lambda _client, _data, number, reason, _more: self._note(number, reason)
        client.on_disconnect = self._on_disconnect
        try:
            client.connect(settings.host, settings.port, _KEEPALIVE_S)
        except (OSError, UnicodeError) as error:
            raise OSError(f"{self._where} cannot be reached, or is not trusted ({error})") from None
        client.loop_start()
        try:
            reason = self._answer(0, _CONNECT_S)
        except OSError as error:
            self.close()
            raise _TooNew(str(error)) from None
        if reason.is_failure:
            self.close()
            kind = _TooNew if reason == "Unsupported protocol version" else OSError
            raise kind(f"{self._where} refuses this device ({reason})")

    @staticmethod
    def open(settings: MqttSettings, client_id: str, will: str | None) -> "Link":
        """By version 5 where it can, since only that tells of a message that was denied."""
        try:
            return Link(settings, client_id, will, MQTTProtocolVersion.MQTTv5)
        except _TooNew:
            return Link(settings, client_id, will, MQTTProtocolVersion.MQTTv311)

    def _note(self, number: int, reason: Any) -> None:
        with self._changed:
            self._answers[number] = reason
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self._has_gone = True
            self._changed.notify_all()

    def _answer(self, number: int, patience_s: float) -> Any:
        with self._changed:
            self._changed.wait_for(lambda: number in self._answers or self._has_gone, patience_s)
            if number not in self._answers:
                raise OSError(
                    f"{self._where} {'has gone' if self._has_gone else 'does not answer'}"
                )
            return self._answers.pop(number)

    def check(self) -> None:
        if self._has_gone:
            raise OSError(f"{self._where} has gone")

    def publish(self, topic: str, body: str, retain: bool = False) -> str | None:
        """Waits until the broker has it. Gives the reason, if it denies it."""
        reason = self._answer(
            self._client.publish(topic, body, qos=1, retain=retain).mid, _ANSWER_S
        )
        return (
            f"{self._where} denies {topic} ({reason}); mend its access list"
            if reason.is_failure
            else None
        )

    def send(self, topic: str, body: str) -> None:
        """At most once, and without waiting."""
        self._client.publish(topic, body)

    def subscribe(self, topic: str, take: Callable[[str, bytes], None]) -> None:
        """What the broker has retained is old, and is passed over."""

        def on_message(_client: Client, _data: Any, message: Any) -> None:
            if not message.retain:
                take(message.topic, message.payload)

        self._client.on_message = on_message
        self._client.on_subscribe = lambda _client, _data, number, reasons, _more: self._note(
            number, reasons[0]
        )
        reason = self._answer(self._client.subscribe(topic)[1] or -1, _CONNECT_S)
        if reason.is_failure:
            raise OSError(f"{self._where} denies {topic} ({reason}); mend its access list")

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
