"""Options that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hifloc.cli.output import warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.files import check_writable
from hifloc.edge.base.text import check_encoding
from hifloc.edge.detect.settings import (
    DEFAULT_EARTH_PICKUP_A,
    DEFAULT_PICKUP_A,
    EARTHINGS,
    OPTIONS,
    Settings,
)
from hifloc.edge.locate.model import Model, load_model

if TYPE_CHECKING:
    from hifloc.hil.formats.channel_table import Reading
    from hifloc.train.network.feeder import Feeder
    from hifloc.train.parallel import Workers

BUNDLED_NOTICE = (
    "Using the bundled IEEE 123 model. Any other feeder needs its own, or detection only."
)

Options = argparse.Namespace
Parser = argparse.ArgumentParser


def command(
    commands: Any, name: str, run: Callable[[Options], int | None], summary: str, example: str
) -> Parser:
    parser: Parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=f"example:\n  hifloc {name} {example}".rstrip(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print JSON Lines and nothing else")
    return parser


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between") from None


def seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 to {2**32 - 1}")
    return int(text)


def _bounds(text: str) -> tuple[list[float], list[float]]:
    low, colon, high = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW:HIGH")
    return numbers(low or "-inf"), numbers(high or "inf")


def _encoding(text: str) -> str:
    try:
        return check_encoding(text)
    except HiflocError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _add_encoding(parser: Parser) -> None:
    parser.add_argument(
        "--encoding",
        type=_encoding,
        metavar="NAME",
        help="the code page of names in the input, such as cp1252 or gbk (default: detected)",
    )


def add_reading(parser: Parser) -> None:
    parser.add_argument(
        "--channels",
        metavar="VA,VB,VC,IA,IB,IC",
        help="their names or numbers if they are not recognised, then any IN,VN; or as in vab=1,..",
    )
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help="the sample rate of a recording without times"
    )
    _add_encoding(parser)


def add_streams(parser: Parser) -> None:
    parser.add_argument(
        "--stream",
        action="append",
        default=[],
        metavar="SVID",
        help="of a capture of sampled values, read only this one; give it twice to join two",
    )


def reading_of(options: Options) -> "Reading":
    from hifloc.hil.formats.channel_table import Reading

    streams, earthing = getattr(options, "stream", ()), getattr(options, "earthing", None)
    is_three_wire = Settings(earthing=earthing or EARTHINGS[0]).is_three_wire
    return Reading(options.channels, options.rate, options.encoding, streams, is_three_wire)


def add_model(parser: Parser) -> None:
    parser.add_argument(
        "--model", type=Path, metavar="M", help="default: the bundled IEEE 123 model"
    )


def add_detector(parser: Parser) -> None:
    choice = parser.add_mutually_exclusive_group()
    add_model(choice)  # type: ignore[arg-type]
    choice.add_argument(
        "--detect-only", action="store_true", help="phase, onset and current, on any feeder"
    )
    add_settings(parser)


def add_settings(parser: Parser) -> None:
    parser.add_argument(
        "--confirm",
        type=float,
        metavar="S",
        help=f"seconds of arc before an alarm (default {Settings.confirm_s})",
    )
    parser.add_argument(
        "--clear",
        type=float,
        metavar="S",
        help=f"seconds without it before it clears (default {Settings.clear_s})",
    )
    add_pickups(parser)
    parser.set_defaults(earthing=None)


def given_settings(options: Options) -> dict[str, Any]:
    """The fields of `Settings` that an option sets."""
    values = {name: vars(options)[flag[2:].replace("-", "_")] for name, flag in OPTIONS.items()}
    return {name: value for name, value in values.items() if value is not None}


def settings_of(options: Options) -> Settings:
    return Settings(**given_settings(options))


def add_config(parser: Parser) -> None:
    parser.add_argument("--config", required=True, type=Path, metavar="site.toml")


def add_earthing(parser: Parser) -> None:
    parser.add_argument(
        "--earthing",
        choices=EARTHINGS,
        default=Settings.earthing,
        metavar="KIND",
        help=f"{EARTHINGS[0]} (four wires; the default), or on three: {', '.join(EARTHINGS[1:])}",
    )


def add_pickups(parser: Parser) -> None:
    add_earthing(parser)
    parser.add_argument(
        "--earth-pickup",
        type=float,
        metavar="A",
        help=f"on three wires, the least RMS fault that alarms (default {DEFAULT_EARTH_PICKUP_A})",
    )
    parser.add_argument(
        "--pickup",
        type=float,
        metavar="A",
        help=f"on four wires, the least RMS arc that alarms (default {DEFAULT_PICKUP_A})",
    )


def add_piecewise(parser: Parser, default_segments: str) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--segments", type=int, metavar="N", help=f"default: {default_segments}")
    choice.add_argument(
        "--breakpoints",
        type=numbers,
        metavar="X,X,..",
        help="rising currents in amperes, both ends included",
    )
    parser.add_argument(
        "--degree",
        type=int,
        choices=(1, 2),
        default=1,
        help="1 for linear pieces (default), 2 for quadratic",
    )
    parser.add_argument(
        "--bounds",
        type=_bounds,
        metavar="LOW:HIGH",
        help="on the node values, in volts; each side one value, or one a node",
    )


def add_feeder(parser: Parser) -> None:
    parser.add_argument(
        "--feeder", type=Path, metavar="MASTER.dss", help="default: the bundled IEEE 123 feeder"
    )
    add_network(parser)
    _add_encoding(parser)


def load_feeder(path: Path | None, options: Options, like: Model | None = None) -> "Feeder":
    """Where the options are silent, with the head and the switching that `like` was trained for."""
    from hifloc.train.network.feeder import Feeder

    trained = like.training if like else {}
    if len(asked := dict(options.switch)) < len(set(options.switch)):
        raise HiflocError("--switch sets one switch both open and closed; give it once")
    switching = asked or trained.get("switching")
    return Feeder.load(path, options.head or trained.get("head"), options.encoding, switching)


def feeder_of(path: Path | None, options: Options, like: Model | None = None) -> "Feeder":
    """With its warnings said now, and not after minutes of work."""
    feeder = load_feeder(path, options, like)
    for note in feeder.notes:
        warn(f"Warning: {note}.")
    return feeder


def add_sensor_buses(parser: Parser, text: str) -> None:
    parser.add_argument("--sensor", action="append", default=[], metavar="BUS", help=text)


def _switch(text: str) -> tuple[str, str]:
    name, _, state = text.lower().rpartition("=")
    if not name or state not in ("open", "closed"):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=open or NAME=closed")
    return name, state


def add_network(parser: Parser) -> None:
    parser.add_argument(
        "--switch",
        type=_switch,
        action="append",
        default=[],
        metavar="NAME=open|closed",
        help="set a switch or a line otherwise than the feeder's files do; give it once for each",
    )
    parser.add_argument(
        "--head", metavar="WHERE", help="the measuring point: a bus, or an element such as Line.L1"
    )


def add_report(parser: Parser) -> None:
    parser.add_argument(
        "--report", type=_page, metavar="FILE.html", help="also write a page that works offline"
    )


def output_file(text: str, suffixes: tuple[str, ...]) -> Path:
    # A slip such as `--report a.csv b.csv` must not overwrite a recording.
    if Path(text).suffix.lower() not in suffixes:
        raise argparse.ArgumentTypeError(f"{text!r} does not end in {suffixes[0]}")
    check_writable(Path(text))
    return Path(text)


def _page(text: str) -> Path:
    return output_file(text, (".html", ".htm"))


def add_workers(parser: Parser) -> None:
    parser.add_argument("--seed", type=seed, default=0, help="default 0")
    parser.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="processes (default: one a core)"
    )
    parser.add_argument("--dask", metavar="ADDRESS", help="simulate on this Dask cluster")


def workers_of(options: Options) -> "Workers":
    from hifloc.train.parallel import Workers

    return Workers(options.jobs, options.dask, progress=True)


def model_of(options: Options) -> Model | None:
    return None if options.detect_only else announced_model(options.model)


def announced_model(path: Path | None) -> Model:
    if path is None:
        warn(BUNDLED_NOTICE)
    model = load_model(path)
    if switching := model.card.training.get("switching"):
        warn(f"{path}: is for {', '.join(' '.join(each) for each in switching.items())}.")
    return model
