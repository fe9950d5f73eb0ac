"""The service's own hold on its journal."""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeVar

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.base.text import counted
from hifloc.edge.service.journal import database, days
from hifloc.edge.service.journal.rows import Row, Standing, event_in, row_of, sealed, standing_in
from hifloc.edge.service.journal.salvage import PAGE_BYTES, salvage
from hifloc.edge.service.journal.witness import Witness
from hifloc.edge.service.site import JournalSettings
from hifloc.edge.service.status import Status

Result = TypeVar("Result")

_SPARE_BYTES = 8 * PAGE_BYTES  # kept free, for the events that come before the next pruning
_PRUNED_AT_ONCE = 200  # rows: the most that an alarm can find itself waiting behind
_LOCKED_S = 1.0


class Journal:
    """Safe to use from any thread. Trouble with the disk is an OSError, and is tried again.

    A damaged file is set aside, and all that is whole in it goes into a new one.
    """

    def __init__(self, settings: JournalSettings, tell: Callable[[str], None]) -> None:
        self._path, self._most_bytes, self._tell = settings.path, settings.max_mb * 1e6, tell
        self._witness = Witness(settings.path)
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        self._kept: Standing | None = None
        self._serial = 0
        self._as_left: tuple[int, ...] = ()

    def _as_found(self) -> tuple[int, ...]:
        try:
            found = self._path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_ctime_ns, found.st_size

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            path = self._path
            path.parent.mkdir(parents=True, exist_ok=True)
            if not (path.exists() or self._witness.has_seen_a_journal):
                database.make(path, [(1, sealed(Status().lasting(), 0).encode())])
            elif not (path.exists() and path.stat().st_size):
                database.make(path, [])
            database.check_header(path)
            self._connection = connection = database.connect(path, _LOCKED_S)
            version = database.version_of(connection, path)
            connection.executescript("PRAGMA synchronous = EXTRA; PRAGMA cache_size = -256")
            database.bring_up_to_date(connection, version)
        return self._connection

    def _try(self, job: Callable[[sqlite3.Connection], Result]) -> Result:
        if self._as_found() != self._as_left:
            self._disconnect()  # or what is cached would hide what was done to the file
        try:
            with self._connect() as connection:
                return job(connection)
        except (*database.FAILURES, HiflocError):
            self._disconnect()
            raise
        finally:
            self._as_left = self._as_found()

    def _do(self, job: Callable[[sqlite3.Connection], Result]) -> Result:
        """In one transaction."""
        with self._lock:
            try:
                try:
                    return self._try(job)
                except database.FAILURES as error:
                    if not database.is_damage(error):
                        raise
                    self._set_aside(error)
                return self._try(job)
            except database.FAILURES as error:
                raise OSError(f"{self._path}: {error}") from None

    def _set_aside(self, error: BaseException) -> None:
        path = self._path
        aside = path.with_name(
            f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{os.urandom(2).hex()}"
        )
        saved = counted(database.make(path, salvage(path), aside), "event")
        self._tell(
            f"{path} is damaged ({error}), and is now {aside.name}; a new one has its {saved}"
        )

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def recall(self) -> Standing:
        """What the last run left. Its `unknown` says why, if that may not be all."""

        def read(connection: sqlite3.Connection) -> Standing:
            if not (row := connection.execute("SELECT body FROM standing").fetchone()):
                lost = {"unknown": "the journal was emptied, removed or damaged"}
                return database.left_by_last_run(connection).lasting() | lost
            if not (standing := standing_in(row[0])):
                raise ValueError("its record of standing alarms is not as it was written")
            return standing

        standing = self._do(read)
        unknown = self._witness.doubt_of(standing)
        self._serial = max(standing.pop("serial", 0), self._witness.serial)
        return standing | {"unknown": unknown} if unknown else standing

    def append(
        self, events: list[Event], pending: bool, standing: Standing, more: days.Days | None = None
    ) -> None:
        """On the disk when this returns, together or not at all. `pending` events are still to be
        forwarded. `more` adds to the days."""
        serial = self._serial + (standing != self._kept)

        def write(connection: sqlite3.Connection) -> None:
            connection.executemany(database.INSERT, [row_of(each, pending) for each in events])
            connection.execute(database.KEEP_STANDING, (sealed(standing, serial),))
            if more:
                days.add(connection, more, self._most_bytes)

        self._do(write)
        self._kept, self._serial = standing, serial
        self._witness.note_written(serial)

    def note_unwritten(self, standing: Standing) -> None:
        """So that the next run does not trust what is there."""
        if standing != self._kept:
            self._witness.note_behind()

    @property
    def needs_trying(self) -> bool:
        """Whether only a write can show that it still works. Writing all the time wears a card."""
        with self._lock, suppress(OSError):
            disk = os.statvfs(self._path)
            has_room = disk.f_bavail * disk.f_frsize > _SPARE_BYTES
            return bool(
                self._as_found() != self._as_left or disk.f_flag & os.ST_RDONLY or not has_room
            )
        return True

    def prune(self) -> bool:
        """A little. Returns whether there is more to do."""

        def is_over(connection: sqlite3.Connection) -> bool:
            pages, free, page_bytes = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
            return bool((pages - free) * page_bytes + _SPARE_BYTES > self._most_bytes)

        def prune_some(connection: sqlite3.Connection) -> bool:
            least = "SELECT seq FROM events ORDER BY importance, seq LIMIT 1"
            delete = f"DELETE FROM events WHERE seq = ({least})"
            return all(
                is_over(connection) and connection.execute(delete).rowcount
                for _ in range(_PRUNED_AT_ONCE)
            )

        return self._do(prune_some)

    def pending(self, most: int) -> Iterator[Event]:
        """Oldest first. Of too many, the most important."""
        chosen = "SELECT * FROM events WHERE pending ORDER BY importance DESC, seq DESC LIMIT ?"
        rows = self._do(lambda each: each.execute(chosen, (most,)).fetchall())
        for row in sorted(rows, key=lambda row: row[0]):
            if event := event_in(row):
                yield event
            else:
                self._pass_over(row)

    def _pass_over(self, row: Row) -> None:
        self._tell(f"{self._path}: its event {row[0]} is damaged, and is not sent to the broker")
        self._do(lambda each: each.execute("UPDATE events SET pending = 0 WHERE seq = ?", row[:1]))

    def mark_forwarded(self, event: Event) -> None:
        self._do(
            lambda each: each.execute("UPDATE events SET pending = 0 WHERE id = ?", (event["id"],))
        )
