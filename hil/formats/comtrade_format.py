"""COMTRADE of 1991, 1999 and 2013, as .cfg with .dat or as .cff.

The `comtrade` package reads the configuration. It reads samples one at a time and all into
memory, with no ratios or skew, so those are read here.
"""

import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import comtrade
import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import encoding_of, is_guess, read_small
from hifloc.hil.formats.channel_table import MAX_COLUMNS, MAX_ROWS, Column, Spool, Table
from hifloc.hil.formats.text_rows import Dialect, chunks_of_lines, parse_rows

_MAX_CONFIGURATION_BYTES = 4_000_000
_BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?--- *file type: *(\w+)[^\r\n]*?--- *\r?\n", re.IGNORECASE | re.MULTILINE
)
_ASCII_MISSING = 99999

# Rows start to stop: their time stamps, and the raw values of some channels.
_Reader = Callable[[int, int, Sequence[int]], tuple[Floats, Floats]]


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another extension, in any letter case."""
    wanted = (path.stem + suffix).casefold()
    found = sorted(p for p in path.parent.iterdir() if p.name.casefold() == wanted)
    return next((p for p in found if p.stem == path.stem), found[0] if found else None)


def read_comtrade(path: Path) -> Table:
    data: Path | None
    if path.suffix.lower() == ".cff":
        (text, encoding, offset), data = _split_combined(path), path
    else:
        text, encoding = read_small(path, _MAX_CONFIGURATION_BYTES, RecordingError)
        data, offset = sibling(path, ".dat"), 0
    config, revision = _parse_configuration(path, text)
    kind, rows = config.ft.strip().upper(), int(config.sample_rates[-1][1])
    if kind not in ("ASCII", *_BINARY_TYPES):
        raise RecordingError(
            f"{path}: the data type {kind[:20]!r} is not ASCII, BINARY, BINARY32 or FLOAT32; mend "
            "the .cfg"
        )
    if not 0 < rows <= MAX_ROWS:
        raise RecordingError(
            f"{path}: claims {rows:,} samples, outside 1 to {MAX_ROWS:,}; mend the .cfg"
        )

    def absent(start: int, stop: int, chosen: Sequence[int]) -> tuple[Floats, Floats]:
        raise RecordingError(
            f"{path}: its data file {path.stem}.dat is missing; put it beside the .cfg"
        )

    read: _Reader = absent  # the header alone can still be described
    found = rows
    if data:
        read, found = (
            _open_ascii(data, offset, config)
            if kind == "ASCII"
            else _open_binary(data, offset, config, kind)
        )
    if found < rows:
        raise RecordingError(
            f"{data}: is truncated: it holds {found:,} of the {rows:,} samples that its header "
            "claims; copy it again, or mend the count in the .cfg"
        )
    notes = [
        f"the header claims {rows:,} samples and the data holds {found:,}; the rest are not read"
    ] * (found > rows)
    notes += [f"names are read as code page {encoding}, which is a guess"] * is_guess(encoding)

    channels = config.analog_channels
    ratios = np.array([_ratio(path, channel) for channel in channels])
    gains, offsets = (
        np.array([getattr(channel, key) for channel in channels]) * ratios for key in "ab"
    )

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        primary: Floats = read(start, stop, chosen)[1]
        primary *= gains[list(chosen)]
        primary += offsets[list(chosen)]
        return primary

    columns = [
        Column(c.name.strip(), c.uu.strip(), c.ph.strip(), c.ccbm.strip(), c.skew * 1e-6)
        for c in channels
    ]
    table = Table(path, f"COMTRADE {revision} {kind}", columns, rows, values, None, notes=notes)
    _set_clock(table, config, read)
    return table


def _split_combined(path: Path) -> tuple[str, str, int]:
    """The configuration, its encoding, and where the data starts."""
    with path.open("rb") as stream:
        start = stream.read(_MAX_CONFIGURATION_BYTES)
    marks = list(_SECTION.finditer(start))
    names = [mark[1].upper() for mark in marks]
    if b"CFG" not in names or b"DAT" not in names[names.index(b"CFG") :]:
        raise RecordingError(f"{path}: lacks a CFG section and then a DAT section; export it again")
    k = names.index(b"CFG")
    section = start[marks[k].end() : marks[k + 1].start()]
    encoding = encoding_of(section)
    return section.decode(encoding, errors="replace"), encoding, marks[names.index(b"DAT")].end()


def _parse_configuration(path: Path, text: str) -> tuple[Any, str]:
    lines = re.split(r"\r\n?|\n", text.replace("\x1a", "").strip())
    counts = (
        re.fullmatch(
            r"\s*\d+\s*,\s*(\d{1,9})\s*A\s*,\s*(\d{1,9})\s*D[\s,]*", lines[1], re.IGNORECASE
        )
        if len(lines) > 1
        else None
    )
    if not counts:
        raise RecordingError(
            f"{path}: line 2 does not count channels, as in 6,6A,0D; give a COMTRADE .cfg"
        )
    analog, status = int(counts[1]), int(counts[2])
    if not 0 < analog <= MAX_COLUMNS or analog + status + 6 > len(lines):
        raise RecordingError(
            f"{path}: claims {analog:,} analog and {status:,} status channels in {len(lines)} "
            f"lines (the limit is {MAX_COLUMNS:,} analog); the .cfg is cut short or wrong"
        )
    if crowded := next(
        (k for k in range(2, 2 + analog) if lines[k].rstrip(", ").count(",") > 12), None
    ):
        raise RecordingError(
            f"{path}: line {crowded + 1} has over 13 fields; remove the commas from its names and "
            "numbers"
        )
    year = re.search(r",.*,\s*(\d{4})\s*$", lines[0])
    # The package skips the time multiplier of a year that it does not know, and stumbles on
    # dates, which nothing here needs.
    lines[:2] = [",,1999", f"{analog + status},{analog}A,{status}D"]
    lines = [
        re.sub(r"^\s*\d+[/.-]\d+[/.-]\d+\s*,(?=\s*\d+:)", "01/01/2000,", line) for line in lines
    ]
    config = comtrade.Cfg(ignore_warnings=True)
    try:
        config.read("\n".join(lines))
        if not config.sample_rates:
            raise ValueError("no sample rate")
    except (ValueError, TypeError, IndexError, OverflowError, comtrade.ComtradeError) as error:
        raise RecordingError(
            f"{path}: is not a valid COMTRADE configuration ({error}); export it again"
        ) from None
    return config, year[1] if year else "1991"


def _ratio(path: Path, channel: Any) -> float:
    if channel.pors.strip().upper() != "S":
        return 1.0
    if not (channel.primary > 0 and channel.secondary > 0):
        raise RecordingError(
            f"{path}: channel {channel.name!r} is in secondary values with no ratio; add the "
            "ratio to the .cfg"
        )
    return float(channel.primary / channel.secondary)


def _open_binary(path: Path, offset: int, config: Any, kind: str) -> tuple[_Reader, int]:
    sample = np.dtype(_BINARY_TYPES[kind])
    words = -(-config.status_count // 16)
    row = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", sample, (config.analog_count,)),
            ("status", "<u2", (words,)),
        ]
    )

    def read(start: int, stop: int, chosen: Sequence[int]) -> tuple[Floats, Floats]:
        rows = np.fromfile(path, row, stop - start, offset=offset + start * row.itemsize)
        raw = rows["analog"][:, list(chosen)]
        values = raw.astype(float)
        if sample.kind == "i":
            values[raw == np.iinfo(sample).min] = np.nan
        return rows["stamp"].astype(float), values

    return read, (path.stat().st_size - offset) // row.itemsize


def _open_ascii(path: Path, offset: int, config: Any) -> tuple[_Reader, int]:
    analog = config.analog_count
    spool, line_number = Spool(path, 1 + analog), 1
    with path.open("rb") as raw:
        raw.seek(offset)
        encoding = encoding_of(raw.read(4096))
        raw.seek(offset)
        for lines in chunks_of_lines(path, io.TextIOWrapper(raw, encoding, errors="replace")):
            spool.append(
                parse_rows(
                    path,
                    lines,
                    line_number,
                    Dialect(","),
                    2 + analog + config.status_count,
                    list(range(1, 2 + analog)),
                )
            )
            line_number += len(lines)
    marks_missing = np.array([channel.cmax <= _ASCII_MISSING for channel in config.analog_channels])

    def read(start: int, stop: int, chosen: Sequence[int]) -> tuple[Floats, Floats]:
        rows = spool.read(start, stop)
        values = rows[:, 1:][:, list(chosen)]
        values[(values == _ASCII_MISSING) & marks_missing[list(chosen)]] = np.nan
        return rows[:, 0], values

    return read, spool.rows


def _set_clock(table: Table, config: Any, read: _Reader) -> None:
    rates_hz, ends = np.array(config.sample_rates, float).T
    if config.timestamp_critical or not rates_hz.all():
        tick_s = config.time_base * config.timemult
        table.times_s = lambda start, stop: read(start, stop, [])[0] * tick_s
    elif not (
        np.isfinite(rates_hz).all()
        and (rates_hz > 0).all()
        and (np.diff(ends, prepend=0) > 0).all()
    ):
        raise RecordingError(
            f"{table.path}: its sample rates must be positive and their end samples rising; mend "
            "the .cfg"
        )
    elif len(set(rates_hz)) == 1:
        table.rate_hz = float(rates_hz[0])
    else:
        # Each sample comes one period of its own rate after the one before.
        last_rows = np.concatenate([[0], ends - 1])
        last_times_s = np.concatenate([[0], np.cumsum(np.diff(last_rows) / rates_hz)])
        table.times_s = lambda start, stop: np.interp(
            np.arange(start, stop), last_rows, last_times_s
        )
