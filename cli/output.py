"""What the commands print."""

import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hifloc.edge.base.events import Event
from hifloc.edge.base.text import printable
from hifloc.report.wording import describe_event

if TYPE_CHECKING:
    from hifloc.hil.reading.recording import Recording


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_json(record: dict[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False), flush=True)


def say_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say(
            "  "
            + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def event_line(event: Event, as_json: bool) -> str:
    return json.dumps(event, allow_nan=False) if as_json else printable(describe_event(event))


def say_event(event: Event, as_json: bool) -> None:
    print(event_line(event, as_json), flush=True)


def warn_of_reading(recording: "Recording") -> None:
    for note in recording.table.notes + recording.channels.notes:
        warn(f"{recording.path}: note: {note}")
