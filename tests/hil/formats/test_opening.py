import contextlib
import gc
import tempfile
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import RecordingError, read_recording
from hifloc.hil.formats import archive
from support import ROOT, faulted, json_lines, named, write_plain_csv

CAPTURE = ROOT / "tests/releases/90e2e0b/capture.cfg"
PAIR = {
    "Events/R.CFG": CAPTURE.read_bytes(),
    "Events/r.dat": CAPTURE.with_suffix(".dat").read_bytes(),
}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return path


def test_an_archive_reads_as_its_recording_and_leaves_nothing(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    files = {f"../../{name}": content for name, content in PAIR.items()} | {"r.hdr": b""}
    frames, _ = read_recording(zipped(tmp_path / "r.zip", files))
    np.testing.assert_array_equal(frames, read_recording(CAPTURE)[0])
    gc.collect()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["r.zip", "scratch"]


def test_a_folder_replays_its_archives_and_lists_what_it_passed_over(cli, tmp_path):
    csv = write_plain_csv(tmp_path / "a.csv", faulted().frames(), 7680)
    zipped(tmp_path / "b.zip", PAIR | {"c.csv": csv.read_bytes(), "notes.pdf": b""})
    for name in ("d.pqd", "lone.dat"):
        (tmp_path / name).touch()
    status, out, err = cli("replay", tmp_path, "--detect-only", "--json")
    sources = [event["source"] for event in named(json_lines(out), "alarm")]
    assert sources == [
        str(tmp_path / each) for each in ("a.csv", "b.zip/Events/R.CFG", "b.zip/c.csv")
    ]
    assert status == 0
    for words in ("d.pqd: passed over: is a PQDIF", "lone.dat: passed over", "notes.pdf: passed"):
        assert words in err
    with pytest.raises(RecordingError, match=r"several recordings.*b\.zip/c\.csv"):
        read_recording(tmp_path / "b.zip")


@pytest.mark.parametrize(
    ("limit", "files", "message"),
    [
        ({"MAX_MEMBERS": 1}, PAIR, "over 1 files"),
        ({"MAX_BYTES": 1000}, PAIR, "unpacks to over"),
        ({}, {"r.cfg": CAPTURE.read_bytes()}, r"r\.zip/r\.cfg: its data file r\.dat is missing"),
        ({}, {"r.mat": b""}, "holds no .*MATLAB"),
    ],
)
def test_an_archive_that_cannot_be_used_says_why(tmp_path, monkeypatch, limit, files, message):
    for name, value in limit.items():
        monkeypatch.setattr(archive, name, value)
    with pytest.raises(RecordingError, match=message):
        read_recording(zipped(tmp_path / "r.zip", files))


@given(st.integers(-250, 120), st.binary(min_size=1, max_size=4))
def test_any_damage_to_an_archive_gives_frames_or_a_named_error(tmp_path, at, damage):
    data = bytearray(zipped(tmp_path / "r.zip", PAIR).read_bytes())
    data[at : at + len(damage)] = damage
    (tmp_path / "r.zip").write_bytes(data)
    with contextlib.suppress(RecordingError):
        assert read_recording(tmp_path / "r.zip")[0].shape[1] == 6


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("r.PQD", b"", "PQDIF.*COMTRADE"),
        ("r.pl4", b"", "ATP.*COMTRADE"),
        ("r.bin", b"MATLAB 5.0 MAT-file", "MATLAB.*CSV"),
    ],
)
def test_a_foreign_format_is_named_with_what_to_export(tmp_path, name, start, message):
    (tmp_path / name).write_bytes(start + bytes(200))
    with pytest.raises(RecordingError, match=message):
        read_recording(tmp_path / name)


def test_an_archive_is_listed_once_however_many_it_holds_and_again_when_it_changes(
    tmp_path, monkeypatch
):
    listings, real = [], zipfile.ZipFile._RealGetContents
    monkeypatch.setattr(zipfile.ZipFile, "_RealGetContents", lambda z: listings.append(real(z)))
    for rounds, text in enumerate(("old", "newer"), 1):
        with zipfile.ZipFile(path := tmp_path / "many.zip", "w") as packed:
            for k in range(20):
                packed.writestr(f"{k}.csv", text)
        unpacked = [archive.unpack(path, each, tmp_path) for each in archive.members(path)]
        assert ({each.read_text() for each in unpacked}, len(listings)) == ({text}, rounds)
