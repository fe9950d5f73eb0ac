"""The head's link to its sensors, over MQTT."""

import threading
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf
from typing import Any

from hifloc.edge.locate.sensor_model import Heard
from hifloc.edge.sensors import messages
from hifloc.edge.sensors.line import Digest
from hifloc.edge.sensors.trace import Answer, Run
from hifloc.edge.service.sensors.exchange import Exchange, request_topic, sensor_topic
from hifloc.edge.service.sensors.wall_clock import WallClock
from hifloc.edge.service.site import MqttSettings

_MISSED_BEATS = 3
_FIRST_BEAT_S = 20.0  # that each is given after start-up
_CLOCK_DOUBT_S = 2.0  # a heartbeat's own travel hides less; a fault's signal shows it


class LiveLine:
    def __init__(
        self, settings: MqttSettings, buses: list[str], patience_s: float, clock: WallClock
    ) -> None:
        self._settings, self._patience_s, self._clock = settings, patience_s, clock
        self._routes = {
            sensor_topic(settings, bus, kind): (bus, kind)
            for bus in buses
            for kind in ("answer", "heartbeat")
        }
        self._due_s = dict.fromkeys(buses, time.monotonic() + _FIRST_BEAT_S)  # its next heartbeat
        self._said: dict[str, str | None] = {}  # what its last message showed to be wrong
        self._open: dict[str, dict[str, Answer | str]] = {}  # by request
        self._changed = threading.Condition()
        self._weigher = ThreadPoolExecutor(1, "sensors")
        self._exchange = Exchange(settings, "sensors", f"{settings.topic}/sensors/+/+", self._take)

    def problems(self) -> dict[str, str | None]:
        """Of each sensor, or None."""
        now_s, silent = time.monotonic(), "it is silent; check its power and its link"
        return {
            bus: self._exchange.problem or (silent if now_s > due_s else self._said.get(bus))
            for bus, due_s in self._due_s.items()
        }

    def _take(self, topic: str, payload: bytes) -> None:
        if topic not in self._routes:
            return
        bus, kind = self._routes[topic]
        with self._changed:
            try:
                if kind == "heartbeat":
                    self._take_heartbeat(bus, messages.read_heartbeat(payload))
                else:
                    name, answer = messages.read_answer(payload)
                    self._open.get(name, {}).setdefault(bus, answer)
            except messages.BadMessage as error:
                self._said[bus] = f"it {error}"
                for answers in self._open.values() if kind == "answer" else ():
                    answers.setdefault(bus, f"it {error}")
            self._changed.notify()

    def _take_heartbeat(self, bus: str, beat: messages.Heartbeat) -> None:
        self._due_s[bus] = time.monotonic() + _MISSED_BEATS * beat.every_s
        is_off = abs(beat.sent_s - time.time()) > _CLOCK_DOUBT_S
        self._said[bus] = "its clock is seconds off; set it" if is_off else beat.problem

    def ask(self, runs: list[Run], digest: Digest) -> Future[Heard]:
        name, start_s = uuid.uuid4().hex[:16], self._clock.start_s
        with self._changed:
            self._open[name] = {}
        request = messages.Request(name, [Run(start_s + at_s, cycles) for at_s, cycles in runs])
        self._exchange.send(request_topic(self._settings), messages.write_request(request))
        deadline_s = time.monotonic() + self._patience_s if self._exchange.is_up else -inf
        return self._weigher.submit(self._gather, name, start_s, deadline_s, digest)

    def _gather(self, name: str, start_s: float, deadline_s: float, digest: Digest) -> Heard:
        """One that is known to be silent is not waited for."""
        awaited = {bus for bus, due_s in self._due_s.items() if time.monotonic() < due_s}
        with self._changed:
            self._changed.wait_for(
                lambda: awaited <= self._open[name].keys(), max(deadline_s - time.monotonic(), 0)
            )
            answers = self._open.pop(name)
        late = f"it did not answer in {self._patience_s:g} s; check its link and sensors.patience_s"
        said: dict[str, Any] = {bus: why or late for bus, why in self.problems().items()}
        for bus, each in answers.items():
            said[bus] = (
                each._replace(trace=each.trace.later_by(-start_s))
                if isinstance(each, Answer)
                else each
            )
        try:
            return digest(said)
        except (ArithmeticError, ValueError) as error:  # no answer may stop the detector
            return Heard(left_out=dict.fromkeys(said, f"the answers cannot be weighed ({error})"))

    def close(self) -> None:
        self._exchange.close()
        self._weigher.shutdown(wait=False, cancel_futures=True)
