"""Text files as people save them: any byte-order mark, UTF-16, or a legacy code page."""

import codecs
import re
from pathlib import Path

from hifloc.edge.base.errors import HiflocError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """From a file's first bytes. Which legacy code page it is can only be guessed."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Cyrillic words are runs of high bytes; Western ones have them singly.
        return "cp1251" if re.search(rb"[\xc0-\xff]{3}", start) else "cp1252"
    return "utf-8"


def is_guess(encoding: str) -> bool:
    return encoding.startswith("cp")


def read_small(path: Path, most_bytes: int, error: type[HiflocError]) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding."""
    try:
        with path.open("rb") as stream:
            data = stream.read(most_bytes + 1)
    except OSError as cause:
        raise error(f"{path}: cannot be read ({cause.strerror}); check the path") from None
    if len(data) > most_bytes:
        raise error(
            f"{path}: is over the limit of {most_bytes // 10**6} MB for a file of its kind; check "
            "the path"
        )
    encoding = encoding_of(data)
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace")), encoding


def printable(text: object) -> str:
    """A user's text, safe for a terminal: control characters are shown, not obeyed."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))
