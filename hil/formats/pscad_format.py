"""PSCAD's output: NAME.inf names the channels, and NAME_01.out and so on hold ten each."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import read_small
from hifloc.hil.formats.channel_table import Column, Table
from hifloc.hil.formats.csv_format import read_csv

_PER_FILE = 10
_MOST_BYTES = 4_000_000
_PART = re.compile(r"(?i)(.*)_(\d{2,3})\.out")
_CHANNEL = re.compile(r"(?im)^\s*PGB\((\d{1,4})\)(.*)$")


def run_of(path: Path) -> str | None:
    """What the files of one run share, if it may be one of them."""
    if part := _PART.fullmatch(str(path)):
        return part[1].casefold()
    return str(path.with_suffix("")).casefold() if path.suffix.lower() == ".inf" else None


def files_of(path: Path, beside: Iterable[Path]) -> list[Path]:
    """Its run's .inf, and then each .out. Empty unless there are both."""
    if not (run := run_of(path)):
        return []
    files = sorted((each for each in beside if run_of(each) == run), key=_number_of)
    return files if len(files) > 1 and not _number_of(files[0]) else []


def _number_of(path: Path) -> int:
    return int(part[2]) if (part := _PART.fullmatch(str(path))) else 0


def _column(text: str) -> Column:
    said = {name.lower(): value.strip() for name, value in re.findall(r'(\w+)="([^"]*)"', text)}
    return Column(said.get("desc", ""), said.get("units", ""), circuit=said.get("group", ""))


def read_pscad(files: list[Path], named_encoding: str | None) -> Table:
    text = read_small(files[0], _MOST_BYTES, RecordingError, named_encoding)[0]
    named = {int(number): _column(rest) for number, rest in _CHANNEL.findall(text)}
    parts = [read_csv(each, named_encoding) for each in files[1:]]
    places = [(part, k) for part in parts for k in range(len(part.columns))]
    columns = [
        replace(
            named.get(_PER_FILE * (_number_of(part.path) - 1) + k + 1, own), problem=own.problem
        )
        for part, k in places
        for own in [part.columns[k]]
    ]

    def values(start: int, stop: int, chosen: Sequence[int]) -> Floats:
        each = (part.values(start, stop, [k]) for part, k in map(places.__getitem__, chosen))
        return np.hstack([np.empty((stop - start, 0)), *each])

    rows = min(part.rows for part in parts)
    return Table(files[1], "PSCAD", columns, rows, values, parts[0].times_s)
