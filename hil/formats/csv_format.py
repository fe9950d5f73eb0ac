"""CSV as simulators, oscilloscopes and spreadsheets save it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.text import encoding_of, guess_notes
from hifloc.hil.formats.channel_table import MAX_COLUMNS, Column, Spool, Table
from hifloc.hil.formats.clock_times import ClockTimes
from hifloc.hil.formats.text_rows import DIALECTS, Dialect, chunks_of_lines, parse_rows
from hifloc.hil.formats.units import parse_unit

_SNIFFED_LINES = 400
_MARK = "clock"
_TIME_NAME = re.compile(
    r"(t|time|times|timestamp|time stamp|tout|zeit|temps|tiempo|domain|x-axis|x)\b", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$")
_SUFFIXED = re.compile(r"(?:\sin\s|[_/,\s])\s*([^\s_/,]+)$")


def read_csv(path: Path, named_encoding: str | None) -> Table:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(1 << 16), named_encoding)
    with path.open(encoding=encoding, errors="replace") as stream:
        chunks = chunks_of_lines(path, stream)
        lines = next(chunks, [])
        if len(lines) < _SNIFFED_LINES:
            lines += next(chunks, [])
        stamped = lines[:_SNIFFED_LINES] if ClockTimes.are_in(lines[:_SNIFFED_LINES]) else None
        if stamped:
            convert = ClockTimes().converted
            lines = list(map(convert, lines))
            chunks = (list(map(convert, chunk)) for chunk in chunks)
        dialect, first, width = _find_numbers(path, lines[:_SNIFFED_LINES])
        sample = [dialect.split(line) for line in lines[first:_SNIFFED_LINES]]
        keep = [
            k
            for k in range(width)
            if any(dialect.number(row[k]) is not None for row in sample if k < len(row))
        ]
        columns = _name_columns([dialect.split(line) for line in lines[:first]], keep)
        if stamped and _MARK in (cells := dialect.split(ClockTimes.marked(stamped[first], _MARK))):
            columns[keep.index(cells.index(_MARK))] = Column("time", "ns")
        spool, line_number = Spool(path, len(keep)), first + 1
        for chunk in chain([lines[first:]], chunks):
            spool.append(parse_rows(path, chunk, line_number, dialect, width, keep))
            line_number += len(chunk)

    clock = _find_clock(
        path,
        columns,
        spool,
        has_header=any(c.name != f"column {k + 1}" for c, k in zip(columns, keep, strict=True)),
    )
    signals = [k for k in range(len(keep)) if clock is None or k != clock[0]]

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        return spool.read(start, stop)[:, [signals[k] for k in chosen]]

    def times_s(start: int, stop: int) -> Floats:
        assert clock
        return spool.read(start, stop)[:, clock[0]] * clock[1]

    table = Table(
        path, "CSV", [columns[k] for k in signals], spool.rows, values, times_s if clock else None
    )
    if not all(column.name.isascii() for column in columns):
        table.notes += guess_notes(encoding, named_encoding)
    return table


def _find_numbers(path: Path, lines: list[str]) -> tuple[Dialect, int, int]:
    """The dialect that reads the most numbers, the first row of them, and their width."""
    best: tuple[int, Dialect, int, int] | None = None
    for dialect in DIALECTS:
        if dialect.separator and not any(dialect.separator in line for line in lines):
            continue
        rows = {}  # line to (cells, numbers)
        for index, line in enumerate(lines):
            cells = dialect.split(line)
            numbers = sum(dialect.number(cell) is not None for cell in cells)
            if numbers >= 2 and numbers >= 0.7 * sum(map(bool, cells)):
                rows[index] = len(cells), numbers
        if not rows:
            continue
        width = Counter(cells for cells, _ in rows.values()).most_common(1)[0][0]
        # A row that is all numbers scores above the same row cut at its decimal commas.
        usual = Counter(numbers for _, numbers in rows.values()).most_common(1)[0][0]
        merit = sum(
            2 if numbers == usual else 1 for cells, numbers in rows.values() if cells == width
        )
        first = min(index for index, (cells, numbers) in rows.items() if numbers >= 0.7 * usual)
        while first - 1 in rows and rows[first - 1][0] == rows[first - 1][1]:
            first -= 1  # nothing but numbers: a damaged first row, and no header
        if best is None or merit > best[0]:
            best = merit, dialect, first, width
    if best is None:
        raise RecordingError(
            f"{path}: holds no rows of numbers; give a CSV with the columns "
            "time,va,vb,vc,ia,ib,ic, or a COMTRADE .cfg or .cff"
        )
    if best[3] > MAX_COLUMNS:
        raise RecordingError(f"{path}: has over {MAX_COLUMNS:,} columns; save one sample to a row")
    return best[1:]


def _unit_in(name: str) -> str:
    """As in "va (kV)" or "time_ms". A bare A is a phase unless a phase is already named."""
    inside = (found.strip() for found in re.findall(r"[(\[{]([^()\[\]{}]+)[)\]}]", name))
    words = (word for word in re.split(r"[\s_/,]+", name)[1:] if len(word) > 1)
    # Anywhere in the name, but not a bare A, nor the word that says what the channel is.
    for text in chain(
        inside, (word for word in words if not re.match(r"(?i)volt|amp|[uvi][a-z]$", word))
    ):
        if (parse_unit(text) and text.upper() != "A") or text.lower() in ("pu", "p.u."):
            return text
    if (bracketed := _BRACKETED.search(name)) and bracketed[1].upper() not in (
        "B",
        "C",
        "1",
        "2",
        "3",
    ):
        is_phase = bracketed[1].upper() == "A" and re.fullmatch(
            r"(?i)v|u|i|volt\w*|curr\w*", name[: bracketed.start()].strip()
        )
        return "" if is_phase else bracketed[1]
    suffixed = _SUFFIXED.search(name)
    is_unit = suffixed and (parse_unit(suffixed[1]) or suffixed[1].lower() == "pu")
    return (
        suffixed[1] if suffixed and is_unit and suffixed[1].lower() not in ("a", "voltage") else ""
    )


def _name_columns(header: list[list[str]], keep: list[int]) -> list[Column]:
    rows = [
        [(row[k] if k < len(row) else "").lstrip("#% ").strip("'") for k in keep] for row in header
    ]
    # A title fills a cell or two. A row of names fills most of them.
    rows = [row for row in rows if sum(map(bool, row)) >= max(len(keep) / 2, 2)]
    units = [""] * len(keep)
    for row in rows[::-1]:
        known = [
            bool(parse_unit(cell)) or cell.strip("()[]").lower() in ("pu", "p.u.") for cell in row
        ]
        if (
            len(rows) > 1
            and sum(known) >= 0.7 * sum(map(bool, row))
            and "voltage" not in map(str.lower, row)
        ):
            units = [cell.strip("()[] ") for cell in row]
            rows.remove(row)
            break
    columns = []
    for k, unit in enumerate(units):
        parts = [" ".join(row[k].split()) for row in rows if row[k]]
        unit = unit or next(filter(None, map(_unit_in, parts)), "")
        columns.append(Column(" ".join(parts) or f"column {keep[k] + 1}", unit))
    return columns


def _find_clock(
    path: Path, columns: list[Column], spool: Spool, has_header: bool
) -> tuple[int, float] | None:
    """The time column, and its factor to seconds."""
    start = spool.read(0, min(spool.rows, 5000))
    for k, column in enumerate(columns):
        unit = parse_unit(column.unit or column.name)
        if unit and unit[0] == "time":
            return k, unit[1]
        is_rising = (
            len(start) > 2
            and bool((np.diff(start[:, k]) >= 0).all())
            and start[-1, k] > start[0, k]
        )
        if _TIME_NAME.match(column.name.replace("_", " ")) or (
            k == 0 and is_rising and not has_header
        ):
            if column.unit:
                raise RecordingError(f"{path}: time is in {column.unit!r}; save it in s, ms or us")
            return k, 1.0
    return None


def write_csv(
    path: Path, frames: Floats, rate_hz: float, names: Sequence[str] = CHANNELS, start_s: float = 0
) -> None:
    with atomic_write(path) as stream:
        rows = np.column_stack([start_s + np.arange(len(frames)) / rate_hz, frames])
        formats = ["%.9f"] + ["%.7g"] * len(names)
        np.savetxt(stream, rows, formats, ",", header=",".join(["time", *names]), comments="")
