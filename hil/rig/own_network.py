"""Runs a command in a network namespace of its own, whose loopback is a process bus."""

import fcntl
import os
import shutil
import socket
import struct
import sys

from hifloc.edge.service.sources.packet_ring import raw_socket
from hifloc.hil.rig.sender import PATIENCE_S

INTERFACE = "lo"
_SET_FLAGS, _UP = 0x8914, 1


class OwnNetwork:
    """Start the command after `launcher`, with `inherited` open. Nothing leaves the namespace."""

    def __init__(self) -> None:
        if not shutil.which("unshare"):
            raise OSError("a network of its own needs `unshare`; install util-linux")
        self._ours, self._theirs = socket.socketpair()
        self.inherited = [self._theirs.fileno()]
        self.launcher = ["unshare", "--map-root-user", "--net", sys.executable, "-m", __name__]
        self.launcher.append(str(self._theirs.fileno()))

    def bus(self) -> socket.socket:
        """Once the command has been started: a socket that sends there."""
        self._theirs.close()
        with self._ours:
            self._ours.settimeout(PATIENCE_S)
            if not (descriptors := socket.recv_fds(self._ours, 1, 1)[1]):
                raise OSError("no network namespace can be made; allow user namespaces")
        return socket.socket(fileno=descriptors[0])


def _inside(descriptor: int, command: list[str]) -> None:
    with socket.socket() as control:
        fcntl.ioctl(control, _SET_FLAGS, struct.pack("16sH22x", INTERFACE.encode(), _UP))
    with socket.socket(fileno=descriptor) as outside, raw_socket(INTERFACE) as bus:
        socket.send_fds(outside, [b"."], [bus.fileno()])
    os.execvp(command[0], command)


if __name__ == "__main__":
    _inside(int(sys.argv[1]), sys.argv[2:])
