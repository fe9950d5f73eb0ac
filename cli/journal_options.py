"""Options of the commands that read a journal."""

from pathlib import Path

from hifloc.cli.options import Options, Parser
from hifloc.cli.output import warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import Site
from hifloc.report.incidents import Selection


def add_selection(parser: Parser) -> None:
    parser.add_argument("--since", metavar="DATE", help="in UTC, as 2026-03-01 or 2026-03-01T14:00")
    parser.add_argument("--until", metavar="DATE", help="likewise; a date includes its own day")
    parser.add_argument(
        "--feeder", action="append", default=[], metavar="NAME", help="only this one; repeatable"
    )


def selection_of(options: Options) -> Selection:
    return Selection.of(options.since, options.until, options.feeder)


def journal_of(site: Site, options: Options) -> Path:
    if site.journal is None:
        otherwise = ", or give --journal" * ("journal" in options)
        raise HiflocError(f"{options.config}: has no [journal]; add one{otherwise}")
    return site.journal.path


def warn_of_damage(damage: str) -> None:
    warn(f"Warning: {damage}.")
