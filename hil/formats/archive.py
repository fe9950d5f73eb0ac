"""Zip archives of recordings. A member has a path as if the archive were a folder."""

import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import decode
from hifloc.hil.formats.pscad_format import run_of

MAX_MEMBERS = 10_000
MAX_BYTES = 2_000_000_000  # of one recording, unpacked
_UTF8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


class _Listing(NamedTuple):
    archive: zipfile.ZipFile
    files: dict[Path, zipfile.ZipInfo]
    by_record: dict[str, list[Path]]


def _record_of(member: Path) -> str:
    """What the files of a COMTRADE pair share, and those of a PSCAD run."""
    is_half = member.suffix.lower() in (".cfg", ".dat")
    own = f"{member.with_suffix('')}.cfg" if is_half else str(member)
    return run_of(member) or own.casefold()


@lru_cache(maxsize=1)
def _listing(path: Path, _version: tuple[int, ...]) -> _Listing:
    """Kept, since an archive's recordings are read one after another."""
    archive = zipfile.ZipFile(path)
    if len(archive.infolist()) > MAX_MEMBERS:
        raise RecordingError(f"{path}: holds over {MAX_MEMBERS:,} files; unpack it first")
    files = {_path_of(path, each): each for each in archive.infolist() if not each.is_dir()}
    by_record: dict[str, list[Path]] = {}
    for each in files:
        by_record.setdefault(_record_of(each), []).append(each)
    return _Listing(archive, files, by_record)


@contextmanager
def _opened(path: Path) -> Iterator[_Listing]:
    try:
        found = path.stat()
        # A forked process must not share its parent's place in the file.
        yield _listing(path, (found.st_ino, found.st_size, found.st_ctime_ns, os.getpid()))
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
        raise RecordingError(
            f"{path}: is a damaged zip archive, or packed in an unusual way; copy it again, or "
            "unpack it first"
        ) from None
    except OSError as error:
        raise RecordingError(
            f"{path}: cannot be unpacked ({error.strerror or error}); check it, and room in TMPDIR"
        ) from None


def _path_of(archive: Path, member: zipfile.ZipInfo) -> Path:
    name = member.filename
    if not member.flag_bits & _UTF8_FLAG:
        name = decode(name.encode("cp437", errors="replace"))[0]
    parts = PurePosixPath(name.replace("\\", "/")).parts
    return archive.joinpath(*(part for part in parts if part.strip("/.")))


def members(archive: Path) -> list[Path]:
    with _opened(archive) as listing:
        return sorted(listing.files)


def unpack(archive: Path, member: Path, folder: Path) -> Path:
    """Into `folder`, with the other files of its record. Returns where it is."""
    with _opened(archive) as (opened, files, by_record):
        if member not in files:
            raise RecordingError(f"{member}: is not in that archive; check the path")
        wanted = {each: files[each] for each in by_record[_record_of(member)]}
        if any(each.flag_bits & _ENCRYPTED_FLAG for each in wanted.values()):
            raise RecordingError(f"{member}: has a password; unpack the archive first")
        # zipfile reads no more of a member than its stated size.
        if sum(each.file_size for each in wanted.values()) > MAX_BYTES:
            raise RecordingError(
                f"{member}: unpacks to over {MAX_BYTES // 10**9} GB; unpack the archive first"
            )
        for path, each in wanted.items():
            with opened.open(each) as packed, (folder / path.name).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    return folder / member.name
