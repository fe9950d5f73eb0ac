"""The durable record of events: one SQLite file, bounded in size."""

import json
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, importance
from hifloc.edge.service.site import JournalSettings
from hifloc.edge.service.status import Status

Result = TypeVar("Result")

FORMAT_VERSION = 2
_APPLICATION_ID = 0x4849464C  # "HIFL"
_PAGE_ROWS = 200  # a reader holds its lock for no more than this, so the service never waits long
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
PRAGMA user_version = 1;
COMMIT;
"""
_TO_FORMAT_2 = (
    "CREATE TABLE standing (one INTEGER PRIMARY KEY CHECK (one = 1), body TEXT NOT NULL)",
    "PRAGMA user_version = 2",
)
_KEEP_STANDING = "INSERT OR REPLACE INTO standing VALUES (1, ?)"
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _version_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 if it is new. Refuses a database that is not a journal that this version can use."""
    application, version, tables = (
        connection.execute(query).fetchone()[0]
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if tables and application != _APPLICATION_ID:
        raise HiflocError(
            f"{path}: is not a hifloc journal; check the path, or move the file aside"
        )
    if version > FORMAT_VERSION:
        raise HiflocError(f"{path}: has the newer journal format {version}; upgrade hifloc")
    return int(version) if tables else 0


def _is_damage(error: Exception) -> bool:
    return isinstance(error, ValueError) or getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE


def _add_standing(connection: sqlite3.Connection) -> None:
    """An alarm that the last run never cleared still stands. Nothing is known of its arc."""
    newest = connection.execute("SELECT body FROM events ORDER BY seq DESC LIMIT 1").fetchone()
    run, status = newest and json.loads(newest[0])["run"], Status()
    for (body,) in connection.execute("SELECT body FROM events WHERE importance ORDER BY seq"):
        if (event := json.loads(body))["run"] == run:
            status = status.after(event)
    with connection:
        connection.execute("BEGIN")
        for statement in _TO_FORMAT_2:
            connection.execute(statement)
        unlatched = status.after({"event": "reset"})
        connection.execute(_KEEP_STANDING, (json.dumps(unlatched.lasting()),))


class Journal:
    """Safe to use from any thread. Trouble with the disk is an OSError, and is tried again.

    A damaged file is set aside, if there is someone to tell.
    """

    def __init__(
        self, settings: JournalSettings, on_set_aside: Callable[[str], None] | None = None
    ) -> None:
        self._settings, self._on_set_aside = settings, on_set_aside
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            path = self._settings.path
            path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = connection = sqlite3.connect(
                path, timeout=1, check_same_thread=False
            )
            version = _version_of(connection, path)
            connection.executescript("PRAGMA synchronous = EXTRA; PRAGMA cache_size = -256")
            if version == 0:
                connection.executescript(_SCHEMA)
            if version < 2:
                _add_standing(connection)
        return self._connection

    def _do(self, job: Callable[[sqlite3.Connection], Result], may_retry: bool = True) -> Result:
        """In one transaction."""
        with self._lock:
            try:
                with self._connect() as connection:
                    return job(connection)
            except HiflocError:
                self._disconnect()
                raise
            except (sqlite3.Error, ValueError) as error:
                self._disconnect()
                if not (may_retry and self._on_set_aside and _is_damage(error)):
                    raise OSError(f"{self._settings.path}: {error}") from None
                self._on_set_aside(self._set_aside(error))
        return self._do(job, may_retry=False)

    def _set_aside(self, error: Exception) -> str:
        path = self._settings.path
        aside = path.with_name(
            f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{os.urandom(2).hex()}"
        )
        with suppress(FileNotFoundError):  # what SQLite keeps beside it, to undo a change
            Path(f"{path}-journal").rename(f"{aside}-journal")
        path.rename(aside)
        return (
            f"{path} is damaged ({error}), and is now {aside.name}; a new one is begun. Any alarm "
            "that stood before this start is unknown"
        )

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def append(
        self, events: list[Event], pending: bool, standing: dict[str, Any] | None = None
    ) -> None:
        """On the disk when this returns, together or not at all. `pending` events are still to be
        forwarded, and `standing` is `Status.lasting` after them."""
        rows = [(event["id"], importance(event), pending, json.dumps(event)) for event in events]

        def write(connection: sqlite3.Connection) -> None:
            for row in rows:
                self._make_room(connection, len(row[-1]))
                connection.execute(_INSERT, row)
            if standing is not None:
                connection.execute(_KEEP_STANDING, (json.dumps(standing),))

        self._do(write)

    def lasting(self) -> dict[str, Any]:
        query = "SELECT body FROM standing"
        stored: dict[str, Any] = self._do(
            lambda each: json.loads(each.execute(query).fetchone()[0])
        )
        return stored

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
        return self._do(
            lambda each: [json.loads(body) for _, body in sorted(each.execute(chosen, (most,)))]
        )

    def mark_forwarded(self, event: Event) -> None:
        self._do(
            lambda each: each.execute("UPDATE events SET pending = 0 WHERE id = ?", (event["id"],))
        )


def read_journal(path: Path) -> Iterator[Event]:
    """Oldest first."""
    last, query = 0, f"SELECT seq, body FROM events WHERE seq > ? ORDER BY seq LIMIT {_PAGE_ROWS}"
    with _reading(path) as connection:
        while _version_of(connection, path) and (
            rows := connection.execute(query, (last,)).fetchall()
        ):
            last = rows[-1][0]
            yield from (json.loads(body) for _, body in rows)


def read_newest(path: Path, of_any_kind: int, important: int) -> list[Event]:
    """So many of the newest, and so many more that are important. Oldest first."""
    newest = "SELECT * FROM (SELECT seq, body FROM events WHERE {} ORDER BY seq DESC LIMIT ?)"
    query = f"{newest.format(1)} UNION {newest.format('importance > 0')} ORDER BY seq"
    with _reading(path) as connection:
        has_events = _version_of(connection, path)
        rows = connection.execute(query, (of_any_kind, important)) if has_events else []
        return [json.loads(body) for _, body in rows]


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.is_file():
        raise HiflocError(f"{path}: no such journal; check the path, or start the service first")
    try:
        # SQLite falls back to reading alone; writing lets it undo what a crash left half done.
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as connection:
            yield connection
    except (sqlite3.Error, ValueError) as error:
        if _is_damage(error):
            raise HiflocError(
                f"{path}: is not a hifloc journal, or is damaged; check the path"
            ) from None
        raise HiflocError(
            f"{path}: cannot be read ({error}); check its permissions and its disk"
        ) from None
