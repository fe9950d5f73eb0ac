"""A network namespace with a cable in it, and tshark."""

import json
import subprocess
import sys
from pathlib import Path

from hifloc.hil.rig.sender import wait_until

LIBIEC61850 = [sys.executable, str(Path(__file__).with_name("libiec61850.py"))]


class Network:
    """The interfaces `near` and `far` are the ends of a veth pair, and lead nowhere else."""

    def __init__(self):
        ready = "ip link set lo up; ip link add name near type veth peer name far"
        ready += "; ip link set near up; ip link set far up; echo; exec cat"
        holder = subprocess.Popen(
            ["unshare", "--map-root-user", "--net", "sh", "-ec", ready],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert holder.stdout.readline()
        self.prefix = ["nsenter", f"--target={holder.pid}", "-U", "-n", "--preserve-credentials"]
        self._processes = [holder]

    def start(self, *command, **options):
        self._processes.append(subprocess.Popen([*self.prefix, *map(str, command)], **options))
        return self._processes[-1]

    def run(self, *command):
        command = [*self.prefix, *map(str, command)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    def hifloc(self, *arguments):
        return self.run(sys.executable, "-m", "hifloc", *arguments)

    def capture(self, path):
        process = self.start("dumpcap", "-q", "-i", "far", "-w", path, stderr=subprocess.DEVNULL)
        wait_until(lambda: path.exists() and path.stat().st_size, "the capture to start")
        return process

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()


def tshark(path, *fields, options=()):
    """For each packet that has the first of the fields: each field's values."""
    asked = [word for field in fields for word in ("-e", field)]
    command = ["tshark", "-r", path, *options, "-Y", fields[0], "-T", "json", *asked]
    packets = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return [[each["_source"]["layers"].get(field, []) for field in fields] for each in packets]
