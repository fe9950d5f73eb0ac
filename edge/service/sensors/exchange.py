"""A connection to the broker that keeps itself up, for messages that are worthless when late."""

import threading
from collections.abc import Callable

from hifloc.edge.service.outputs.mqtt_link import Link, client_id_of
from hifloc.edge.service.site import MqttSettings, topic_level

_RETRY_S, _LOOK_S = 1.0, 0.25


def request_topic(settings: MqttSettings) -> str:
    return f"{settings.topic}/sensors/request"


def sensor_topic(settings: MqttSettings, bus: str, kind: str) -> str:
    return f"{settings.topic}/sensors/{topic_level(bus.casefold())}/{kind}"


class Exchange:
    def __init__(
        self, settings: MqttSettings, role: str, topic: str, take: Callable[[str, bytes], None]
    ) -> None:
        """`take` is given each message under `topic`, on another thread."""
        self.problem: str | None = None
        self._settings, self._topic, self._take = settings, topic, take
        self._client_id = client_id_of(settings, role)
        self._link: Link | None = None
        self._must_stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sensors' link", daemon=True)
        self._thread.start()

    @property
    def is_up(self) -> bool:
        return self._link is not None

    def _run(self) -> None:
        while not self._must_stop.is_set():
            try:
                link = Link.open(self._settings, self._client_id, None)
                try:
                    link.subscribe(self._topic, self._take)
                    self._link, self.problem = link, None
                    while not self._must_stop.wait(_LOOK_S):
                        link.check()
                finally:
                    self._link = None
                    link.close()
            except OSError as error:
                self.problem = str(error)
                self._must_stop.wait(_RETRY_S)

    def send(self, topic: str, body: str) -> None:
        """Never waits."""
        if link := self._link:
            link.send(topic, body)

    def close(self) -> None:
        self._must_stop.set()
        self._thread.join(_RETRY_S)
