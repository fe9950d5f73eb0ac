"""Reads a journal, while the service may be writing it. What is damaged is passed over."""

import sqlite3
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.base.text import counted
from hifloc.edge.service.journal import database
from hifloc.edge.service.journal.days import Days, day_in
from hifloc.edge.service.journal.rows import Row, Standing, event_in, standing_in
from hifloc.edge.service.journal.salvage import salvage

_PAGE_ROWS = 200  # a reader holds its lock for no more than this, so the service never waits long
_LOCKED_S = 5.0
_LAST_SEQ = 2**63 - 1


def _opened(path: Path) -> closing[sqlite3.Connection]:
    if not path.is_file():
        raise HiflocError(f"{path}: no such journal; check the path, or start the service first")
    return closing(database.connect(path, _LOCKED_S))


def _rows(path: Path, newest_first: bool) -> Iterator[Row]:
    order = "seq <= ? ORDER BY seq DESC" if newest_first else "seq >= ? ORDER BY seq"
    query, sign = f"SELECT * FROM events WHERE {order} LIMIT {_PAGE_ROWS + 1}", 1 - 2 * newest_first
    first = _LAST_SEQ if newest_first else 0
    with _opened(path) as connection:
        while database.version_of(connection, path):
            rows = connection.execute(query, (first,)).fetchall()
            seqs = [sign * row[0] for row in rows]
            if any(not sign * first <= seq < after for seq, after in pairwise(seqs)):
                raise ValueError("its rows are out of order")
            yield from rows[:_PAGE_ROWS]
            if len(rows) <= _PAGE_ROWS:
                return
            first = rows[-1][0]


def read_journal(
    path: Path, warn: Callable[[str], None] = lambda _: None, newest_first: bool = False
) -> Iterator[Event]:
    given, damaged = set[str](), 0
    try:
        for event in map(event_in, _rows(path, newest_first)):
            damaged += not event
            if event and event["id"] not in given:
                given.add(event["id"])
                yield event
    except database.FAILURES as error:
        if not database.is_damage(error):
            raise HiflocError(
                f"{path}: cannot be read ({error}); check its permissions and its disk"
            ) from None
        for event in map(event_in, salvage(path, newest_first)):
            if event and event["id"] not in given:
                given.add(event["id"])
                yield event
        if not given:
            raise HiflocError(
                f"{path}: is not a hifloc journal, or is damaged; check the path"
            ) from None
        warn(f"{path}: is damaged, so events may be missing; check its disk")
    else:
        if damaged:
            warn(f"{path}: {counted(damaged, 'damaged event')} left out; check its disk")


def read_newest(path: Path, of_any_kind: int, important: int) -> list[Event]:
    """So many of the newest, and so many more that are important. Oldest first."""
    newest = "SELECT * FROM (SELECT * FROM events WHERE {} ORDER BY seq DESC LIMIT ?)"
    query = f"{newest.format(1)} UNION {newest.format('importance > 0')} ORDER BY seq"
    with suppress(*database.FAILURES), _opened(path) as connection:
        if database.version_of(connection, path):
            rows = connection.execute(query, (of_any_kind, important)).fetchall()
            return [event for event in map(event_in, rows) if event]
    return list(deque(read_journal(path), of_any_kind + important))


def read_days(path: Path) -> Days:
    """Empty for a journal that an earlier release wrote."""
    with suppress(*database.FAILURES), _opened(path) as connection:
        return dict(filter(None, map(day_in, connection.execute("SELECT * FROM days").fetchall())))
    return {}


def read_standing(path: Path) -> Standing | None:
    """None unless it is whole. Format 1 has none to lose, and gives an empty one."""
    with suppress(*database.FAILURES), _opened(path) as connection:
        if database.version_of(connection, path) == 1:
            return {}
        row = connection.execute("SELECT body FROM standing").fetchone()
        return standing_in(row[0]) if row else None
    return None
