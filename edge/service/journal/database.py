"""The journal as an SQLite file: its tables, its versions, and making one anew."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.journal import days
from hifloc.edge.service.journal.rows import Row, event_in, row_of, sealed, standing_in
from hifloc.edge.service.journal.salvage import PAGE_BYTES
from hifloc.edge.service.journal.witness import give_to_folders_owner
from hifloc.edge.service.status import Status, told_by

FORMAT_VERSION = 2
_APPLICATION_ID = 0x4849464C  # "HIFL"
_WRITE_VERSION_AT = 18
INSERT = "INSERT OR IGNORE INTO events (id, importance, pending, body, crc) VALUES (?, ?, ?, ?, ?)"
KEEP_STANDING = "INSERT OR REPLACE INTO standing VALUES (1, ?)"
_STANDING = "CREATE TABLE standing (one INTEGER PRIMARY KEY CHECK (one = 1), body TEXT NOT NULL)"
_SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA journal_mode = OFF;
BEGIN;
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    importance INTEGER NOT NULL,
    pending INTEGER NOT NULL,
    body TEXT NOT NULL,
    crc INTEGER
);
CREATE INDEX by_importance ON events (importance, seq);
{_STANDING};
{days.TABLE};
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
"""
FAILURES = (sqlite3.Error, ValueError, MemoryError)  # the last, of a length that is damaged
# Whatever else goes wrong is the fault of the file's bytes.
_OF_ITS_PLACE = {
    getattr(sqlite3, f"SQLITE_{name}")
    for name in ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "READONLY", "PERM", "PROTOCOL")
}


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF not in _OF_ITS_PLACE


def connect(path: Path, timeout_s: float) -> sqlite3.Connection:
    """SQLite falls back to reading alone; writing lets it undo what a crash left half done."""
    address = f"{path.resolve().as_uri()}?mode=rw"
    connection = sqlite3.connect(address, timeout_s, uri=True, check_same_thread=False)
    connection.text_factory = bytes
    return connection


def check_header(path: Path) -> None:
    """SQLite takes damage to its write version for a file that may only be read."""
    with path.open("rb") as stream:
        if stream.read(_WRITE_VERSION_AT + 1)[-1] not in (1, 2):
            raise ValueError("its header is not SQLite's")


def version_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 if it is empty. Refuses a database that is not a journal that this version can use."""
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    if tables and application != _APPLICATION_ID and not {b"events", b"standing"} <= tables:
        raise HiflocError(
            f"{path}: is not a hifloc journal; check the path, or move the file aside"
        )
    if version > FORMAT_VERSION:
        raise HiflocError(f"{path}: has the newer journal format {version}; upgrade hifloc")
    if version < 1 and path.stat().st_size:
        raise ValueError("it has no version")
    return int(version)


def left_by_last_run(connection: sqlite3.Connection) -> Status:
    """As far as its events tell. Nothing is known of an alarm's arc."""
    newest = connection.execute("SELECT * FROM events ORDER BY seq DESC")
    run = next((event["run"] for event in map(event_in, newest) if event), None)
    newest.close()
    rows = connection.execute("SELECT * FROM events WHERE importance ORDER BY seq")
    return told_by(event for event in map(event_in, rows) if event and event["run"] == run)


def bring_up_to_date(connection: sqlite3.Connection, version: int) -> None:
    """Release 00bd12a can still use the result, so that an upgrade can be rolled back."""
    with connection:
        connection.execute("BEGIN")
        if b"crc" not in (row[1] for row in connection.execute("PRAGMA table_info(events)")):
            connection.execute("ALTER TABLE events ADD COLUMN crc INTEGER")
        connection.execute(days.TABLE)
        if version < 2:  # which had no latches
            standing = left_by_last_run(connection).after({"event": "reset"}).lasting()
            connection.execute(_STANDING)
            connection.execute(KEEP_STANDING, (sealed(standing, 0),))
            connection.execute("PRAGMA user_version = 2")


def make(path: Path, rows: Iterable[Row], aside: Path | None = None) -> int:
    """A new journal of those rows that are whole, in place of any at `path`, which becomes `aside`.
    Returns how many events it has."""
    partial, events, standings = path.with_name(f".{path.name}.partial"), 0, []
    partial.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(partial)) as connection:
            connection.executescript(_SCHEMA)
            for row in rows:
                if event := event_in(row):
                    events += connection.execute(INSERT, row_of(event, bool(row[3]))).rowcount
                elif day := days.day_in(row):
                    days.keep(connection, *day)
                elif len(row) == 2 and (standing := standing_in(row[1])):
                    standings.append((standing.get("serial", 0), row[1].decode()))
            if standings:
                connection.execute(KEEP_STANDING, max(standings)[1:])
            connection.commit()
        give_to_folders_owner(partial)
        undoing = Path(f"{path}-journal")  # what SQLite keeps beside it, to undo a change
        if aside and undoing.exists():
            undoing.rename(f"{aside}-journal")
        undoing.unlink(missing_ok=True)
        if aside:
            path.rename(aside)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return events
