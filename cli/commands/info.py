"""`hifloc info`."""

from pathlib import Path
from typing import Any

from hifloc.cli.options import Options, add_reading, command
from hifloc.cli.output import say, say_json, say_table
from hifloc.hil.reading.describe import describe
from hifloc.hil.reading.recording import Recording


def register(commands: Any) -> None:
    parser = command(commands, "info", _info, "show how a recording is read", "fault.cfg")
    parser.add_argument("file", type=Path, metavar="FILE")
    add_reading(parser)


def _info(options: Options) -> None:
    about = describe(Recording(options.file, options.channels, options.rate))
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
    say(
        f"It cannot be replayed as it is:\n{about['problem']}"
        if about["problem"]
        else "It can be replayed."
    )
