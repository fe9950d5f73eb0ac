"""One connection to a broker. Each has a new client, so nothing stale is sent again."""

import hashlib
import json
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from hifloc.edge.service.site import MqttSettings

_KEEPALIVE_S = 15
_CONNECT_S, _ANSWER_S, _LOOP_S = 5.0, 30.0, 0.1
MOST_PACKET_BYTES = 65_536  # from the broker: several times a sensor's longest message


class Will(NamedTuple):
    topic: str
    body: str


class _Bounded(Client):
    def _sock_recv(self, bufsize: int) -> bytes:
        """Asked for a whole packet. A broker of MQTT 3.1.1 cannot be told the largest."""
        if bufsize > MOST_PACKET_BYTES:
            raise OSError("a packet is too large")
        return super()._sock_recv(bufsize)


def client_id_of(settings: MqttSettings, role: str) -> str:
    """The same each time, so that a dead session's will goes out before the new one begins."""
    named = [settings.topic, role, *filter(None, [settings.client_id])]
    return "hifloc" + hashlib.sha256(json.dumps(named).encode()).hexdigest()[:16]


def new_client(
    settings: MqttSettings,
    client_id: str = "",
    version: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv311,
) -> Client:
    client = _Bounded(
        CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False
    )
    if settings.username:
        client.username_pw_set(settings.username, settings.password)
    if settings.tls:
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
            # Python 3.13 sets it, and then refuses the CA that mosquitto's own guide makes.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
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
        self,
        settings: MqttSettings,
        client_id: str,
        will: Will | None,
        has_thread: bool,
        version: MQTTProtocolVersion,
    ) -> None:
        self.will, self._has_thread = will, has_thread
        self._where = f"the broker at {settings.host}:{settings.port}"
        self._changed = threading.Condition()
        self._answers: dict[int, Any] = {}  # by message, and at 0 for the connection
        self._has_gone = False
        self._client = client = new_client(settings, client_id, version)
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._note(0, reason)
        client.on_publish = lambda _client, _data, number, reason, _more: self._note(number, reason)
        client.on_disconnect = self._on_disconnect
        limits = None
        if version == MQTTProtocolVersion.MQTTv5:
            limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            limits.MaximumPacketSize = MOST_PACKET_BYTES
        try:
            client.connect(settings.host, settings.port, _KEEPALIVE_S, properties=limits)
        except (OSError, UnicodeError) as error:
            raise OSError(f"{self._where} cannot be reached, or is not trusted ({error})") from None
        if has_thread:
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
    def open(
        settings: MqttSettings, client_id: str, will: Will | None, has_thread: bool = True
    ) -> "Link":
        """By version 5 where it can, since only that tells of a message that was denied. With no
        thread of its own, it stays up by `check`."""
        try:
            return Link(settings, client_id, will, has_thread, MQTTProtocolVersion.MQTTv5)
        except _TooNew:
            return Link(settings, client_id, will, has_thread, MQTTProtocolVersion.MQTTv311)

    def _note(self, number: int, reason: Any) -> None:
        with self._changed:
            self._answers[number] = reason
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self._has_gone = True
            self._changed.notify_all()

    def _answer(self, number: int, patience_s: float) -> Any:
        def has_come() -> bool:
            return number in self._answers or self._has_gone

        deadline_s = time.monotonic() + patience_s
        while not (self._has_thread or has_come()) and time.monotonic() < deadline_s:
            self._has_gone |= bool(self._client.loop(_LOOP_S))
        with self._changed:
            self._changed.wait_for(has_come, deadline_s - time.monotonic())
            if number not in self._answers:
                raise OSError(
                    f"{self._where} {'has gone' if self._has_gone else 'does not answer'}"
                )
            return self._answers.pop(number)

    def check(self) -> None:
        if not self._has_thread:
            self._has_gone |= bool(self._client.loop(0))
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

    def leave_will(self) -> None:
        """A broker drops the will of a connection that is closed in good order."""
        self.check()
        if self.will:
            self.publish(*self.will, retain=True)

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
