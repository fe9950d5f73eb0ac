"""A real MQTT broker."""

import json
import os
import shutil
import socket
import subprocess
import threading

from hifloc.hil.rig.sender import wait_until
from support import free_port


class Broker:
    """A real mosquitto on loopback, heard through mosquitto's own client."""

    def __init__(self, folder):
        self.folder, self.port, self.process, self._listeners = folder, free_port(), None, []

    def start(self, settings="allow_anonymous true"):
        configuration = self.folder / "mosquitto.conf"
        configuration.write_text(
            f"listener {self.port} 127.0.0.1\nuser root\npersistence true\n"
            f"persistence_location {self.folder}/\n{settings}\n"
        )
        self.process = subprocess.Popen([MOSQUITTO, "-c", configuration], stderr=subprocess.DEVNULL)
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

    def retained(self):
        """Each status that a late subscriber is given, by topic."""
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(self.port), "-t", "#", "-v"]
        done = subprocess.run([*command, "--retained-only", "-W", "1"], capture_output=True)
        lines = (line.split(" ", 1) for line in done.stdout.decode().splitlines())
        return {topic: json.loads(body) for topic, body in lines}

    def close(self):
        for process in [*self._listeners, *filter(None, [self.process])]:
            process.kill()
            process.wait()


MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
