"""Keeps a second service from what only one may use.

A claim is an abstract socket. It needs no room on a disk, and the kernel ends it with its process.
"""

import errno
import hashlib
import os
import socket
import time
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import Site

_STOPPING_S, _RETRY_S = 2.0, 0.05  # the last run may still be stopping


def address_of(thing: object) -> str:
    return "\0hifloc-" + hashlib.sha256(os.fsencode(str(thing))).hexdigest()[:32]


def claim(thing: object, refusal: str) -> socket.socket:
    """Close the socket to give it up."""
    holder = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    deadline_s = time.monotonic() + _STOPPING_S
    while True:
        try:
            holder.bind(address_of(thing))
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline_s:
                holder.close()
                raise HiflocError(refusal) from None
            time.sleep(_RETRY_S)
        else:
            return holder


def claim_site_file(path: Path) -> socket.socket:
    return claim(path.resolve(), f"{path}: its service is running already; stop that one first")


def claim_outputs(site: Site) -> list[socket.socket]:
    """Those that a copy of the site file would share, and that would not refuse it themselves."""
    refusals: dict[str, str] = {}
    if site.journal:
        path = site.journal.path
        refusals[f"journal {path.resolve()}"] = (
            f"{path}: is a running service's journal; stop that one, or set another journal.path"
        )
    if mqtt := site.mqtt:
        refusals[f"mqtt {mqtt.host} {mqtt.port} {mqtt.client_id or [mqtt.topic, site.name]}"] = (
            f"{mqtt.topic}: a running service has this name at the broker; stop that one, or set "
            "another name and mqtt.client_id"
        )
    return [claim(thing, refusal) for thing, refusal in refusals.items()]
