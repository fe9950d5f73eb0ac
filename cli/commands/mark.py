"""`hifloc mark`."""

import os
import time
from itertools import islice
from pathlib import Path
from typing import Any

from hifloc.cli.journal_options import journal_of
from hifloc.cli.options import Options, add_config, command
from hifloc.cli.output import say, say_json
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import VERDICTS
from hifloc.edge.service import control
from hifloc.edge.service.journal.reader import read_journal
from hifloc.edge.service.site_file.reading import read_site
from hifloc.edge.service.stopped import announce_stopped
from hifloc.report.incident_words import SHORT_ID, headline
from hifloc.report.incidents import Incident, incidents_in
from hifloc.report.wording import time_of

_LONGEST_NOTE = 1000
_WRITTEN_WITHIN_S, _RETRY_S = 10.0, 0.05
_RECENT_EVENTS = 1000


def register(commands: Any) -> None:
    parser = command(
        commands,
        "mark",
        _mark,
        "journal a verdict on an alarm or a near miss",
        '--config site.toml 3fa85f64 --as true --note "a branch on the line"',
    )
    add_config(parser)
    parser.add_argument(
        "event_id", metavar="EVENT_ID", help=f"of any of its events; {SHORT_ID} digits are enough"
    )
    parser.add_argument("--as", dest="verdict", required=True, choices=VERDICTS)
    parser.add_argument("--note", metavar="TEXT", help="what was found")


def _incident_of(journal: Path, asked: str) -> Incident:
    if len(asked) < SHORT_ID:
        raise HiflocError(f"{asked!r} is too short for an id; give {SHORT_ID} digits or more")
    incidents = incidents_in(read_journal(journal, newest_first=True))
    found = [each for each in incidents if each.has_event(asked.lower())]
    if not found:
        raise HiflocError(
            f"{journal}: has no alarm, near miss, open conductor or short circuit with the id "
            f"{asked!r}; `hifloc events --incidents` lists them"
        )
    if len(found) > 1:
        raise HiflocError(f"{journal}: has several ids that start {asked!r}; give the whole id")
    return found[0]


def _wait_until_written(journal: Path, event_id: str) -> None:
    deadline_s = time.monotonic() + _WRITTEN_WITHIN_S
    while time.monotonic() < deadline_s:
        newest = islice(read_journal(journal, newest_first=True), _RECENT_EVENTS)
        if any(each["id"] == event_id for each in newest):
            return
        time.sleep(_RETRY_S)
    raise HiflocError(
        f"{journal}: has not taken the verdict, which the service keeps until it does; run "
        "`hifloc check` to see why"
    )


def _mark(options: Options) -> None:
    if len(options.note or "") > _LONGEST_NOTE:
        raise HiflocError(f"--note is too long; give up to {_LONGEST_NOTE:,} characters")
    site = read_site(options.config)
    incident = _incident_of(journal := journal_of(site, options), options.event_id)
    said = {
        "feeder": incident.feeder,
        "event_id": incident.id,
        "verdict": options.verdict,
        "note": options.note,
    }
    verdict = control.ask(options.config, "mark", **said) or announce_stopped(
        site, lambda announcer: announcer.mark(control.user_name(os.geteuid()), **said)
    )
    _wait_until_written(journal, verdict["id"])
    if options.json:
        say_json(verdict)
    else:
        what = f"{incident.feeder or site.name}, {time_of(incident.began_utc)} UTC"
        say(f"Marked {options.verdict}: {what}. {headline(incident)}.")
