"""The service under test."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading

from hifloc.edge.service import control
from hifloc.hil.rig.sender import wait_until
from support import SITE


def with_clock(is_synchronised):
    """A launcher under which the kernel seems to say so. No test may set the machine's clock."""
    return (
        "-c",
        "import sys, types; from hifloc.edge.service import clock;"
        "from hifloc.cli.main import main;"
        f"clock._LIBC = types.SimpleNamespace(adjtimex=lambda _: {0 if is_synchronised else 5});"
        "sys.exit(main())",
    )


class Running:
    """The real service in its own process, fed through a named pipe."""

    def __init__(
        self, folder, extra, site=SITE, environment=None, launcher=("-m", "hifloc"), network=None
    ):
        self.pipe, self.site = folder / "adc", folder / "site.toml"
        self.events, self.notices = [], []
        if not self.pipe.exists():
            os.mkfifo(self.pipe)
        self.site.write_text(site + extra)
        self._systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._folder = tempfile.TemporaryDirectory()  # a socket's path must be short
        self._systemd.bind(address := f"{self._folder.name}/notices")
        self._systemd.setblocking(False)
        command = [sys.executable, *launcher, "run", "--config", self.site, "--json"]
        self.process = subprocess.Popen(
            (network.prefix if network else []) + command,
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

    def status(self):
        return control.ask(self.site, "status")

    def feed(self, frames):
        """Returns its status, once it has taken them."""
        status = self.status()
        feeders = max(self.site.read_text().count("[[feeder]]"), 1)
        # It holds back a few frames, until it is sure of their edge.
        wanted = status["counts"]["frames"] + feeders * (len(frames) - 400)
        self.send(frames)
        wait_until(lambda: self.status()["counts"]["frames"] >= wanted, "the frames to be taken")
        return self.status()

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
        self._folder.cleanup()
        return status, self.process.stderr.read()
