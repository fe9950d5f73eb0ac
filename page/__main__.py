"""Serves on the socket that it is handed, until the service closes its standard input."""

import json
import logging
import os
import socket
import sys
import threading

from waitress.server import BaseWSGIServer, create_server

from hifloc.page.board import Board
from hifloc.page.clients import MOST_CLIENTS, Client
from hifloc.page.routes import Routes

_LEAST_PRIORITY = 19
_THREADS, _IDLE_S = 3, 10
_MOST_REQUEST_BYTES = 16_384


def main() -> None:
    os.nice(_LEAST_PRIORITY)
    logging.disable(logging.WARNING)  # of clients' doings, which would flood the system's log
    listener = socket.socket(fileno=int(sys.argv[1]))
    if not (first := sys.stdin.buffer.readline()):
        return
    board = Board(json.loads(first))
    server = create_server(
        Routes(board, listener.getsockname()[0]),
        sockets=[listener],
        threads=_THREADS,
        connection_limit=MOST_CLIENTS,
        channel_timeout=_IDLE_S,
        cleanup_interval=1,
        max_request_header_size=_MOST_REQUEST_BYTES,
        max_request_body_size=_MOST_REQUEST_BYTES,
        ident="hifloc",
    )
    assert isinstance(server, BaseWSGIServer)  # of one socket
    server.channel_class = Client
    threading.Thread(target=server.run, daemon=True).start()
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            board.take(json.loads(line))


main()
