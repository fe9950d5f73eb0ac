"""Damage to the journal costs no more than the part that it lies on."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from hifloc import HiflocError
from hifloc.edge.service.journal.reader import read_journal, read_newest
from hifloc.edge.service.journal.writer import Journal
from hifloc.edge.service.site import JournalSettings
from hifloc.edge.service.status import Status
from hifloc.report.wording import describe_event
from support import ROOT

PAGE = 4096
STANDING = Status(latched=frozenset("B")).lasting()


def note(number, size=300):
    return {"event": "health", "id": f"{number:032x}", "run": "r", "message": "m" * size}


def opened(path, max_mb=50):
    told = []
    return Journal(JournalSettings(path, max_mb), told.append), told


@pytest.fixture
def stored(tmp_path):
    """Enough for trees of two levels, with some rows that are longer than a page."""
    events = [note(k, 9000 if k % 40 == 0 else 300) for k in range(250)]
    journal, _ = opened(tmp_path / "j.db")
    journal.recall()
    journal.append(events, True, STANDING)
    return tmp_path / "j.db", events


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE other (x)", "not a hifloc journal"),
        ("PRAGMA user_version = 3", "upgrade hifloc"),
    ],
)
def test_a_foreign_or_newer_journal_is_refused(tmp_path, script, message):
    with closing(sqlite3.connect(tmp_path / "j.db")) as connection:
        connection.executescript(script)
    with pytest.raises(HiflocError, match=message):
        list(read_journal(tmp_path / "j.db"))


def spoilt_copies(data, rng):
    """With the most events that each may cost: a page holds a dozen."""
    heads = [page * PAGE + k for page in range(len(data) // PAGE) for k in range(12)]
    places = [
        *range(16, 60),
        *range(64, 100, 4),
        *rng.integers(100, PAGE, 15),
        *rng.choice(heads, 40),
    ]
    for at in [*places, *rng.integers(PAGE, len(data), 40)]:
        yield data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :], 13
    for page in (0, 1, 2, 3, 4, 5, 9, 20):
        yield data[: page * PAGE] + rng.bytes(PAGE) + data[(page + 1) * PAGE :], 13
    yield data[: -2 * PAGE - 100], 39


def test_whatever_is_damaged_the_rest_is_read_and_written_on(stored):
    (path, events), rng = stored, np.random.default_rng(0)
    witness = path.with_name("j.db.serial")
    serial = witness.read_bytes()
    for spoilt, most_lost in spoilt_copies(path.read_bytes(), rng):
        path.write_bytes(spoilt)
        witness.write_bytes(serial)
        read = list(read_journal(path))
        assert all(each in events for each in read + read_newest(path, 20, 20))
        assert len(read) >= len(events) - most_lost

        journal, _ = opened(path)
        standing = journal.recall()
        assert standing == STANDING or standing["unknown"]
        assert all(each in events for each in journal.pending(1000))
        journal.append([note(999)], False, STANDING)
        kept = list(read_journal(path))
        assert (note(999) in kept, len(kept) > len(events) - most_lost) == (True, True)


def test_a_changed_digit_is_not_misread(stored, cli):
    path, events = stored
    path.write_bytes(path.read_bytes().replace(b'00007", "run": "r"', b'00007", "run": "s"'))
    journal, told = opened(path)
    assert list(journal.pending(1000)) == events[:7] + events[8:]
    assert "event 8 is damaged" in told[0]
    status, out, err = cli("events", "--journal", path, "--json")
    assert (status, out.count("\n"), "1 damaged event" in err) == (0, 249, True)


def test_an_earlier_releases_rows_have_no_checksum_and_still_crash_no_reader(tmp_path):
    path = shutil.copy(ROOT / "tests/releases/00bd12a/standing.db", tmp_path / "j.db")
    data, whole = path.read_bytes(), len(list(read_journal(path)))
    keys = [at - 1 for at in range(len(data)) if data.startswith(b'": ', at)]
    assert len(keys) > 100
    for at in keys:
        path.write_bytes(data[:at] + b"~" + data[at + 1 :])
        assert len([describe_event(each) for each in read_journal(path)]) >= whole - 1


def test_pruning_is_no_part_of_a_write_and_goes_in_small_steps(tmp_path):
    roomy, _ = opened(path := tmp_path / "j.db")
    alarm = note(0) | {"event": "alarm"}
    roomy.append([alarm, *map(note, range(1, 2000))], False, STANDING)
    small, _ = opened(path, 0.2)
    small.append([note(2000)], False, STANDING)
    counts = [len(list(read_journal(path)))]
    while small.prune():
        counts.append(len(list(read_journal(path))))
    assert (counts[0], set(np.diff(counts))) == (2001, {-200})
    first, *others = read_journal(path)
    assert (first, others[-1], len(others) < 500) == (alarm, note(2000), True)
