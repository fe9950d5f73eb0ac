"""Stands in for systemd: runs the unit's ExecStart as its User, and waits until it is ready.

It applies none of the unit's other settings.
"""

import os
import pwd
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

PID, LOG, NOTIFY = (Path(f"/run/hifloc.{name}") for name in ("pid", "log", "notify"))
UNITS = [Path(each, "systemd/system/hifloc.service") for each in ("/etc", "/usr/local/lib")]
PATIENCE_S = 180


def running():
    try:
        pid = int(PID.read_text())
        return pid if ") Z" not in Path(f"/proc/{pid}/stat").read_text() else None
    except OSError:
        return None


def start():
    unit = next(each for each in UNITS if each.exists()).read_text()
    command, name = (re.search(f"^{key}=(.*)", unit, re.M)[1] for key in ("ExecStart", "User"))
    user = pwd.getpwnam(name)
    NOTIFY.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices, LOG.open("a") as log:
        notices.bind(str(NOTIFY))
        notices.settimeout(0.2)
        NOTIFY.chmod(0o666)
        process = subprocess.Popen(
            shlex.split(command),
            cwd="/",
            env={
                "PATH": "/usr/bin:/bin",
                "NOTIFY_SOCKET": str(NOTIFY),
                "OPENBLAS_NUM_THREADS": "1",
            },
            user=user.pw_uid,
            group=user.pw_gid,
            extra_groups=os.getgrouplist(name, user.pw_gid),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        PID.write_text(str(process.pid))
        deadline_s = time.monotonic() + PATIENCE_S
        while process.poll() is None and time.monotonic() < deadline_s:
            try:
                if b"READY=1" in notices.recv(4096):
                    return True
            except TimeoutError:
                continue
    return False


def stop():
    if pid := running():
        os.kill(pid, signal.SIGTERM)
    while running():
        time.sleep(0.1)
    return True


VERBS = {
    "daemon-reload": lambda: True,
    "is-active": running,
    "status": running,
    "enable": start,
    "stop": stop,
    "restart": lambda: stop() and start(),
}

if __name__ == "__main__":
    verb = next(word for word in sys.argv[1:] if not word.startswith("-"))
    sys.exit(not VERBS[verb]())
