"""The files that a model names, which was usually written on Windows."""

import re
from pathlib import Path

from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import decode, is_guess, read_bytes

_MAX_BYTES = 200_000_000


def find_file(folder: Path, name: str) -> Path | None:
    """In any letter case, with either slash. A path on another machine is tried by its tail."""
    parts = [part for part in re.split(r"[\\/]", name.strip()) if part]
    if "\0" in name or len(name) > 1000 or not parts:
        return None
    starts = [(Path("/") if name.startswith("/") else folder, parts)]
    if re.match(r"[a-zA-Z]:|[\\/]", name):
        starts += [(folder, parts[k:]) for k in range(1, len(parts))]
    return next(filter(None, (_follow(*start) for start in starts)), None)


def _follow(path: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
            else:
                path = min(p for p in path.iterdir() if p.name.casefold() == part.casefold())
    except (OSError, ValueError):
        return None
    return path


class Decoder:
    """One code page for all of a model's files, or a bus could have two names."""

    def __init__(self, named: str | None) -> None:
        self.code_page = named

    def read(self, path: Path) -> str:
        data = read_bytes(path, _MAX_BYTES, FeederError)
        text, encoding = decode(data)
        if not is_guess(encoding):
            return text
        self.code_page = self.code_page or encoding
        return "\n".join(map(self._line, data.splitlines()))

    def _line(self, line: bytes) -> str:
        try:
            return line.decode()  # editors leave files that are partly UTF-8
        except UnicodeDecodeError:
            return decode(line, self.code_page)[0]
