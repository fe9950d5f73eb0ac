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
_NOTHING = ' \t,;|"\x1a'
_LONGEST_FOOTER = 200  # in rows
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

    def is_label(self, cells: list[str], first: int) -> bool:
        """Whether a row has words where rows of samples have their first number."""
        cell = cells[min(first, len(cells) - 1)] if cells else ""
        has_words = cell[:1].isalpha() and cell.lower() not in _MISSING
        return has_words and self.number(cell) is None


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


class RowParser:
    """Reads the columns `keep` of rows `width` wide. Empty cells are NaN.

    So is a cell that is no number. That refuses the file only if its column is used.
    """

    def __init__(self, dialect: Dialect, width: int, keep: list[int], first_line: int) -> None:
        self.problems: dict[int, tuple[int, str]] = {}  # by place in `keep`: the first, and its row
        self._dialect, self._width, self._keep, self._line = dialect, width, keep, first_line
        self._rows = 0
        # Rows that begin with a label. They are a footer, unless plain rows follow.
        self._labelled: list[tuple[int, list[str]]] = []

    def parse(self, lines: list[str]) -> Floats:
        block = None if self._labelled else self._all_at_once(lines)
        if block is None:
            rows = [row for each in enumerate(lines, self._line) for row in self._rows_of(*each)]
            block = np.array(rows, float).reshape(-1, len(self._keep))
        else:
            self._rows += len(block)
        self._line += len(lines)
        return block

    def _all_at_once(self, lines: list[str]) -> Floats | None:
        dialect, full = self._dialect, [line for line in lines if line.strip(_NOTHING)]
        if not full or (dialect.separator, dialect.decimal) == (",", ","):
            return None
        if dialect.decimal == ",":
            full = [line.translate({44: 46, 46: 63}) for line in full]
        try:
            block = np.loadtxt(
                full, delimiter=dialect.separator, quotechar='"', comments=None, ndmin=2
            )
        except ValueError:
            return None
        return block[:, self._keep] if block.shape[1] == self._width else None

    def _rows_of(self, line: int, text: str) -> Iterator[list[float]]:
        cells = self._dialect.split(text)
        is_labelled = self._dialect.is_label(cells, self._keep[0])
        is_remark = text.lstrip().startswith("# ") or (
            is_labelled and all(self._dialect.number(cell) is None for cell in cells)
        )
        if text.strip(_NOTHING) and not is_remark:
            self._labelled.append((line, cells))
            if not is_labelled or len(self._labelled) > _LONGEST_FOOTER:
                yield from self._release()

    def _release(self) -> Iterator[list[float]]:
        held, self._labelled = self._labelled, []
        for line, cells in held:
            yield [self._value(line, cells, place) for place in range(len(self._keep))]
            self._rows += 1

    def _value(self, line: int, cells: list[str], place: int) -> float:
        k, number = self._keep[place], self._dialect.number
        # More numbers than the other rows have may have pushed any of them out of place.
        if k >= len(cells) or any(number(cell) is not None for cell in cells[self._width :]):
            problem = (
                f"line {line} has {len(cells)} values where others have {self._width}; the file is "
                "cut short or damaged there, so mend or remove that line"
            )
        elif (value := np.nan if cells[k].lower() in _MISSING else number(cells[k])) is not None:
            return value
        else:
            problem = (
                f"line {line}, column {k + 1}: {cells[k][:40]!r} is not a number like those before "
                "it; save plain numbers, with one kind of decimal mark"
            )
        self.problems.setdefault(place, (self._rows, problem))
        return np.nan

    def problem(self, place: int, rows: float = np.inf) -> str:
        """Of a column, in its first so many rows."""
        row, problem = self.problems.get(place, (0, ""))
        return problem if row < rows else ""
