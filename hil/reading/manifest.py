"""A list of labelled recordings: the columns file and bus, and optionally phase."""

import csv
import io
import os
from dataclasses import dataclass
from pathlib import Path

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.base.text import is_guess, read_small

_MAX_BYTES = 4_000_000


@dataclass(frozen=True)
class Labelled:
    path: Path
    bus: str
    phase: int | None


def read_manifest(path: Path, named_encoding: str | None = None) -> list[Labelled]:
    """Files are found from the manifest's own folder."""
    text, encoding = read_small(path, _MAX_BYTES, RecordingError, named_encoding)
    entries: dict[Path, Labelled] = {}
    for line, row in _rows(path, text):
        where = f"{path}: line {line}"
        name, bus, phase = row["file"], " ".join(row["bus"].split()), row.get("phase", "").upper()
        if not (name and bus):
            raise RecordingError(
                f"{where} lacks its {'bus' if name else 'file'}; fill it in, or remove the line"
            )
        if is_guess(encoding) and not named_encoding and not bus.isascii():
            raise RecordingError(
                f"{where}: the bus name is in an unknown code page; save the manifest as UTF-8, "
                "or name it with --encoding"
            )
        if phase not in ("", *PHASES):
            raise RecordingError(
                f"{where}: the phase {phase!r} is not A, B or C; mend it, or leave it empty"
            )
        spellings = (
            []
            if "\0" in name or len(name) > 1000
            else [path.parent / name, path.parent / name.replace("\\", "/")]
        )
        file = next((each for each in spellings if os.path.isfile(each)), None)  # noqa: PTH113
        if file is None:
            raise RecordingError(
                f"{where}: there is no file {name!r}; paths count from the manifest's folder"
            )
        if file.resolve() in entries:
            raise RecordingError(
                f"{where}: {name!r} is listed twice, so it could be both trained and tested on; "
                "list it once"
            )
        entries[file.resolve()] = Labelled(file, bus, PHASES.index(phase) if phase else None)
    if not entries:
        raise RecordingError(f"{path}: lists no recordings; add a line for each, as in b34.csv,64")
    return list(entries.values())


def _rows(path: Path, text: str) -> list[tuple[int, dict[str, str]]]:
    for separator in ",;\t|":
        reader = csv.reader(
            io.StringIO(text.replace("\x1a", "")), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise RecordingError(
                f"{path}: is not CSV ({error}); save it as CSV with the columns file,bus"
            ) from None
        for index, (_, cells) in enumerate(rows):
            header = [cell.casefold() for cell in cells]
            if {"file", "bus"} <= set(header):
                body = [
                    (line, row)
                    for line, row in rows[index + 1 :]
                    if any(row) and not row[0].startswith("# ")
                ]
                if crowded := next((line for line, row in body if any(row[len(header) :])), None):
                    raise RecordingError(
                        f"{path}: line {crowded} has more values than the header; put quotes "
                        f"round a name that holds {separator!r}"
                    )
                return [
                    (line, dict(zip(header, row + [""] * len(header), strict=False)))
                    for line, row in body
                ]
    raise RecordingError(
        f"{path}: has no header naming the columns file and bus; start it with the line file,bus"
    )
