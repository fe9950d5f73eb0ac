import json
import os
import shutil
import socket
import subprocess
import sys
import threading

import pytest

from hifloc.hil.rig.sender import wait_until
from support import SITE


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def free_port():
    return _free_port()


class Running:
    """The real service in its own process, fed through a named pipe."""

    def __init__(self, folder, extra, site=SITE, environment=None, launcher=("-m", "hifloc")):
        self.pipe, self.site, self.events, self.notices = (
            folder / "adc",
            folder / "site.toml",
            [],
            [],
        )
        if not self.pipe.exists():
            os.mkfifo(self.pipe)
        self.site.write_text(site + extra)
        self._systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._systemd.bind("")
        self._systemd.setblocking(False)
        address = "@" + self._systemd.getsockname()[1:].decode()
        self.process = subprocess.Popen(
            [sys.executable, *launcher, "run", "--config", self.site, "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"NOTIFY_SOCKET": address} | (environment or {}),
        )
        self._reader = threading.Thread(target=self._read)
        self._reader.start()
        self._feed = None
        wait_until(lambda: self.was_told("READY=1") or self.process.poll() is not None, "readiness")
        assert self.process.poll() is None, self.process.stderr.read()

    def _read(self):
        self.events.extend(json.loads(line) for line in self.process.stdout if line.endswith("\n"))

    def was_told(self, text):
        try:
            while True:
                self.notices.append(self._systemd.recv(4096).decode())
        except BlockingIOError:
            return any(text in notice for notice in self.notices)

    def send(self, frames):
        self._feed = self._feed or self.pipe.open("wb", buffering=0)
        self._feed.write(frames if isinstance(frames, bytes) else frames.astype("<f4").tobytes())

    def unplug(self):
        if self._feed:
            self._feed.close()
        self._feed = None

    def seen(self, **fields):
        return [event for event in list(self.events) if fields.items() <= event.items()]

    def wait_for(self, count=1, **fields):
        wait_until(lambda: len(self.seen(**fields)) >= count, f"{fields} among {self.events}")
        return self.seen(**fields)[count - 1]

    def stop(self, number=15):
        """Returns the exit status and standard error."""
        self.process.send_signal(number)
        status = self.process.wait(60)
        self._reader.join()
        self.unplug()
        return status, self.process.stderr.read()


@pytest.fixture
def service(tmp_path):
    started = []

    def start(extra="", **options):
        started.append(Running(tmp_path, extra, **options))
        return started[-1]

    yield start
    for each in started:
        each.stop(9)


class Broker:
    """A real mosquitto on loopback, heard through mosquitto's own client."""

    def __init__(self, folder):
        self.folder, self.port, self.process, self._listeners = folder, _free_port(), None, []

    def start(self, settings="allow_anonymous true"):
        configuration = self.folder / "mosquitto.conf"
        configuration.write_text(
            f"listener {self.port} 127.0.0.1\nuser root\npersistence true\n"
            f"persistence_location {self.folder}/\n{settings}\n"
        )
        self.process = subprocess.Popen(
            [_MOSQUITTO, "-c", configuration], stderr=subprocess.DEVNULL
        )
        wait_until(self._answers, "the broker")

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def listen(self, *options):
        """A growing list of (topic, QoS, retained, body). Its session outlives the broker."""
        name, heard = f"listener{len(self._listeners)}", []
        command = [
            "mosquitto_sub",
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-t",
            "#",
            "-q",
            "1",
            "-c",
            "-i",
            name,
            *options,
        ]
        subprocess.run([*command, "-E"], check=True, capture_output=True)
        process = subprocess.Popen(
            [*command, "-F", "%t\t%q\t%r\t%p"], stdout=subprocess.PIPE, text=True
        )
        self._listeners.append(process)
        lines = (line.split("\t") for line in process.stdout)
        parsed = (
            (topic, int(qos), retained == "1", json.loads(body))
            for topic, qos, retained, body in lines
        )
        threading.Thread(target=heard.extend, args=[parsed], daemon=True).start()
        return heard

    def close(self):
        for process in [*self._listeners, *filter(None, [self.process])]:
            process.kill()
            process.wait()


_MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.fixture
def broker(tmp_path):
    if not (_MOSQUITTO and shutil.which("mosquitto_sub")):
        pytest.skip("needs the packages mosquitto and mosquitto-clients")
    running = Broker(tmp_path)
    yield running
    running.close()
