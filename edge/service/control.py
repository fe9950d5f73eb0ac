"""How commands such as `hifloc reset` reach the running service.

The socket is abstract, so it has no file and no network address. Each side takes only its own user,
or root, for the other.
"""

import errno
import json
import os
import pwd
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.claim import address_of

_PATIENCE_S, _REQUEST_S = 15.0, 1.0
_MOST_BYTES = 131_072

Message = dict[str, Any]


class Request(NamedTuple):
    command: str
    user: str
    arguments: Message


def _peer_user(channel: socket.socket) -> int:
    credentials = channel.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return int(struct.unpack("iII", credentials)[1])


def user_name(number: int) -> str:
    with suppress(KeyError):
        return pwd.getpwuid(number).pw_name
    return str(number)


def ask(site_file: Path, command: str, **arguments: Any) -> Message | None:
    """None if no service is running with that site file."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as channel:
        channel.settimeout(_PATIENCE_S)
        try:
            channel.connect(address_of(site_file.resolve()))
            if os.geteuid() not in (0, owner := _peer_user(channel)) and owner:
                raise HiflocError(
                    f"{site_file}: its service is another user's; use sudo -u {user_name(owner)}"
                )
            channel.send((command + f" {json.dumps(arguments)}" * bool(arguments)).encode())
            answer: Message = json.loads(channel.recv(_MOST_BYTES))
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) == errno.ECONNREFUSED:
                return None
            raise HiflocError(f"{site_file}: its service does not answer; restart it") from None
    if "refusal" in answer:
        raise HiflocError(f"{site_file}: {answer['refusal']}")
    return answer


def serve(listener: socket.socket, answer: Callable[[Request], Message]) -> None:
    """On the site file's claim. `answer` is called on another thread."""
    listener.listen()

    def run() -> None:
        while listener.fileno() >= 0:
            with suppress(OSError, ValueError), listener.accept()[0] as channel:
                channel.settimeout(_REQUEST_S)
                command, _, arguments = channel.recv(_MOST_BYTES).decode().partition(" ")
                reply = {"refusal": "only the service's own user, or root, may ask; use sudo"}
                if (user := _peer_user(channel)) in (0, os.geteuid()):
                    reply = answer(Request(command, user_name(user), json.loads(arguments or "{}")))
                channel.send(json.dumps(reply).encode())

    threading.Thread(target=run, name="control", daemon=True).start()
