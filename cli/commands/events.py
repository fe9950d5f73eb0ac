"""`hifloc events`."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from hifloc.cli.journal_options import add_selection, journal_of, selection_of, warn_of_damage
from hifloc.cli.options import Options, command
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.decision import is_near_miss
from hifloc.edge.service.journal.reader import read_journal
from hifloc.edge.service.site_file.reading import read_site
from hifloc.report import incident_words
from hifloc.report.incident_words import SHORT_ID
from hifloc.report.incidents import NEAR_MISS, UNMARKED, Incident, incidents_in
from hifloc.report.wording import describe_event, time_of

_LOCATION = (
    "bus", "confidence", "candidates", "zone", "search_m", "stretches", "reason", "sensors",
    "without_voltage", "feeder_differs", "model_doubt",
)  # fmt: skip


def register(commands: Any) -> None:
    parser = command(
        commands, "events", _events, "list the journal", "--config site.toml --last 20"
    )
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--config", type=Path, metavar="site.toml")
    where.add_argument("--journal", type=Path, metavar="FILE")
    parser.add_argument("--last", type=int, metavar="N", help="only the newest N")
    parser.add_argument("--alarms", action="store_true", help="only alarms")
    add_selection(parser)
    parser.add_argument(
        "--kind",
        action="append",
        default=[],
        help="an event, or a kind of one: alarm, near_miss, open_conductor, health, ..; repeatable",
    )
    parser.add_argument(
        "--incidents",
        action="store_true",
        help="one line for each incident, with its final location and its verdict",
    )


def _is_of(event: Event, kinds: list[str]) -> bool:
    own = {event["event"], event.get("kind"), NEAR_MISS if is_near_miss(event) else None}
    return not kinds or not own.isdisjoint(kinds)


def _events(options: Options) -> None:
    path = options.journal or journal_of(read_site(options.config), options)
    if options.last is not None and not 0 <= options.last <= 10**6:
        raise HiflocError("--last takes 0 to 1,000,000")
    chosen, kinds = selection_of(options), options.kind + ["alarm"] * options.alarms

    def is_wanted(event: Event) -> bool:
        return chosen.holds(event) and _is_of(event, kinds)

    if options.incidents:
        stored = incidents_in(read_journal(path, warn_of_damage, newest_first=True))
        wanted = (each for each in stored if is_wanted(each.first))
        _say_incidents(list(islice(wanted, options.last))[::-1], options.json)
        return
    events: Iterator[Event] = filter(is_wanted, read_journal(path, warn_of_damage))
    events = events if options.last is None else iter(deque(events, options.last))
    if options.json:
        for event in events:
            say_json(event)
        return
    stored = incidents_in(read_journal(path, newest_first=True))
    newest = islice((each for each in stored if is_wanted(each.first)), options.last)
    incidents, event = {each.id: each for each in newest}, {}
    for event in events:
        say(_in_words(event, incidents.get(event["id"])))
    if not event and (options.kind or options.feeder):
        warn("No event matches. Check the spelling of --kind and --feeder.")


def _in_words(event: Event, incident: Incident | None) -> str:
    """The first event of an incident also gives its id, its verdict and its final location."""
    if not incident:
        return describe_event(event, when=event["utc"])
    more = [
        f"id {incident.id[:SHORT_ID]}"
        + f", marked {incident.verdict}" * (incident.verdict != UNMARKED)
    ]
    if (final := incident.located) and final["id"] != event["id"]:
        event = {name: value for name, value in event.items() if name not in _LOCATION}
        event |= {name: final[name] for name in _LOCATION if name in final}
        more.insert(0, f"that is its final location, of {time_of(final['utc'])} UTC")
    return describe_event(event, when=event["utc"], more=more)


def _say_incidents(incidents: list[Incident], as_json: bool) -> None:
    if as_json:
        for each in incidents:
            say_json(incident_words.as_json(each))
        return
    say_table(
        [
            (
                each.id[:SHORT_ID],
                time_of(each.began_utc),
                each.feeder or each.first.get("source", ""),
                each.verdict,
                incident_words.headline(each),
                incident_words.place(each),
            )
            for each in incidents
        ]
    )
