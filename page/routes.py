"""The page as a WSGI application. It changes nothing, and no address names a file."""

import ipaddress
import json
import re
import threading
import zlib
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, quote
from wsgiref.types import StartResponse, WSGIEnvironment

from hifloc.edge.base.errors import HiflocError
from hifloc.page import incident_list
from hifloc.page.board import Board
from hifloc.page.incident_view import IncidentViews, address_of
from hifloc.page.layout import View, whole_page
from hifloc.page.overview import Overview

_HTML, _TEXT = "text/html; charset=utf-8", "text/plain; charset=utf-8"
_INCIDENT = re.compile(r"/incident/([\w-]{1,64})(\.cfg|\.dat|/state)?")
_LONGEST_NAME = 40  # of a feeder, in a file's
_LOOPBACK_HOST = re.compile(r"(?i)(localhost|127(\.\d+){3}|\[::1\])(:\d+)?")
_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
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
    saved_as: str = ""


_NOT_FOUND = _Reply("There is no such page.", status="404 Not Found")


class Routes:
    def __init__(self, board: Board, address: str) -> None:
        self._board, self._overview = board, Overview(board)
        self._incidents = IncidentViews(board)
        self._is_local = ipaddress.ip_address(address).is_loopback
        self._script = files("hifloc.page").joinpath("live.js").read_text(encoding="utf-8")
        self._reporting = threading.Lock()  # one at a time: each may read a capture or the journal

    def _reply(self, request: WSGIEnvironment) -> _Reply:
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return _Reply("This page is read-only.", status="405 Method Not Allowed")
        # Or another site could point its own name at this machine, and read the page.
        if self._is_local and not _LOOPBACK_HOST.fullmatch(request.get("HTTP_HOST", "localhost")):
            return _Reply("Ask for it as localhost, or set page.bind.", status="403 Forbidden")
        path, query = request["PATH_INFO"], dict(parse_qsl(request.get("QUERY_STRING", "")))
        if path == "/":
            return _Reply(whole_page(self._board, self._overview.view(), "/state"), _HTML)
        if path == "/state":
            return self._state(self._overview.view(), query)
        if path == "/live.js":
            return _Reply(self._script, "text/javascript; charset=utf-8")
        if path == incident_list.ADDRESS:
            with self._reporting:
                return self._list(query)
        if found := _INCIDENT.fullmatch(path):
            with self._reporting:
                return self._of_incident(found[1], found[2], query)
        return _NOT_FOUND

    def _state(self, view: View, query: dict[str, str]) -> _Reply:
        """Without its parts, if the client has them already."""
        stamp, board = str(zlib.crc32(json.dumps(view.parts).encode())), self._board
        parts = {} if query.get("stamp") == stamp else view.parts
        state = {"live": board.is_live, "as_of": board.as_of, "title": view.title}
        return _Reply(json.dumps(state | {"stamp": stamp, "parts": parts}), "application/json")

    def _list(self, query: dict[str, str]) -> _Reply:
        try:
            view = incident_list.incident_list(self._board, query)
        except HiflocError as error:
            return _Reply(f"No list can be given: {error}.", status="400 Bad Request")
        return _Reply(whole_page(self._board, view), _HTML)

    def _of_incident(self, event_id: str, part: str | None, query: dict[str, str]) -> _Reply:
        if not (incident := self._incidents.find(event_id)):
            return _NOT_FOUND
        if not part:
            view, address = self._incidents.view(incident), f"{address_of(incident)}/state"
            return _Reply(whole_page(self._board, view, address), _HTML)
        if part == "/state":
            return self._state(self._incidents.view(incident), query)
        capture = self._board.capture_of(incident)
        if not capture or (file := capture.with_suffix(part)).is_symlink():
            return _NOT_FOUND
        feeder = re.sub(r"[^\w-]+", "_", incident.feeder or self._board.name)[:_LONGEST_NAME]
        return _Reply(file, "application/octet-stream", saved_as=f"{feeder}-{file.name}")

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        reply = self._reply(request)
        if isinstance(file := reply.body, Path):
            try:
                content: Iterable[bytes] = request["wsgi.file_wrapper"](file.open("rb"))
            except OSError:
                reply = _NOT_FOUND
            else:
                plain, spelt = re.sub(r"[^ -~]", "_", reply.saved_as), quote(reply.saved_as)
                names = f"filename=\"{plain}\"; filename*=UTF-8''{spelt}"
                saved = "Content-Disposition", f"attachment; {names}"
                start(reply.status, [("Content-Type", reply.kind), saved, *_HEADERS])
                return content
        start(reply.status, [("Content-Type", reply.kind), *_HEADERS])
        return [str(reply.body).encode()]
