"""`hifloc info`."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    Options,
    add_earthing,
    add_network,
    add_reading,
    add_streams,
    command,
    load_feeder,
    reading_of,
)
from hifloc.cli.output import say, say_json, say_table
from hifloc.hil.reading.describe import describe
from hifloc.hil.reading.recording import Recording
from hifloc.report.feeder_words import feeder_rows
from hifloc.report.wording import earthing_in_words

_SNIFFED_BYTES = 65_536
_STATEMENT = re.compile(
    rb"""(?im)^\W*(new\s+(object\s*=\s*)?["']?circuit\.|(redirect|compile)\s+\S+\.\w)"""
)


def register(commands: Any) -> None:
    parser = command(
        commands, "info", _info, "show how a recording or a feeder model is read", "fault.cfg"
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, or MASTER.dss")
    add_reading(parser)
    add_streams(parser)
    add_earthing(parser)
    add_network(parser)


def _is_script(path: Path) -> bool:
    with suppress(OSError):
        if path.suffix.lower() != ".dss" and path.is_file():
            with path.open("rb") as stream:
                return bool(_STATEMENT.search(stream.read(_SNIFFED_BYTES).replace(b"\0", b"")))
    return path.suffix.lower() == ".dss"


def _info(options: Options) -> None:
    is_feeder = options.head or options.switch or _is_script(options.file)
    (_feeder if is_feeder else _recording)(options)


def _feeder(options: Options) -> None:
    from hifloc.train.network.summary import summarise_feeder

    about = summarise_feeder(load_feeder(options.file, options))
    if options.json:
        say_json(about)
        return
    say(f"{options.file}: OpenDSS circuit {about['name']}")
    say_table(feeder_rows(about))
    say(
        "\n".join(f"Warning: {each}." for each in about["warnings"])
        or "No primary bus is left out."
    )


def _recording(options: Options) -> None:
    about = describe(Recording(options.file, reading_of(options)))
    if options.json:
        say_json(about)
        return
    frequency = (
        f"{about['frequency_hz']:.2f} Hz measured"
        if about["frequency_hz"]
        else "no line frequency found"
    )
    say(f"{options.file}: {about['format']}")
    say(
        f"{about['samples']:,} samples at {about['sample_rate_hz']:g} Hz, "
        f"{about['duration_s']:.4g} s; {frequency}"
    )
    rows: list[list[object]] = [["#", "used as", "RMS in the first second", "name"]]
    for each in about["channels"]:
        level = "-" if each["rms"] is None else f"{each['rms']:.5g} {each['unit']}"
        rows.append(
            [
                each["number"],
                each["role"] or "",
                level + f" ({each['missing']} missing)" * bool(each["missing"]),
                each["name"],
            ]
        )
    say_table(rows)
    for note in about["notes"]:
        say(f"Note: {note}.")
    for doubt in about["doubts"]:
        say(f"Doubt: {doubt}.")
    if about["earthing"]:
        say(earthing_in_words(about["earthing"]))
    say(
        f"It cannot be replayed as it is:\n{about['problem']}"
        if about["problem"]
        else "It can be replayed."
    )
