"""A TCP link on loopback that a test can spoil."""

import select
import socket
import threading
from contextlib import suppress


class Link:
    def __init__(self, far_port, refuses=None):
        """It hangs up on a near end that says `refuses`."""
        self.refusals, self._refuses = 0, refuses
        self.loses_replies, self.lost = False, b""
        self._far_port, self._near, self._abandoned = far_port, None, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while self._listener.fileno() >= 0:
            with suppress(OSError):
                self._near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._far_port))
                self._abandoned.append(far)
                threading.Thread(target=self._carry, args=(self._near, far), daemon=True).start()

    def _carry(self, near, far):
        with suppress(OSError), near:
            while data := (side := select.select([near, far], [], [])[0][0]).recv(65536):
                if self._refuses and self._refuses in data:
                    self.refusals += 1
                    return
                if side is far and self.loses_replies:
                    self.lost += data
                else:
                    (far if side is near else near).sendall(data)

    def cut_near_end(self):
        """The far end is told nothing, as when a modem redials."""
        self._near.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in (self._listener, *self._abandoned):
            each.close()
