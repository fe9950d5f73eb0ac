"""`hifloc events`."""

from collections import deque
from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    Options,
    command,
)
from hifloc.cli.output import say, say_json, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.journal.reader import read_journal
from hifloc.edge.service.site_file.reading import read_site
from hifloc.report.wording import describe_event


def register(commands: Any) -> None:
    parser = command(
        commands, "events", _events, "list the journal", "--config site.toml --last 20"
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--config", type=Path, metavar="site.toml")
    where.add_argument("--journal", type=Path, metavar="FILE")
    parser.add_argument("--last", type=int, metavar="N", help="only the newest N")
    parser.add_argument("--alarms", action="store_true", help="only alarms")


def _events(options: Options) -> None:
    path = options.journal
    if options.config:
        if (journal := read_site(options.config).journal) is None:
            raise HiflocError(f"{options.config}: has no [journal]; add one, or give --journal")
        path = journal.path
    if options.last is not None and not 0 <= options.last <= 10**6:
        raise HiflocError("--last takes 0 to 1,000,000")
    stored = read_journal(path, lambda damage: warn(f"Warning: {damage}."))
    events = (each for each in stored if each["event"] == "alarm" or not options.alarms)
    for event in events if options.last is None else deque(events, options.last):
        if options.json:
            say_json(event)
        else:
            say(describe_event(event, when=event["utc"]))
