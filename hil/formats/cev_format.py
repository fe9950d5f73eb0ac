"""SEL's compressed ASCII event reports: rows of labels, then rows of values, with checksums.

pycev reads only those that end in relay settings, and cannot say where one is damaged.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import read_small
from hifloc.hil.formats.channel_table import MAX_COLUMNS, Column, Table
from hifloc.hil.formats.text_rows import MAX_LINE, Dialect

_MAX_BYTES = 64_000_000
_CHECKED = re.compile(r'(.*,)"([0-9A-Fa-f]{4})"')
_NOMINAL_HZ = 60.0
_SCALE_NOTE = (
    "values are read as instantaneous. Some SEL relays scale them so that the crest reads the "
    "RMS value; if the voltage is 29 % low, export COMTRADE instead"
)


def is_cev(start: bytes) -> bool:
    return b'"FID"' in start[:400] and b'"SAM/CYC_A"' in start


def _rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line.rpartition("\x02")[2].strip("\x03\x1a ")
        if not (found := _CHECKED.fullmatch(line[:MAX_LINE])):
            if re.match(r"[-\d.]+,", line):
                raise RecordingError(f"{path}: line {number} is cut short; fetch the report again")
            continue  # the terminal's prompt, or the command's echo
        if found[1].startswith('"SETTINGS"'):
            return
        # Labels may hold a legacy code page, which only the relay can add up.
        if found[1].isascii() and sum(found[1].encode()) & 0xFFFF != int(found[2], 16):
            raise RecordingError(
                f"{path}: line {number} fails its checksum; fetch the report again"
            )
        yield number, [cell.strip() for cell in next(csv.reader([found[1][:-1]]), [])]


def _number(path: Path, line: int, name: str, text: str) -> float:
    if (value := Dialect(",").number(text)) is None:
        raise RecordingError(
            f"{path}: line {line}, field {name} is {text[:30]!r}, not a number; "
            "fetch the report again"
        )
    return value


def _column(label: str) -> Column:
    bracketed = re.fullmatch(r".*\((.+)\)", label)
    return Column(label, bracketed[1] if bracketed else "")


def read_cev(path: Path, named_encoding: str | None) -> Table:
    rows = _rows(path, read_small(path, _MAX_BYTES, RecordingError, named_encoding)[0])
    about: dict[str, tuple[int, str]] = {}
    before: list[str] = []
    for line, cells in rows:
        if "TRIG" in cells and "SAM/CYC_A" in about:
            break
        about |= {label: (line, cell) for label, cell in zip(before, cells, strict=False)}
        before = cells
    else:
        raise RecordingError(
            f"{path}: lacks the labels SAM/CYC_A and TRIG; fetch it with the relay's CEV R command"
        )
    labels = cells[: min(cells.index("TRIG"), MAX_COLUMNS)]

    def stated(name: str, default: float) -> float:
        return _number(path, about[name][0], name, about[name][1]) if name in about else default

    samples = []
    for line, cells in rows:
        if cells[0][:1].isalpha():
            break  # the event's summary follows
        cells += [""] * len(labels)
        samples.append([_number(path, line, *each) for each in zip(labels, cells, strict=False)])
    # The relay samples in step with the line, so its rate follows the measured frequency.
    rate_hz = stated("SAM/CYC_A", 0) * (stated("FREQ", 0) or _NOMINAL_HZ)
    if not (labels and samples and 0 < rate_hz < np.inf):
        raise RecordingError(f"{path}: holds no samples, or no rate; fetch it with CEV R")
    numbers = np.array(samples)

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        return numbers[start:stop, list(chosen)]

    columns = [_column(label) for label in labels]
    return Table(path, "SEL CEV", columns, len(samples), values, None, rate_hz, [_SCALE_NOTE])
