"""Rows of numbers in text: finding their separator and decimal mark, and parsing them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError

MAX_LINE = 100_000
_CHUNK_CHARACTERS = 1 << 20
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(
    r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.ASCII | re.IGNORECASE
)


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None is any white space
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.separator is None:
            return line.split()
        cells = next(
            csv.reader([line.replace("\0", "")], delimiter=self.separator, skipinitialspace=True),
            [],
        )
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        if self.decimal == "," and "." in cell:
            return None
        text = cell.replace(self.decimal, ".").replace("\N{MINUS SIGN}", "-")
        return float(text) if _NUMBER.fullmatch(text) else None


DIALECTS = [Dialect(separator, mark) for separator in (";", "\t", ",", "|", None) for mark in ".,"]


def chunks_of_lines(path: Path, stream: TextIO) -> Iterator[list[str]]:
    """A last line with no line end comes alone, as it may have been cut short."""
    rest = ""
    while text := stream.read(_CHUNK_CHARACTERS):
        *lines, rest = (rest + text).split("\n")
        if len(rest) > MAX_LINE or max(map(len, lines), default=0) > MAX_LINE:
            raise RecordingError(
                f"{path}: has a line of over {MAX_LINE:,} characters; save one sample to a row"
            )
        yield lines
    if rest.strip("\x1a \t"):
        yield [rest.rstrip("\x1a")]


def parse_rows(
    path: Path, lines: list[str], first_line: int, dialect: Dialect, width: int, keep: list[int]
) -> Floats:
    """The columns `keep` of rows `width` wide. Empty rows are passed over; empty cells are NaN."""
    full = [line for line in lines if line.strip(' \t,;|"\x1a')]
    if not full:
        return np.empty((0, len(keep)))
    plain = full if dialect.decimal == "." else [line.translate({44: 46, 46: 63}) for line in full]
    try:
        block = np.loadtxt(
            plain, delimiter=dialect.separator, quotechar='"', comments=None, ndmin=2
        )
        if block.shape[1] == width and (dialect.separator, dialect.decimal) != (",", ","):
            return block[:, keep]
    except ValueError:
        pass
    rows = []
    for number, line in enumerate(lines, first_line):
        if not line.strip(' \t,;|"\x1a') or line.lstrip().startswith("# "):
            continue
        cells = dialect.split(line)
        if len(cells) <= max(keep) or any(cells[width:]):
            raise RecordingError(
                f"{path}: line {number} has {len(cells)} values where others have {width}; the "
                "file is cut short or damaged there, so mend or remove that line"
            )
        row = [np.nan if cells[k].lower() in _MISSING else dialect.number(cells[k]) for k in keep]
        if None in row:
            k = keep[row.index(None)]
            raise RecordingError(
                f"{path}: line {number}, column {k + 1}: {cells[k][:40]!r} is not a number like "
                "those before it; save plain numbers, with one kind of decimal mark"
            )
        rows.append(row)
    return np.array(rows, float).reshape(-1, len(keep))
