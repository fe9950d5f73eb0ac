"""CSV as simulators, oscilloscopes and spreadsheets save it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.text import encoding_of, guess_notes
from hifloc.hil.formats.channel_table import MAX_COLUMNS, Column, Spool, Table
from hifloc.hil.formats.clock_times import ClockTimes
from hifloc.hil.formats.csv_header import TIME_NAME, name_columns
from hifloc.hil.formats.text_rows import DIALECTS, Dialect, RowParser, chunks_of_lines
from hifloc.hil.formats.units import parse_unit

_SNIFFED_LINES, _MOST_SETTINGS = 400, 100
_LEAST_NAMED_SHARE = 0.7
_MARK = "clock"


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
        columns = name_columns([dialect.split(line) for line in lines[:first]], keep, dialect)
        if stamped and _MARK in (cells := dialect.split(ClockTimes.marked(stamped[first], _MARK))):
            columns[keep.index(cells.index(_MARK))] = Column("time", "ns")
        spool, parser = Spool(path, len(keep)), RowParser(dialect, width, keep, first + 1)
        for chunk in chain([lines[first:]], chunks):
            spool.append(parser.parse(chunk))
    columns = [replace(column, problem=parser.problem(k)) for k, column in enumerate(columns)]

    named = sum(c.name != f"column {k + 1}" for c, k in zip(columns, keep, strict=True))
    # With far more numbers than names, decimal commas have split them, and none can be trusted.
    if parser.problems and 0 < named < _LEAST_NAMED_SHARE * len(keep):
        raise RecordingError(f"{path}: {min(parser.problems.values())[1]}")
    clock = _find_clock(path, columns, spool, has_header=named > 0)
    if clock and (problem := columns[clock[0]].problem):
        raise RecordingError(f"{path}: {problem}")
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
        split = [dialect.split(line) for line in lines]
        for index, cells in enumerate(split):
            numbers = sum(dialect.number(cell) is not None for cell in cells)
            if numbers >= min(max(0.7 * sum(map(bool, cells)), 2), len(CHANNELS)):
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
        first = _after_the_settings(split, first, dialect)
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


def _after_the_settings(rows: list[list[str]], first: int, dialect: Dialect) -> int:
    """Instruments list a number for each channel, under a label, before the samples."""
    last = next(row for row in reversed(rows[: (first + 3 * len(rows)) // 4 + 1]) if any(row))
    lead = next((k for k, cell in enumerate(last) if dialect.number(cell) is not None), 0)
    early = range(first, min(first + _MOST_SETTINGS, (first + len(rows)) // 2))
    labelled = [k for k in early if dialect.is_label(rows[k], lead)]
    plain = [k for k in early if any(rows[k]) and k not in labelled]
    # The header goes on while it has more labels than plain rows.
    ends = [k for count, k in enumerate(labelled, 1) if sum(each < k for each in plain) <= count]
    return ends[-1] + 1 if ends else first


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
        if TIME_NAME.match(column.name.replace("_", " ")) or (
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
