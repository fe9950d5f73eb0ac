"""A scenario's line sensors, each a process of its own, with a broker on loopback."""

import os
import shutil
import socket
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from hifloc.edge.service.site_file.reading import read_site
from hifloc.hil.rig.scenario import SensorSignal
from hifloc.hil.rig.sender import pace, writer
from hifloc.hil.rig.service_process import ServiceProcess, quoted, running

_PATIENCE_S = 10  # so that a slow machine fails nothing


class Sensors:
    def __init__(self, stack: ExitStack) -> None:
        self.head_lines: list[str] = []  # for the head's site file
        self.stations: list[tuple[ServiceProcess, SensorSignal]] = []
        self._stack = stack

    def start(self, began_s: float) -> None:
        for station, signal in self.stations:
            assert station.process.stdin
            rows, numbers = signal.voltages.astype("<f4"), np.arange(len(signal.voltages))
            put = writer(station.process.stdin.fileno(), rows, numbers)
            sender = self._stack.enter_context(ThreadPoolExecutor(1))
            sender.submit(pace, numbers, signal.rate_hz, 1, put, began_s + signal.start_s)


def _start_broker(folder: Path, stack: ExitStack) -> int:
    program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    if not (program and find_spec("paho")):
        raise OSError("sensors need a broker; install mosquitto, and hifloc's [mqtt] extra")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    settings = folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    command = [program, "-c", str(settings)]
    stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
    return port


def _site_lines(bus: str, signal: SensorSignal) -> list[str]:
    lines = ["[sensor]", f"bus = {quoted(bus)}", "[source]", 'kind = "raw"', 'path = "-"']
    lines += ['format = "float32"', f"rate_hz = {signal.rate_hz}", f"width = {len(signal.names)}"]
    return [*lines, "[channels]", *(f"{name}.input = {k}" for k, name in enumerate(signal.names))]


@contextmanager
def line_sensors(signals: dict[str, SensorSignal], folder: Path) -> Iterator[Sensors]:
    """Once each has sent a heartbeat."""
    with ExitStack() as stack:
        sensors = Sensors(stack)
        if signals:
            port = _start_broker(folder, stack)
            from hifloc.edge.service.sensors.exchange import Exchange

            mqtt = ["[mqtt]", 'host = "127.0.0.1"', f"port = {port}", 'topic = "rig"']
            mqtt.append("heartbeat_s = 1")
            buses = f"buses = [{', '.join(map(quoted, signals))}]"
            sensors.head_lines = [*mqtt, "[sensors]", buses, f"patience_s = {_PATIENCE_S}"]
            for number, (bus, signal) in enumerate(signals.items()):
                site, lines = folder / f"sensor{number}.toml", _site_lines(bus, signal) + mqtt
                station = stack.enter_context(running(site, lines, stdin=subprocess.PIPE))
                sensors.stations.append((station, signal))
            settings, heard = read_site(site).sensor, dict[str, bytes]()
            assert settings
            topic = "rig/sensors/+/heartbeat"
            with closing(Exchange(settings.mqtt, "rig", topic, heard.__setitem__)):
                station.wait_for(lambda: len(heard) == len(signals), "the sensors' heartbeats")
        yield sensors
