"""Feeds the status page, which is a process of its own so that no client can slow detection."""

import json
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Any

from hifloc.edge.service.outputs.output import News, Output
from hifloc.edge.service.site import Site
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

_SERVER = "hifloc.page"
_STOPPING_S = 1.0


def _state(status: Status) -> dict[str, Any]:
    return status.summary() | {
        "messages": status.problems,
        "alarms": list(status.alarms.values()),
        "ended": list(status.ended.values()),
        "open_conductors": list(status.open_conductors.values()),
    }


class Page(Output):
    name = "page"

    def __init__(self, site: Site, trouble: Trouble) -> None:
        super().__init__(trouble)
        self._site = site
        self._server: subprocess.Popen[bytes] | None = None

    def _listener(self) -> socket.socket:
        settings = self._site.page
        assert settings
        family = socket.AF_INET6 if ":" in settings.bind else socket.AF_INET
        try:
            return socket.create_server((settings.bind, settings.port), family=family)
        except OSError as error:
            raise OSError(
                f"the page cannot listen on {settings.bind}:{settings.port} ({error.strerror}); "
                "check page.bind and page.port"
            ) from None

    def check(self) -> None:
        self._listener().close()

    def _open(self) -> None:
        site = self._site
        with self._listener() as listener:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", _SERVER, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # it ends with its input, and not on the terminal's signals
            )
        self._write(
            {
                "site": site.name,
                "feeders": [each.name for each in site.feeders],
                "journal": str(site.journal.path) if site.journal else None,
                "captures": str(site.capture.folder) if site.capture else None,
            }
        )

    def _write(self, message: dict[str, Any]) -> None:
        assert self._server and self._server.stdin
        try:
            self._server.stdin.write(json.dumps(message).encode() + b"\n")
            self._server.stdin.flush()
        except OSError:
            raise OSError("the page's server has stopped") from None

    def _deliver(self, news: News) -> None:
        status, readings = news.status, news.readings or {}
        states = [
            _state(own) | readings.get(feeder, {}) for feeder, own in status.by_feeder().items()
        ]
        former = [_state(own) | {"name": name or None} for name, own in status.former.items()]
        self._write(
            {"states": states, "former": former, "beats": status.beats, "event": news.event}
        )

    def _close(self) -> None:
        server, self._server = self._server, None
        if server and server.stdin:
            with suppress(OSError):
                server.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                server.wait(_STOPPING_S)
            server.kill()
            server.wait()
