"""The page as a WSGI application. It changes nothing, and no address names a file."""

import ipaddress
import json
import re
import threading
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple
from wsgiref.types import StartResponse, WSGIEnvironment

from hifloc.edge.service.outputs.capture import CAPTURE_NAME
from hifloc.page.board import Board
from hifloc.page.incident_view import incident_page
from hifloc.page.overview import Overview

_HTML, _TEXT = "text/html; charset=utf-8", "text/plain; charset=utf-8"
_INCIDENT = re.compile(r"/incident/([0-9a-f]{16})(\.cfg|\.dat)?")
_LOOPBACK_HOST = re.compile(r"(?i)(localhost|127(\.\d+){3}|\[::1\])(:\d+)?")
_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    ("Content-Security-Policy", _POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Cache-Control", "no-store"),
]


class _Reply(NamedTuple):
    body: str | Path
    kind: str = _TEXT
    status: str = "200 OK"


_NOT_FOUND = _Reply("There is no such page.", status="404 Not Found")


class Routes:
    def __init__(self, board: Board, address: str) -> None:
        self._board, self._overview = board, Overview(board)
        self._is_local = ipaddress.ip_address(address).is_loopback
        self._script = files("hifloc.page").joinpath("live.js").read_text(encoding="utf-8")
        self._reporting = threading.Lock()  # one at a time, since each reads a whole capture

    def _reply(self, request: WSGIEnvironment) -> _Reply:
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return _Reply("This page is read-only.", status="405 Method Not Allowed")
        # Or another site could point its own name at this machine, and read the page.
        if self._is_local and not _LOOPBACK_HOST.fullmatch(request.get("HTTP_HOST", "localhost")):
            return _Reply("Ask for it as localhost, or set page.bind.", status="403 Forbidden")
        if (path := request["PATH_INFO"]) == "/":
            return _Reply(self._overview.page(), _HTML)
        if path == "/live.js":
            return _Reply(self._script, "text/javascript; charset=utf-8")
        if path == "/state":
            state = {"live": self._board.is_live, "parts": self._overview.parts()}
            return _Reply(json.dumps(state), "application/json")
        return (
            self._of_incident(*found.groups())
            if (found := _INCIDENT.fullmatch(path))
            else _NOT_FOUND
        )

    def _of_incident(self, key: str, suffix: str | None) -> _Reply:
        if not (incident := self._board.incident(key)):
            return _NOT_FOUND
        if not suffix:
            with self._reporting:
                return _Reply(incident_page(self._board.name, incident), _HTML)
        file = incident.capture and incident.capture.with_suffix(suffix)
        is_own = file and CAPTURE_NAME.fullmatch(file.name) and not file.is_symlink()
        return _Reply(file, "application/octet-stream") if file and is_own else _NOT_FOUND

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        reply = self._reply(request)
        if isinstance(file := reply.body, Path):
            try:
                content: Iterable[bytes] = request["wsgi.file_wrapper"](file.open("rb"))
            except OSError:
                reply = _NOT_FOUND
            else:
                saved = ("Content-Disposition", f'attachment; filename="{file.name}"')
                start(reply.status, [("Content-Type", reply.kind), saved, *_HEADERS])
                return content
        start(reply.status, [("Content-Type", reply.kind), *_HEADERS])
        return [str(reply.body).encode()]
