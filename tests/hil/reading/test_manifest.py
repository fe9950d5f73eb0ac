import pytest

from hifloc import RecordingError
from hifloc.hil.reading.manifest import read_manifest


@pytest.mark.parametrize(
    "content",
    [
        b"file,bus,phase\nsub/a b.csv,007,b\n",
        b'My faults\n\n Phase ; BUS ;File;note\r\nB;"007";sub\\a b.csv;x\r\n;;;\r\n',
        "file\tbus\tphase\nsub/a b.csv\t007\tB".encode("utf-16"),
    ],
)
def test_a_manifest_reads_however_it_was_saved(tmp_path, content):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/a b.csv").touch()
    (tmp_path / "m.csv").write_bytes(content)
    (entry,) = read_manifest(tmp_path / "m.csv")
    assert (entry.path, entry.bus, entry.phase) == (tmp_path / "sub/a b.csv", "007", 1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (b"", "lists no recordings"),
        (b"m.csv,", "line 2 lacks its bus"),
        (b"m.csv,1,N", "phase 'N'"),
        (b"x.csv,1", "no file 'x.csv'"),
        (b"m.csv,1\n./m.csv,2", "listed twice"),
        (b"m.csv,1,A,5", "more values"),
        (b"m.csv,S\xfcd", "UTF-8"),
    ],
)
def test_a_bad_manifest_names_its_line(tmp_path, rows, message):
    (tmp_path / "m.csv").write_bytes(b"file,bus,phase\n" + rows)
    with pytest.raises(RecordingError, match=message):
        read_manifest(tmp_path / "m.csv")
