import sqlite3

import pytest

from hifloc import HiflocError
from hifloc.edge.service.outputs.journal import read_journal


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE other (x)", "not a hifloc journal"),
        ("PRAGMA user_version = 3", "upgrade hifloc"),
    ],
)
def test_a_foreign_or_newer_journal_is_refused(tmp_path, script, message):
    connection = sqlite3.connect(tmp_path / "j.db")
    connection.executescript(script)
    connection.close()
    with pytest.raises(HiflocError, match=message):
        list(read_journal(tmp_path / "j.db"))
