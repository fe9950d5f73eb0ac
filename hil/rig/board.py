"""Plays a scenario to a real board through a pipe, port or interface, and judges it over MQTT."""

import json
import os
import shlex
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.outputs.building import check_extras
from hifloc.edge.service.site import RAW_FORMATS, IioSource, RawSource, SampledValuesSource, Site
from hifloc.edge.service.sources.packet_ring import raw_socket
from hifloc.edge.service.sources.raw import set_up_serial
from hifloc.edge.signal.residuals import with_sums
from hifloc.hil.rig import process_bus
from hifloc.hil.rig.judge import Received, Verdict, judge
from hifloc.hil.rig.scenario import Scenario, Signal
from hifloc.hil.rig.sender import PATIENCE_S, Sent, open_port, pace, wait_until, writer
from hifloc.hil.rig.service_process import last_frame_test


def raw_frames(frames: Floats, numbers: Integers, site: Site, source: RawSource) -> Any:
    """As the board's own converter would give them."""
    sample = np.dtype(RAW_FORMATS[source.format])
    rows = np.zeros((len(frames), source.width), sample)
    for column, channel in zip(frames.T, site.feeders[0].channels, strict=True):
        readings = column / (channel.gain * channel.ratio) + channel.offset
        is_whole = sample.kind == "i"
        rows[:, channel.input] = (
            np.round(readings).clip(np.iinfo(sample).min, np.iinfo(sample).max)
            if is_whole
            else readings
        )
    if source.counter is not None:
        rows[:, source.counter] = numbers.astype(sample)
    return rows


class _Listener:
    """What the board's newest run has said."""

    def __init__(self, topic: str) -> None:
        self.runs: list[str] = []
        self.is_subscribed = self.is_new = False
        self._topic = topic
        self._received: list[Received] = []

    def on_connect(self, client: Any, *_: Any) -> None:
        client.subscribe(f"{self._topic}/+", qos=1)

    def on_subscribe(self, *_: Any) -> None:
        self.is_subscribed = True

    def on_message(self, _client: Any, _data: Any, message: Any) -> None:
        with suppress(ValueError, KeyError, TypeError):  # not the service's
            body = json.loads(message.payload)
            if message.topic.endswith("/events"):
                self._received.append(
                    (time.monotonic(), {"run": body["run"], "id": body["id"], **body})
                )
            elif (
                message.topic.endswith("/status")
                and body["run"] not in self.runs
                and body["online"]
            ):
                self.runs.append(body["run"])
                self.is_new = not message.retain

    def received(self) -> list[Received]:
        """QoS 1 may repeat an event; its id does not change."""
        first = {
            event["id"]: (clock_s, event)
            for clock_s, event in reversed(self._received)
            if event["run"] == self.runs[-1]
        }
        return sorted(first.values(), key=lambda each: each[0])


def _send(signal: Signal, site: Site, port: Path, baud: int | None, speed: float) -> Sent:
    signal = signal._replace(frames=with_sums(signal.frames, site.feeders[0].residuals))
    if not isinstance(site.source, RawSource):
        # Flagged, so that no relay on that network takes them for real.
        with raw_socket(str(port)) as bus:
            return process_bus.send(bus, signal, site, is_simulated=True)
    rows = raw_frames(signal.frames, signal.numbers, site, site.source)
    descriptor = open_port(port)
    try:
        set_up_serial(descriptor, baud)
        put = writer(descriptor, rows, signal.numbers, site.source.framed)
        return pace(signal.numbers, signal.rate_hz, speed, put)
    finally:
        os.close(descriptor)


def play(
    scenario: Scenario, site: Site, port: Path, baud: int | None, restart: str, speed: float
) -> Verdict:
    if isinstance(site.source, IioSource) or not site.mqtt or site.feeder_names:
        raise HiflocError(
            "the board's site file needs one feeder, a raw or sampled-values source, and an "
            "[mqtt] table"
        )
    if isinstance(site.source, SampledValuesSource):
        process_bus.check_encoder()
        if not site.source.takes_simulated:
            raise HiflocError("the rig's frames are flagged as simulated; set source.simulation")
    check_extras(site)
    from hifloc.edge.service.outputs.mqtt_link import new_client

    signal = scenario.signal((site.rate_hz,))
    try:
        client, listener = new_client(site.mqtt), _Listener(site.mqtt.topic)
    except OSError as error:
        raise HiflocError(str(error)) from None
    client.on_connect, client.on_subscribe, client.on_message = (
        listener.on_connect,
        listener.on_subscribe,
        listener.on_message,
    )
    try:
        client.connect(site.mqtt.host, site.mqtt.port)
        client.loop_start()
        wait_until(lambda: listener.is_subscribed, "the broker")
        subprocess.run(shlex.split(restart), check=True, timeout=PATIENCE_S)
        wait_until(lambda: listener.is_new, "the board to come online")
        sent = _send(signal, site, port, baud, speed)
        wait_until(last_frame_test(listener.received), "the last frame to be read")
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        return Verdict(scenario.name, [str(error)])
    finally:
        client.disconnect()
        client.loop_stop()
    return judge(scenario, listener.received(), sent)
