"""Finds the recordings in folders and archives, and the reader for each."""

import shutil
import tempfile
import weakref
from pathlib import Path

from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import some_of
from hifloc.hil.formats import archive, pscad_format
from hifloc.hil.formats.cev_format import is_cev, read_cev
from hifloc.hil.formats.channel_table import Reading, Table
from hifloc.hil.formats.comtrade_format import read_comtrade, sibling
from hifloc.hil.formats.csv_format import read_csv
from hifloc.hil.formats.foreign import foreign_format
from hifloc.hil.formats.pcap_format import read_capture
from hifloc.hil.formats.pcap_packets import is_capture

SUFFIXES = (".csv", ".tsv", ".cfg", ".cff", ".cev", ".pcap", ".pcapng", ".zip")
_BESIDE_A_CFG = (".dat", ".hdr", ".inf")


def find_recordings(path: Path) -> tuple[list[Path], dict[Path, str]]:
    """Those in a folder or an archive, and each other file there, with why it is not one."""
    is_packed = archive.is_archive(path)
    if not (is_packed or path.is_dir()):
        return [path], {}
    files = (
        archive.members(path) if is_packed else sorted(p for p in path.rglob("*") if not p.is_dir())
    )
    files = [file for file in files if not file.name.startswith(".")]
    stems = {str(f.with_suffix("")).casefold() for f in files if f.suffix.lower() == ".cfg"}
    runs: dict[str | None, list[Path]] = {}
    for file in files:
        runs.setdefault(pscad_format.run_of(file), []).append(file)
    found, passed_over = [], {}
    for file in files:
        suffix = file.suffix.lower()
        if suffix == ".zip" and is_packed:
            passed_over[file] = "is an archive inside an archive; unpack the outer one"
        elif run := pscad_format.files_of(file, runs[pscad_format.run_of(file)]):
            found += [file] * (file == run[1])
        elif suffix in SUFFIXES:
            found.append(file)
        elif suffix == ".dat" and str(file.with_suffix("")).casefold() not in stems:
            passed_over[file] = "has no .cfg beside it"
        elif suffix not in _BESIDE_A_CFG:
            passed_over[file] = foreign_format(file) or "if it is a recording, give it by name"
    return found, passed_over


def nothing_found(path: Path, passed_over: dict[Path, str]) -> RecordingError:
    others = "".join(f"; {file.name}: {why}" for file, why in list(passed_over.items())[:3])
    return RecordingError(
        f"{path}: holds no {', '.join(SUFFIXES[:-1])} file{others or '; check it'}"
    )


def read_table(path: Path, reading: Reading) -> Table:
    try:
        if archive.is_archive(path):
            return _read_packed(path, _only_recording(path), reading)
        if packed_in := next(filter(archive.is_archive, path.parents), None):
            return _read_packed(packed_in, path, reading)
        return _read_file(path, reading)
    except OSError as error:
        raise RecordingError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def _only_recording(path: Path) -> Path:
    found, passed_over = find_recordings(path)
    if not found:
        raise nothing_found(path, passed_over)
    if len(found) > 1:
        raise RecordingError(
            f"{path}: holds several recordings; give one of {some_of(list(map(str, found)), 12)}"
        )
    return found[0]


def _read_packed(packed_in: Path, member: Path, reading: Reading) -> Table:
    folder = Path(tempfile.mkdtemp())
    try:
        table = _read_file(archive.unpack(packed_in, member, folder), reading)
        table.values(0, 1, [])  # a missing .dat must be named by its place in the archive
    except BaseException as error:
        shutil.rmtree(folder)
        if isinstance(error, RecordingError):
            raise RecordingError(str(error).replace(str(folder), str(member.parent))) from None
        raise
    weakref.finalize(table, shutil.rmtree, folder, ignore_errors=True)
    table.path = member
    return table


def _read_file(path: Path, reading: Reading) -> Table:
    if not path.is_file():
        raise RecordingError(
            f"{path}: {'is not a file' if path.exists() else 'no such file'}; check the path"
        )
    with path.open("rb") as stream:
        start = stream.read(4096)
    suffix, encoding = path.suffix.lower(), reading.encoding
    if is_capture(start):
        return read_capture(path, reading.streams, reading.rate_hz)
    if reading.streams:
        raise RecordingError(f"{path}: is no capture of sampled values; leave out --stream")
    if what := foreign_format(path, start):
        raise RecordingError(f"{path}: {what}")
    if suffix == ".cev" or is_cev(start):
        return read_cev(path, encoding)
    if pscad_format.run_of(path) and (run := pscad_format.files_of(path, path.parent.iterdir())):
        return pscad_format.read_pscad(run, encoding)
    if suffix in _BESIDE_A_CFG:
        if (configuration := sibling(path, ".cfg")) is None:
            raise RecordingError(
                f"{path}: means nothing without {path.stem}.cfg; put that beside it, or if this "
                "is plain text name it .csv"
            )
        return read_comtrade(configuration, encoding)
    return (read_comtrade if suffix in (".cfg", ".cff") else read_csv)(path, encoding)
