"""The configuration of a COMTRADE record.

Recorders are slack in the fields that they do not use, so a field is read only if replay needs
it. The `comtrade` package refuses such files, and without saying where.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from hifloc.edge.base.errors import RecordingError
from hifloc.hil.formats.channel_table import MAX_COLUMNS, Column, Origin
from hifloc.hil.formats.units import parse_unit, side_of, split_pair

BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_ANALOG_FIELDS = 13
_MOST_RATES = 999
_LEAST_RATIO = 10  # of a transformer on a feeder, as in 50:5 or 1200:120


@dataclass(frozen=True)
class Analog:
    column: Column
    gain: float  # to primary values
    offset: float
    highest: float  # raw; NaN if it is not given


@dataclass(frozen=True)
class Header:
    revision: str
    analogs: list[Analog]
    status_count: int
    rates: list[tuple[float, int]]  # hertz, and the last sample at that rate; 0 if not given
    goes_by_stamps: bool
    tick_s: float  # of a time stamp
    data_type: str
    origin: Origin


class _Fields:
    """One line."""

    def __init__(self, path: Path, lines: list[str], index: int) -> None:
        self.where, self._path, self.line = f"{path}: line {index + 1}", path, index + 1
        self._is_there = index < len(lines)
        self.texts = [text.strip() for text in lines[index].split(",")] if self._is_there else []

    def __getitem__(self, index: int) -> str:
        return self.texts[index] if index < len(self.texts) else ""

    def problem(self, index: int, name: str, wanted: str) -> str:
        found = repr(self[index][:30]) if self[index] else "empty" if self._is_there else "missing"
        return f"line {self.line}, field {index + 1} ({name}) is {found}; set it to {wanted}"

    def fail(self, index: int, name: str, wanted: str) -> NoReturn:
        raise RecordingError(f"{self._path}: {self.problem(index, name, wanted)}")

    def number(self, index: int, if_empty: float = math.nan) -> float:
        """NaN if it is not one."""
        try:
            value = float(re.sub(r"(?i)d(?=[+-]?\d+$)", "e", self[index]))  # Fortran's exponent
        except ValueError:
            return math.nan if self[index] else if_empty
        return value if math.isfinite(value) else math.nan


def _unit_and_ratio(fields: _Fields, is_secondary: bool) -> tuple[str, float]:
    """Of the values, and from them to primary ones. The ratio is NaN if it is not given."""
    unit, primary, secondary = fields[4], fields.number(10), fields.number(11)
    ratio = primary / secondary if primary > 0 and secondary > 0 else math.nan
    if is_secondary and (pair := split_pair(unit)):
        # Each rating may be in its own side's unit, as 13.8 and 115 are in kV/V.
        unit, (first, second) = pair[1], ((parse_unit(each) or ("", 1.0))[1] for each in pair)
        ratio *= first / second if ratio < _LEAST_RATIO else 1
    return unit, ratio


def _analog(fields: _Fields) -> Analog:
    if any(fields.texts[_ANALOG_FIELDS:]):
        problem = f"line {fields.line} has over {_ANALOG_FIELDS} fields; remove its extra commas"
        return Analog(Column(fields[1], problem=problem), math.nan, math.nan, math.nan)
    gain, offset, skew_us = fields.number(5), fields.number(6, 0), fields.number(7, 0)
    side = fields[12][:1].upper()
    unit, ratio = _unit_and_ratio(fields, side == "S")
    is_secondary = side == "S" or (side != "P" and side_of(unit) == "secondary" and ratio > 0)
    primary, secondary = (fields.number(10), fields.number(11)) if is_secondary else (1, 1)
    no_ratio = "the transformer's rating: the channel is in secondary values, with no ratio"
    checks = (
        (math.isfinite(gain), 5, "the multiplier", "a number"),
        (math.isfinite(offset), 6, "the offset", "a number"),
        (math.isfinite(skew_us), 7, "the skew", "microseconds"),
        (primary > 0, 10, "primary", no_ratio),
        (secondary > 0, 11, "secondary", no_ratio),
        (fields[12][:1].upper() in ("", "P", "S") or fields[10] == fields[11], 12, "PS", "P or S"),
    )
    problem = next((fields.problem(k, name, fix) for ok, k, name, fix in checks if not ok), "")
    column = Column(
        fields[1], unit, fields[2], fields[3], skew_us * 1e-6, problem, has_ratio=ratio > 1
    )
    ratio = math.nan if problem else ratio if is_secondary else 1
    return Analog(column, gain * ratio, offset * ratio, fields.number(9))


def _counts(fields: _Fields, lines: int) -> tuple[int, int]:
    analog, status = (re.search(rf"(?i),(\d{{1,9}})\s*{k}", ",".join(fields.texts)) for k in "AD")
    if not analog:
        fields.fail(1, "the analog channels", "a count, as in 6,6A,0D, or give a COMTRADE .cfg")
    counts = int(analog[1]), int(status[1]) if status else 0
    if not 0 < counts[0] <= MAX_COLUMNS or sum(counts) + 5 > lines:
        raise RecordingError(
            f"{fields.where} claims {counts[0]:,} analog and {counts[1]:,} status channels in "
            f"{lines} lines (the limit is {MAX_COLUMNS:,} analog); the .cfg is cut short or wrong"
        )
    return counts


def _rate(fields: _Fields) -> tuple[float, int]:
    rate_hz, last = fields.number(0, 0), fields.number(1, 0)
    if not rate_hz >= 0:
        fields.fail(0, "the sample rate", "hertz, or 0")
    if not last >= 0:
        fields.fail(1, "the last sample", "a sample's number")
    return rate_hz, int(last)


def _origin(top: _Fields, began: _Fields, trigger: _Fields) -> Origin:
    pattern = r"(\d{1,2}):(\d{1,2}):(\d{1,2}(?:\.\d{1,9})?)"
    clocks = [re.fullmatch(pattern, each[1]) for each in (began, trigger)]
    times_s = [3600 * int(each[1]) + 60 * int(each[2]) + float(each[3]) for each in clocks if each]
    trigger_s = (times_s[1] - times_s[0]) % 86_400 if len(times_s) == 2 else 0.0
    return Origin(top[0], top[1], f"{began[0]} {began[1]}" if clocks[0] else "", trigger_s)


def parse_header(path: Path, text: str) -> Header:
    lines = text.replace("\x1a", "").rstrip().split("\n")

    def at(index: int) -> _Fields:
        return _Fields(path, lines, index)

    # Line 1 may be empty, or come after empty ones.
    top = next((k for k, line in enumerate(lines[1:9]) if re.search(r"(?i),\s*\d+\s*A\b", line)), 0)
    analog, status = _counts(at(top + 1), len(lines) - top)
    analogs = [_analog(at(top + 2 + k)) for k in range(analog)]
    count_line = top + 3 + analog + status
    rate_count = at(count_line).number(0, 0)
    if not 0 <= rate_count <= _MOST_RATES:
        at(count_line).fail(0, "the number of sample rates", f"0 to {_MOST_RATES}")
    # With a count of 0, a line of "0,samples" should follow, but may not.
    rate_lines = int(rate_count) or int(":" not in at(count_line + 1)[1])
    rates = [_rate(at(count_line + 1 + k)) for k in range(rate_lines)] or [(0.0, 0)]

    dates = count_line + 1 + rate_lines
    types = [at(k)[0].upper().replace(" ", "") for k in range(dates, dates + 4)]
    data_type = next((each for each in types if each in ("ASCII", *BINARY_TYPES)), None)
    if data_type is None:
        at(dates + 2).fail(0, "the data type", "ASCII, BINARY, BINARY32 or FLOAT32")
    goes_by_stamps = not (rate_count and all(rate_hz for rate_hz, _ in rates))
    multiplier = at(dates + types.index(data_type) + 1)
    if goes_by_stamps and not multiplier.number(0, 1) >= 0:
        multiplier.fail(0, "the time multiplier", "a number, such as 1")
    base_s = 1e-9 if re.search(r"\.\d{7}", at(dates)[1]) else 1e-6
    year = re.fullmatch(r"\d{4}", at(top).texts[-1]) if len(at(top).texts) > 2 else None
    tick_s = base_s * (multiplier.number(0, 1) or 1)
    return Header(
        year[0] if year else "1991",
        analogs,
        status,
        rates,
        goes_by_stamps,
        tick_s,
        data_type,
        _origin(at(top), at(dates), at(dates + 1)),
    )
