"""Writing a file so that it is either whole or not there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hifloc.edge.base.errors import HiflocError


def check_writable(path: Path) -> None:
    """Fail now, and not after minutes of work."""
    if path.is_dir():
        raise HiflocError(f"{path}: is a folder; give a file name")
    if path.exists() and not path.is_file():
        raise HiflocError(f"{path}: is a device or a pipe; give a file name")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise HiflocError(f"{path}: its folder does not exist or is read-only; choose another")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    check_writable(path)
    partial = path.with_name(f".{os.urandom(6).hex()}.partial")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise HiflocError(
            f"{path}: cannot be written ({error.strerror}); free space or choose another place"
        ) from None
    finally:
        partial.unlink(missing_ok=True)
