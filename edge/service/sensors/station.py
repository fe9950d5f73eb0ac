"""A line sensor's service: it keeps its last minute, and answers the head."""

import signal
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.events import Event
from hifloc.edge.sensors import messages
from hifloc.edge.sensors.recorder import Recorder
from hifloc.edge.sensors.trace import Run
from hifloc.edge.service.announcer import Announcer, no_bus
from hifloc.edge.service.claim import claim_site_file
from hifloc.edge.service.sensors.exchange import Exchange, request_topic, sensor_topic
from hifloc.edge.service.sensors.wall_clock import WallClock
from hifloc.edge.service.site import Site
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.systemd import notify

_CHORES_S = 0.5
_LONGEST_WAIT_S = 0.3  # for cycles that are asked for and not yet there
_MOST_WAITING = 8  # requests
_STOPPING_S = 1.0


class Station:
    def __init__(self, site: Site, site_file: Path, line_of: Callable[[Event], str]) -> None:
        assert site.sensor
        self._claim = claim_site_file(site_file)
        self._settings, self._clock = site.sensor, WallClock()
        self._recorder = Recorder(site.rate_hz, site.sensor.phases)
        self._announcer = Announcer(site, no_bus, line_of)
        self._acquisition = Acquisition(site, self._announcer.trouble_of)
        self._requests: deque[tuple[float, messages.Request]] = deque(maxlen=_MOST_WAITING)
        self._must_stop = False
        self._beat_s = self._chores_s = 0.0

    def run(self) -> int:
        """As `Service.run`."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        acquisition, (bus, _, mqtt) = self._acquisition, self._settings
        acquisition.open()
        self._announcer.dispatcher.start()
        exchange = Exchange(mqtt, f"sensor {bus}", request_topic(mqtt), self._take)
        notify("READY=1")
        try:
            while not (self._must_stop or acquisition.has_ended):
                for lost, voltages in acquisition.read(not self._requests)[0]:
                    if lost:
                        self._recorder.skip(lost)
                    self._recorder.push(voltages)
                    self._announcer.times_s[None] = self._recorder.time_s
                    self._clock.note(self._recorder.time_s)
                self._answer(exchange)
                if time.monotonic() > self._chores_s:
                    self._do_chores(exchange)
        finally:
            notify("STOPPING=1")
            acquisition.feed.close()
            exchange.close()
            self._announcer.finish(_STOPPING_S)
        return acquisition.feed.left_over_bytes if acquisition.has_ended else 0

    def _on_signal(self, _number: int, _frame: Any) -> None:
        self._must_stop = True

    def _take(self, _topic: str, payload: bytes) -> None:
        with suppress(messages.BadMessage):
            self._requests.append((time.monotonic(), messages.read_request(payload)))

    def _answer(self, exchange: Exchange) -> None:
        while self._requests:
            (asked_s, request), start_s = self._requests[0], self._clock.start_s
            runs = [Run(at_s - start_s, cycles) for at_s, cycles in request.runs]
            if not self._recorder.holds(runs) and time.monotonic() < asked_s + _LONGEST_WAIT_S:
                return
            self._requests.popleft()
            answer = self._recorder.answer(runs)
            answer = answer._replace(trace=answer.trace.later_by(start_s))
            topic = sensor_topic(self._settings.mqtt, self._settings.bus, "answer")
            exchange.send(topic, messages.write_answer(request.id, answer))

    def _do_chores(self, exchange: Exchange) -> None:
        self._chores_s, (bus, _, mqtt) = time.monotonic() + _CHORES_S, self._settings
        notify("WATCHDOG=1")
        trouble, newest = self._announcer.trouble, self._recorder.newest(_CHORES_S)
        is_blind = len(newest) and np.mean(newest.is_sound) < 0.5
        trouble(
            "voltage_lost",
            "there is no steady, unclipped voltage; check its wiring" if is_blind else None,
        )
        for kind, message in self._acquisition.feed.problems(0).items():
            trouble(kind, message)
        trouble("mqtt", exchange.problem)
        if exchange.is_up and time.monotonic() > self._beat_s:
            self._beat_s = time.monotonic() + mqtt.heartbeat_s
            problem = next(iter(self._announcer.dispatcher.status.problems.values()), None)
            beat = messages.Heartbeat(time.time(), max(mqtt.heartbeat_s, 2 * _CHORES_S), problem)
            exchange.send(sensor_topic(mqtt, bus, "heartbeat"), messages.write_heartbeat(beat))
