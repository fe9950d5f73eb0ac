"""COMTRADE of 1991, 1999 and 2013, as .cfg with .dat or as .cff."""

import io
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import decode, encoding_of, guess_notes, read_small
from hifloc.hil.formats.channel_table import MAX_ROWS, Spool, Table
from hifloc.hil.formats.comtrade_header import BINARY_TYPES, Header, parse_header
from hifloc.hil.formats.text_rows import Dialect, RowParser, chunks_of_lines

_MAX_CONFIGURATION_BYTES = 4_000_000
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?--- *file type: *(\w+)[^\r\n]*?--- *\r?\n", re.IGNORECASE | re.MULTILINE
)
_ASCII_MISSING = (99_999, 999_999)  # of 1999, and of 1991
_STAMP = 1  # its place in a row, after the sample's number
_COUNTED_ROWS = 1 << 15
_COUNTER_WRAP = 1 << 16  # some recorders count samples in 16 bits

# Rows start to stop: their sample numbers, their time stamps, and some channels' raw values.
_Reader = Callable[[int, int, Sequence[int]], tuple[Floats, Floats, Floats]]


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another extension, in any letter case."""
    wanted = (path.stem + suffix).casefold()
    found = sorted(p for p in path.parent.iterdir() if p.name.casefold() == wanted)
    return next((p for p in found if p.stem == path.stem), found[0] if found else None)


def read_comtrade(path: Path, named_encoding: str | None) -> Table:
    data: Path | None
    if path.suffix.lower() == ".cff":
        (section, offset), data = _split_combined(path), path
        text, encoding = decode(section, named_encoding)
    else:
        text, encoding = read_small(path, _MAX_CONFIGURATION_BYTES, RecordingError, named_encoding)
        data, offset = sibling(path, ".dat"), 0
    header = parse_header(path, text)
    claimed = max(last for _, last in header.rates)
    if claimed > MAX_ROWS:
        raise RecordingError(
            f"{path}: claims {claimed:,} samples, over the limit of {MAX_ROWS:,}; mend the .cfg"
        )
    missing = f"{path}: its data file {path.stem}.dat is missing; put it beside the .cfg"

    def absent(start: int, stop: int, chosen: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        raise RecordingError(missing)

    read: _Reader = absent  # the header alone can still be described
    found = claimed
    kept = 2 + len(header.analogs)
    parser = RowParser(Dialect(","), kept + header.status_count, list(range(kept)), 1)
    if data and header.data_type == "ASCII":
        read, found = _open_ascii(data, offset, header, parser)
    elif data:
        read, found = _open_binary(data, offset, header)
    numbering = _Numbering(read, found if data else 0)
    rates = _rates_by_row(header, numbering, found)
    rows = rates[-1][1]
    if not 0 < rows <= found:
        raise RecordingError(
            f"{data}: is truncated: it holds {found:,} of the {rows:,} samples that its header "
            "claims; copy it again, or mend the count in the .cfg"
            if data
            else missing
        )
    gains, offsets = np.array([(each.gain, each.offset) for each in header.analogs]).T

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        primary = read(start, stop, chosen)[2]
        primary *= gains[list(chosen)]
        primary += offsets[list(chosen)]
        return primary

    def problem_of(place: int) -> str:
        return (problem := parser.problem(place, rows)) and f"{data and data.name}: {problem}"

    if header.goes_by_stamps and problem_of(_STAMP):
        raise RecordingError(f"{path}: {problem_of(_STAMP)}")
    columns = [
        replace(each.column, problem=each.column.problem or problem_of(k))
        for k, each in enumerate(header.analogs, 2)
    ]
    table = Table(
        path, f"COMTRADE {header.revision} {header.data_type}", columns, rows, values, None
    )
    table.origin = header.origin
    table.notes += guess_notes(encoding, named_encoding)
    if found > rows:
        table.notes.append(
            f"the header claims {rows:,} samples and the data holds {found:,}; "
            "the rest are not read"
        )
    if header.goes_by_stamps and (not data or np.ptp(read(0, min(rows, _COUNTED_ROWS), [])[1]) > 0):
        table.times_s = lambda start, stop: read(start, stop, [])[1] * header.tick_s
    else:
        _set_clock(table, rates, numbering)
    return table


def _split_combined(path: Path) -> tuple[bytes, int]:
    """The configuration, and where the data starts."""
    with path.open("rb") as stream:
        start = stream.read(_MAX_CONFIGURATION_BYTES)
    marks = list(_SECTION.finditer(start))
    names = [mark[1].upper() for mark in marks]
    if b"CFG" not in names or b"DAT" not in names[names.index(b"CFG") :]:
        raise RecordingError(f"{path}: lacks a CFG section and then a DAT section; export it again")
    k = names.index(b"CFG")
    return start[marks[k].end() : marks[k + 1].start()], marks[names.index(b"DAT")].end()


def _open_binary(path: Path, offset: int, header: Header) -> tuple[_Reader, int]:
    sample = np.dtype(BINARY_TYPES[header.data_type])
    row = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", sample, (len(header.analogs),)),
            ("status", "<u2", (-(-header.status_count // 16),)),
        ]
    )

    def read(start: int, stop: int, chosen: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        rows = np.fromfile(path, row, stop - start, offset=offset + start * row.itemsize)
        raw = rows["analog"][:, list(chosen)]
        values = raw.astype(float)
        if sample.kind == "i":
            values[raw == np.iinfo(sample).min] = np.nan
        return rows["number"].astype(float), rows["stamp"].astype(float), values

    return read, (path.stat().st_size - offset) // row.itemsize


def _open_ascii(path: Path, offset: int, header: Header, parser: RowParser) -> tuple[_Reader, int]:
    spool = Spool(path, 2 + len(header.analogs))
    with path.open("rb") as raw:
        raw.seek(offset)
        encoding = encoding_of(raw.read(4096))
        raw.seek(offset)
        for lines in chunks_of_lines(path, io.TextIOWrapper(raw, encoding, errors="replace")):
            spool.append(parser.parse(lines))
    highest = np.array([each.highest for each in header.analogs])

    def read(start: int, stop: int, chosen: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        rows = spool.read(start, stop)
        values = rows[:, 2:][:, list(chosen)]
        values[np.isin(values, _ASCII_MISSING) & ~(values < highest[list(chosen)])] = np.nan
        return rows[:, 0], rows[:, 1], values

    return read, spool.rows


class _Numbering:
    """Where sample numbers skip. Numbers that do not simply count upwards say nothing."""

    def __init__(self, read: _Reader, rows: int) -> None:
        after: list[Integers] = [np.zeros(1, int)]
        skipped: list[Floats] = [np.zeros(1)]
        for start in range(0, rows - 1, _COUNTED_ROWS):
            numbers = read(start, min(start + _COUNTED_ROWS + 1, rows), [])[0]
            steps = np.diff(numbers)
            steps[(steps < -_COUNTER_WRAP / 2) & (numbers[:-1] <= _COUNTER_WRAP)] += _COUNTER_WRAP
            gaps = np.flatnonzero(steps != 1)
            if not (steps >= 1).all() or len(gaps) > max(len(steps) / 2, 1):
                del after[1:], skipped[1:]
                break
            after.append(start + 1 + gaps)
            skipped.append(steps[gaps] - 1)
        self._rows, self._lost = np.concatenate(after), np.concatenate(skipped).cumsum()
        self.has_gaps = len(self._rows) > 1

    def of(self, rows: Integers) -> Floats:
        """Their samples' numbers, from 0."""
        numbers: Floats = rows + self._lost[np.searchsorted(self._rows, rows, side="right") - 1]
        return numbers

    def rows_up_to(self, number: int, rows: int) -> int:
        return bisect_left(range(rows), number, key=lambda row: int(self.of(np.array(row))))


def _rates_by_row(header: Header, numbering: _Numbering, found: int) -> list[tuple[float, int]]:
    """Each rate that has samples, with the row after its last."""
    rates_hz, ends = [rate for rate, _ in header.rates], [last for _, last in header.rates]
    if len(ends) > 1 and sum(ends) == found != ends[-1]:
        ends = list(accumulate(ends))  # some recorders give each rate's own count
    elif numbering.has_gaps and max(ends) == numbering.of(np.array(found - 1)) + 1:
        ends = [numbering.rows_up_to(end, found) for end in ends]
    ends = list(accumulate(ends, max)) if any(ends) else [found] * len(ends)
    spans = zip(rates_hz, [0, *ends], ends, strict=False)
    return [(rate_hz, end) for rate_hz, start, end in spans if end > start] or [(0.0, 0)]


def _set_clock(table: Table, rates: list[tuple[float, int]], numbering: _Numbering) -> None:
    rates_hz, ends = np.array([rate for rate, _ in rates]), np.array([end for _, end in rates])
    if not rates_hz.all():
        return
    if len(set(rates_hz)) == 1:
        table.rate_hz = float(rates_hz[0])
        if not numbering.has_gaps:
            return
    # Each sample comes one period of its own rate after the one before.
    lasts = np.concatenate([[0], numbering.of(ends - 1)])
    last_times_s = np.concatenate([[0], np.cumsum(np.diff(lasts) / rates_hz)])
    table.times_s = lambda start, stop: np.interp(
        numbering.of(np.arange(start, stop)), lasts, last_times_s
    )
