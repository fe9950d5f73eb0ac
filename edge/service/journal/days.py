"""How long each feeder was watched on each day, and what its meters read."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from hifloc.edge.service.journal.rows import Row

TABLE = """CREATE TABLE IF NOT EXISTS days (
    day TEXT NOT NULL, feeder TEXT NOT NULL, body TEXT NOT NULL, crc INTEGER NOT NULL,
    UNIQUE (day, feeder)
)"""
_KEEP = "INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?)"
_ROW_BYTES, _SHARE_OF_JOURNAL = 200, 0.1

Key = tuple[str, str]  # the UTC date, and the feeder's name; empty if the site names none


class Day(NamedTuple):
    watched_s: float = 0.0
    blind_s: float = 0.0
    noise_a: float = 0.0  # these two are means over the time that was watched
    least_fault_a: float = 0.0
    share_of_threshold: float = 0.0  # the highest

    def plus(self, other: "Day") -> "Day":
        watched_s = self.watched_s + other.watched_s
        share = other.watched_s / watched_s if watched_s else 0
        return Day(
            watched_s,
            self.blind_s + other.blind_s,
            self.noise_a + share * (other.noise_a - self.noise_a),
            self.least_fault_a + share * (other.least_fault_a - self.least_fault_a),
            max(self.share_of_threshold, other.share_of_threshold),
        )


Days = dict[Key, Day]
METERED = Day._fields[2:]  # named as the meters are


def summed(days: Iterable[tuple[Key, Day]]) -> Days:
    total: Days = {}
    for key, day in days:
        total[key] = total.get(key, Day()).plus(day)
    return total


def day_in(row: Row) -> tuple[Key, Day] | None:
    """None if it is damaged, or of another table."""
    with suppress(TypeError, ValueError):
        day, feeder, body, crc = row
        if crc == zlib.crc32(day + feeder + body):
            return (day.decode(), feeder.decode()), Day(*json.loads(body))
    return None


def keep(connection: sqlite3.Connection, key: Key, day: Day) -> None:
    body = json.dumps([round(each, 3) for each in day])
    connection.execute(_KEEP, (*key, body, zlib.crc32("".join([*key, body]).encode())))


def add(connection: sqlite3.Connection, days: Mapping[Key, Day], journal_bytes: float) -> None:
    """The days that were written longest ago make way, so that events keep most of the room."""
    for key, day in days.items():
        row = connection.execute("SELECT * FROM days WHERE day = ? AND feeder = ?", key).fetchone()
        earlier = day_in(row) if row else None
        keep(connection, key, earlier[1].plus(day) if earlier else day)
    newest = "SELECT rowid FROM days ORDER BY rowid DESC LIMIT 1 OFFSET ?"
    most = int(_SHARE_OF_JOURNAL * journal_bytes / _ROW_BYTES)
    connection.execute(f"DELETE FROM days WHERE rowid <= ({newest})", (most,))
