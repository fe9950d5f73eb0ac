"""Text files as people save them: any byte-order mark, UTF-16, or a legacy code page."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from hifloc.edge.base.errors import HiflocError

# Joiners and marks of direction, with which Persian, Hindi and Hebrew names are spelt.
_UNSEEN_SPELLING = "\u00ad\u061c\u180e\u200b\u200c\u200d\u200e\u200f\u2060"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1250", "cp1252", "cp1254", "cp1257", "cp1258", "iso8859-2", "iso8859-4", "iso8859-13")


def check_encoding(name: str) -> str:
    """Python's name for a code page that the user has named."""
    try:
        b"a".decode(name, errors="replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise HiflocError(
            f"there is no encoding called {name!r}; use one such as utf-8, cp1252, cp1251 or gbk"
        ) from None


def encoding_of(start: bytes, named: str | None = None) -> str:
    """From a file's first bytes, unless it is `named`. A legacy code page can only be guessed."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if named:
        return check_encoding(named)
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _guess_code_page(start)
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    import chardetng_py  # few files need it

    guess = check_encoding(chardetng_py.detect(data).replace("windows-874", "cp874"))
    # A few short Cyrillic names pass for Latin, but no Latin word is all accented letters.
    is_cyrillic = re.search(rb"(?<![a-zA-Z\x80-\xff])[\xc0-\xff]{3,}(?![a-zA-Z])", data)
    return "cp1251" if guess in _LATIN and is_cyrillic else guess


def is_guess(encoding: str) -> bool:
    return not encoding.startswith("utf")


def guess_notes(encoding: str, named: str | None) -> list[str]:
    note = f"names are read as code page {encoding}, which is a guess; --encoding names another"
    return [note] if is_guess(encoding) and not named else []


def read_bytes(path: Path, most_bytes: int, error: type[HiflocError]) -> bytes:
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
    return data


def decode(data: bytes, named: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding."""
    encoding = encoding_of(data, named)
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace")), encoding


def read_small(
    path: Path, most_bytes: int, error: type[HiflocError], named: str | None = None
) -> tuple[str, str]:
    return decode(read_bytes(path, most_bytes, error), named)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def ratio_in(text: str) -> tuple[float, float] | None:
    """A transformer's primary and secondary, as in 600:5."""
    found = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*[:/]\s*(\d{1,9}(?:\.\d+)?)\s*", text)
    primary, secondary = map(float, found.groups()) if found else (0, 0)
    return (primary, secondary) if primary and secondary else None


def some_of(names: Sequence[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def is_plain(character: str) -> bool:
    """Whether it is part of some language's writing, and does nothing to the text around it."""
    is_space = not character.isascii() and unicodedata.category(character) == "Zs"
    return character.isprintable() or is_space or character in _UNSEEN_SPELLING


def printable(text: object) -> str:
    """A user's text, safe for a terminal: control characters are shown, not obeyed."""
    return "".join(c if is_plain(c) or c == "\n" else repr(c)[1:-1] for c in str(text))
