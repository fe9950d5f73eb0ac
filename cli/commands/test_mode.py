"""`hifloc test-mode`."""

from typing import Any

from hifloc.cli.options import Options, add_config, command
from hifloc.cli.output import say, say_json
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service import control
from hifloc.edge.service.injection import MOST_MINUTES
from hifloc.edge.service.site_file.reading import read_site

_MINUTES = 30.0


def register(commands: Any) -> None:
    parser = command(
        commands,
        "test-mode",
        _test_mode,
        "for a set time, mark every fault as a test",
        "--config site.toml --minutes 20",
    )
    add_config(parser)
    how_long = parser.add_mutually_exclusive_group()
    how_long.add_argument(
        "--minutes",
        type=float,
        default=_MINUTES,
        metavar="N",
        help="from now (default %(default)g)",
    )
    how_long.add_argument("--end", action="store_true", help="end it now")
    parser.add_argument(
        "--feeder", action="append", default=[], metavar="NAME", help="default: every feeder"
    )


def _test_mode(options: Options) -> None:
    if not 0 < options.minutes <= MOST_MINUTES:
        raise HiflocError(f"--minutes is {options.minutes:g}; use over 0, and up to {MOST_MINUTES}")
    site, minutes = read_site(options.config), 0 if options.end else options.minutes
    feeders = [name for name in options.feeder if site.feeder_names or name != site.name]
    if site.sensor:
        raise HiflocError(
            f"{options.config}: is a line sensor's, which has no alarms; test its head"
        )
    if not (done := control.ask(options.config, "test-mode", feeders=feeders, minutes=minutes)):
        raise HiflocError(f"{options.config}: its service is not running; start it first")
    names = ", ".join(name or site.name for name in done["feeders"])
    if options.json:
        say_json(done)
    elif minutes:
        say(f"{names}: in test mode for {minutes:g} min. A real fault is marked as a test too.")
    else:
        say(f"{names}: test mode has ended.")
