"""The durable record of events: one SQLite file, bounded in size."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.site import JournalSettings

FORMAT_VERSION = 1
_APPLICATION_ID = 0x4849464C  # "HIFL"
_PAGE_ROWS = 200  # a reader holds its lock for no more than this, so the service never waits long
# When room runs out the least important go first: alarms only when nothing else is left.
_IMPORTANCE = {"alarm": 2, "update": 1, "clear": 1}
_INSERT = "INSERT OR IGNORE INTO events (id, importance, pending, body) VALUES (?, ?, ?, ?)"
_SCHEMA = f"""
BEGIN;
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    importance INTEGER NOT NULL,
    pending INTEGER NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX by_importance ON events (importance, seq);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def importance(event: Event) -> int:
    return _IMPORTANCE.get(event["event"], 0)


def _is_new(connection: sqlite3.Connection, path: Path) -> bool:
    """Refuses a file that is not a journal that this version can use."""
    foreign = HiflocError(
        f"{path}: is not a hifloc journal, or is damaged; check the path, or move the file aside"
    )
    try:
        application, version, tables = (
            connection.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
    except sqlite3.DatabaseError as error:
        if isinstance(error, sqlite3.OperationalError):
            raise
        raise foreign from None
    if tables and application != _APPLICATION_ID:
        raise foreign
    if version > FORMAT_VERSION:
        raise HiflocError(f"{path}: has the newer journal format {version}; upgrade hifloc")
    return not tables


class Journal:
    """Safe to use from any thread. Trouble with the disk is an OSError, and is tried again."""

    def __init__(self, settings: JournalSettings) -> None:
        self._settings = settings
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                if self._connection is None:
                    self._settings.path.parent.mkdir(parents=True, exist_ok=True)
                    self._connection = sqlite3.connect(
                        self._settings.path, timeout=1, check_same_thread=False
                    )
                    if _is_new(self._connection, self._settings.path):
                        self._connection.executescript(_SCHEMA)
                    self._connection.executescript(
                        "PRAGMA synchronous = EXTRA; PRAGMA cache_size = -256"
                    )
                with self._connection:
                    yield self._connection
            except (sqlite3.Error, HiflocError) as error:
                self._disconnect()
                if isinstance(error, HiflocError):
                    raise
                raise OSError(f"{self._settings.path}: {error}") from None

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def append(self, events: list[Event], pending: bool) -> None:
        """On the disk when this returns. `pending` events are still to be forwarded."""
        rows = [(event["id"], importance(event), pending, json.dumps(event)) for event in events]
        with self._transaction() as connection:
            for row in rows:
                self._make_room(connection, len(row[-1]))
                connection.execute(_INSERT, row)

    def _make_room(self, connection: sqlite3.Connection, size: int) -> None:
        while True:
            pages, free, page_bytes = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
            if (pages - free + 8) * page_bytes + size <= self._settings.max_mb * 1e6:
                return
            oldest = "SELECT seq FROM events ORDER BY importance, seq LIMIT 1"
            if not connection.execute(f"DELETE FROM events WHERE seq = ({oldest})").rowcount:
                return

    def pending(self, most: int) -> list[Event]:
        """Oldest first. Of too many, the most important."""
        chosen = (
            "SELECT seq, body FROM events WHERE pending ORDER BY importance DESC, seq DESC LIMIT ?"
        )
        with self._transaction() as connection:
            return [json.loads(body) for _, body in sorted(connection.execute(chosen, (most,)))]

    def mark_forwarded(self, event: Event) -> None:
        with self._transaction() as connection:
            connection.execute("UPDATE events SET pending = 0 WHERE id = ?", (event["id"],))


def read_journal(path: Path) -> Iterator[Event]:
    """Oldest first."""
    if not path.is_file():
        raise HiflocError(f"{path}: no such journal; check the path, or start the service first")
    try:
        # SQLite falls back to reading alone; writing lets it undo what a crash left half done.
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as connection:
            last, query = (
                0,
                f"SELECT seq, body FROM events WHERE seq > ? ORDER BY seq LIMIT {_PAGE_ROWS}",
            )
            while not _is_new(connection, path) and (
                rows := connection.execute(query, (last,)).fetchall()
            ):
                last = rows[-1][0]
                yield from (json.loads(body) for _, body in rows)
    except (sqlite3.Error, ValueError) as error:
        raise HiflocError(
            f"{path}: cannot be read ({error}); check its permissions and its disk"
        ) from None
