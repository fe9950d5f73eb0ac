"""The lines and words of an OpenDSS script."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_TOKEN = rf"(?:{_QUOTED}|(?:[^\s,=!/]|/(?!/))+)"
_WORD = re.compile(rf"\s*(?:({_TOKEN})\s*=\s*)?({_TOKEN})?\s*,?")
_QUOTES = ('""', "''", "[]", "{}", "()")


class Word(NamedTuple):
    name: str  # before its "=", in lower case; empty if it is known by its place
    value: str  # with its quotes

    @property
    def plain(self) -> str:
        closer = next((pair[1] for pair in _QUOTES if self.value.startswith(pair[0])), None)
        return self.value[1:].removesuffix(closer) if closer else self.value

    def __str__(self) -> str:
        return f"{self.name}={self.value}" if self.name else self.value or ","


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    words: list[Word]

    @property
    def where(self) -> str:
        return f"{self.path.name} line {self.number}"


def words_of(text: str) -> list[Word]:
    """Up to any comment."""
    words, at = [], 0
    while (found := _WORD.match(text, at)) and found[0].strip():
        words.append(Word((found[1] or "").lower(), found[2] or ""))
        at = found.end()
    while words and words[-1] == ("", ""):
        words.pop()
    return words


def statements(path: Path, text: str) -> Iterator[list[Line]]:
    """Each line that is no comment, with the lines that continue it, less their "~"."""
    statement: list[Line] = []
    in_comment = False
    for number, line in enumerate(text.replace("\x1a", "").split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif words := words_of(re.sub(r"^\s*~", "~ ", line)):
            if statement and str(words[0]).lower() in ("~", "m", "more"):
                statement.append(Line(path, number, words[1:]))
                continue
            if statement:
                yield statement
            statement = [Line(path, number, words)]
    if statement:
        yield statement


@cache
def in_full(short: str, names: tuple[str, ...]) -> str | None:
    """The engine takes any abbreviation for the first name that it fits."""
    return short if short in names else next((n for n in names if n.startswith(short)), None)


def named(words: Sequence[Word], names: tuple[str, ...]) -> Iterator[tuple[str, Word]]:
    """Each word with its property's full name. One with no name sets the next property."""
    place = -1
    for word in words:
        name = in_full(word.name, names) if word.name else None
        place = names.index(name) if name else len(names) if word.name else place + 1
        yield names[place] if place < len(names) else word.name, word


def quoted(text: str, kinds: Sequence[str] = _QUOTES) -> str | None:
    return next((f"{a}{text}{b}" for a, b in map(tuple, kinds) if b not in text), None)
