"""SEL's compressed ASCII event reports: rows of labels, then rows of values, with checksums.

pycev reads only those that end in relay settings, and cannot say where one is damaged.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import read_small
from hifloc.hil.formats.channel_table import MAX_COLUMNS, Column, Table
from hifloc.hil.formats.text_rows import MAX_LINE, Dialect
from hifloc.hil.formats.units import parse_unit

_MAX_BYTES = 64_000_000
_CHECKED = re.compile(r'(.*,)"([0-9A-Fa-f]{4})"')
_DIALECT = Dialect(",")
_NOMINAL_HZ = 60.0
_SCALE_NOTE = (
    "values are read as instantaneous. Some SEL relays scale them so that the crest reads the "
    "RMS value; if the voltage is 29 % low, export COMTRADE instead"
)


def is_cev(start: bytes) -> bool:
    return b'"FID"' in start[:400] and b'"SAM/CYC_A"' in start


class _Row(NamedTuple):
    line: int
    cells: list[str]
    damage: str  # which matters only if the row is used

    def check(self, path: Path) -> None:
        if self.damage:
            raise RecordingError(f"{path}: line {self.line} {self.damage}; fetch the report again")


def _rows(text: str) -> Iterator[_Row]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line.rpartition("\x02")[2].strip("\x03\x1a ")
        if not (found := _CHECKED.fullmatch(line[:MAX_LINE])):
            if re.match(r"[-\d.]+,", line):
                yield _Row(number, [line], "is cut short")
            continue  # the terminal's prompt, or the command's echo
        if found[1].startswith('"SETTINGS"'):
            return
        # Labels may hold a legacy code page, which only the relay can add up.
        fails = found[1].isascii() and sum(found[1].encode()) & 0xFFFF != int(found[2], 16)
        cells = [cell.strip() for cell in next(csv.reader([found[1][:-1]]), [])]
        yield _Row(number, cells or [""], "fails its checksum" * fails)


def _no_number(line: int, name: str, text: str) -> str:
    return f"line {line}, field {name} is {text[:30]!r}, not a number; fetch the report again"


class _Header:
    def __init__(self, path: Path) -> None:
        self.fields: dict[str, tuple[_Row, str]] = {}
        self._path = path

    def text(self, name: str) -> str:
        row, text = self.fields.get(name, (_Row(0, [], ""), ""))
        row.check(self._path)
        return text

    def number(self, name: str) -> float:
        """0 if it is not there."""
        if (value := _DIALECT.number(self.text(name) or "0")) is None:
            row, text = self.fields[name]
            raise RecordingError(f"{self._path}: {_no_number(row.line, name, text)}")
        return value

    def ratio(self, label: str) -> float:
        """Of that channel's transformer: as CTR_IA, or as CTRN and CTR. 0 if it is not there."""
        name = label.partition("(")[0].strip().upper()
        kind = {"I": "CTR", "V": "PTR"}.get(name[:1])
        is_phase = name[1:2] in ("A", "B", "C", "G")
        names = [f"{kind}_{name}", f"{kind}{name[1 + is_phase :]}", f"{kind}" * is_phase]
        found = next((each for each in names if each in self.fields), "")
        return (_DIALECT.number(self.text(found)) or 0) if kind else 0


def _column(label: str, problem: str, has_ratio: bool, is_secondary: bool) -> Column:
    unit = bracketed[1] if (bracketed := re.fullmatch(r".*\((.+)\)", label)) else ""
    if is_secondary and not has_ratio and parse_unit(unit):
        unit += " secondary"
    return Column(label, unit, problem=problem, has_ratio=has_ratio)


def read_cev(path: Path, named_encoding: str | None) -> Table:
    rows = _rows(read_small(path, _MAX_BYTES, RecordingError, named_encoding)[0])
    header, before = _Header(path), list[str]()
    for row in rows:
        if "TRIG" in row.cells and "SAM/CYC_A" in header.fields:
            break
        header.fields |= {name: (row, cell) for name, cell in zip(before, row.cells, strict=False)}
        before = row.cells
    else:
        raise RecordingError(
            f"{path}: lacks the labels SAM/CYC_A and TRIG; fetch it with the relay's CEV R command"
        )
    row.check(path)
    labels = row.cells[: min(row.cells.index("TRIG"), MAX_COLUMNS)]
    samples, problems = [], dict[int, str]()
    for row in takewhile(lambda each: not each.cells[0][:1].isalpha(), rows):  # then the summary
        row.check(path)
        cells = [*row.cells, *[""] * len(labels)][: len(labels)]
        samples.append(own := [*map(_DIALECT.number, cells)])
        for k in (k for k, value in enumerate(own) if value is None):
            problems.setdefault(k, _no_number(row.line, labels[k], cells[k]))
    # The relay samples in step with the line, so its rate follows the measured frequency.
    rate_hz = header.number("SAM/CYC_A") * (header.number("FREQ") or _NOMINAL_HZ)
    if not (labels and samples and 0 < rate_hz < np.inf):
        raise RecordingError(f"{path}: holds no samples, or no rate; fetch it with CEV R")
    numbers, ratios = np.array(samples, float), np.array([*map(header.ratio, labels)])
    notes = [_SCALE_NOTE]
    if is_secondary := header.text("PRIM_VAL").upper().startswith("N"):
        numbers *= np.where(ratios > 0, ratios, 1)
        notes += ["its secondary values are made primary by its own ratios"] * bool(ratios.any())

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        return numbers[start:stop, list(chosen)]

    columns = [
        _column(label, problems.get(k, ""), bool(ratios[k] > 0), is_secondary)
        for k, label in enumerate(labels)
    ]
    return Table(path, "SEL CEV", columns, len(samples), values, None, rate_hz, notes)
