"""The names and units of a CSV file's columns, from the rows above its numbers."""

import re
from itertools import chain

from hifloc.hil.formats.channel_table import Column
from hifloc.hil.formats.text_rows import Dialect
from hifloc.hil.formats.units import parse_unit

_ROWS_OF_SETTINGS = 3  # from so many, a row that is alike for every column names none
TIME_NAME = re.compile(
    r"(t|time|times|timestamp|time stamp|tout|zeit|temps|tiempo|domain|x-axis|x)\b", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$")
_SUFFIXED = re.compile(r"(?:\sin\s|[_/,\s])\s*([^\s_/,]+)$")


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


def _is_unit(cell: str) -> bool:
    return bool(parse_unit(cell)) or cell.strip("()[]").lower() in ("pu", "p.u.")


def _is_time(cell: str) -> bool:
    return (parse_unit(cell) or ("",))[0] == "time"


def _take_units(rows: list[list[str]]) -> list[str]:
    """Takes their rows away. An instrument labels each such row, and gives time its own."""
    units = [""] * len(rows[0])
    for row in [row for row in rows if len(rows) > 1 and all(map(_is_time, row[1:]))]:
        units[0] = row[1]
        rows.remove(row)
    for row in rows[::-1]:
        is_mostly = sum(map(_is_unit, row)) >= 0.7 * sum(map(bool, row))
        if len(rows) > 1 and is_mostly and "voltage" not in map(str.lower, row):
            rows.remove(row)
            own = [cell.strip("()[] ") for cell in row]
            return [units[0] if "unit" in own[0].lower() else own[0], *own[1:]]
    return units


def name_columns(header: list[list[str]], keep: list[int], dialect: Dialect) -> list[Column]:
    rows = [
        [(row[k] if k < len(row) else "").lstrip("#% ").strip("'") for k in keep] for row in header
    ]
    # A title fills a cell or two. A row of names fills most of them.
    rows = [row for row in rows if sum(map(bool, row)) >= max(len(keep) / 2, 2)]
    rows = [
        row
        for row in rows
        if TIME_NAME.match(row[0]) or not all(dialect.number(c) is not None for c in row[1:] if c)
    ]
    units = _take_units(rows) if rows else [""] * len(keep)
    if len(rows) >= _ROWS_OF_SETTINGS:
        rows = [row for row in rows if len(set(row[1:])) > 1] or rows
    columns = []
    for k, unit in enumerate(units):
        parts = [" ".join(row[k].split()) for row in rows if row[k]]
        if k == 0:  # under which the other rows have their labels
            parts = next(
                (parts[n:] for n, each in enumerate(parts) if TIME_NAME.match(each)), parts
            )
        unit = unit or next(filter(None, map(_unit_in, parts)), "")
        columns.append(Column(" ".join(parts) or f"column {keep[k] + 1}", unit))
    return columns
