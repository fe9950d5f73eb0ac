"""`hifloc review`."""

from pathlib import Path
from typing import Any

from hifloc.cli.journal_options import add_selection, journal_of, selection_of, warn_of_damage
from hifloc.cli.options import (
    Options,
    add_config,
    add_report,
    add_settings,
    command,
    given_settings,
    settings_of,
)
from hifloc.cli.output import say, say_json, say_table, warn
from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.service import control
from hifloc.edge.service.journal.days import Day, Days, summed
from hifloc.edge.service.journal.reader import read_days, read_journal
from hifloc.edge.service.outputs.capture_folder import capture_of
from hifloc.edge.service.site import Site
from hifloc.edge.service.site_file.reading import read_site
from hifloc.hil.captures import replay_capture
from hifloc.report.incidents import ALARM, NEAR_MISS, Incident, incidents_in
from hifloc.report.review import Summary, about, summarise
from hifloc.report.review_page import write_review_page
from hifloc.report.review_tables import sections, title_of


def register(commands: Any) -> None:
    parser = command(
        commands,
        "review",
        _review,
        "sum up a period of the journal; with detector options, replay its captures under them",
        "--config site.toml --since 2026-03-01 --pickup 5 --report march.html",
    )
    add_config(parser)
    add_selection(parser)
    add_report(parser)
    parser.add_argument(
        "--replay",
        action="store_true",
        help="replay the captures under the site file's settings, as each option below does with "
        "its own in their place",
    )
    add_settings(parser)


def _days(journal: Path, site_file: Path) -> Days:
    """With what a running service has yet to write."""
    written = read_days(journal)
    try:
        unsaved = (control.ask(site_file, "days") or {}).get("days", ())
    except HiflocError as error:
        warn(f"Warning: the last few minutes are left out of the hours: {error}.")
        return written
    return summed([*written.items(), *((tuple(key), Day(*day)) for key, day in unsaved)])


def _outcome(site: Site, incident: Incident, given: dict[str, Any]) -> str:
    path = capture_of(site.capture and site.capture.folder, incident.first)
    if not (path and path.is_file()):
        return "no_capture"
    written = next((vars(f.detector) for f in site.feeders if f.name == incident.feeder), {})
    try:
        return replay_capture(path, incident.first, written | given).outcome
    except RecordingError as error:
        warn(f"Warning: {error}.")
        return "no_capture"


def _replayed(site: Site, incidents: list[Incident], given: dict[str, Any]) -> list[Summary]:
    from tqdm import tqdm

    own = [each for each in incidents if each.kind in (ALARM, NEAR_MISS)]
    return [
        about(each, site.name) | {"would": _outcome(site, each, given)}
        for each in tqdm(own, "replaying", delay=1, leave=False, disable=None)
    ]


def _review(options: Options) -> None:
    settings_of(options)  # one message for a bad setting, not one a capture
    site, given = read_site(options.config), given_settings(options)
    journal, chosen = journal_of(site, options), selection_of(options)
    stored = incidents_in(read_journal(journal, warn_of_damage, newest_first=True))
    incidents = [each for each in stored if chosen.holds(each.first)][::-1]
    names, days = site.feeder_names or [site.name], _days(journal, options.config)
    known = {*names, *(name for _, name in days), *(each.feeder for each in incidents)}
    if strays := [name for name in chosen.feeders if name not in known]:
        raise HiflocError(f"{options.config}: has no feeder {strays[0]!r}; use {', '.join(names)}")
    summary = summarise(site.name, names, incidents, days, chosen)
    if given or options.replay:
        summary["replayed"] = _replayed(site, incidents, given)
    if options.report:
        write_review_page(options.report, summary)
    if options.json:
        say_json(summary)
        return
    say(title_of(summary))
    for each in sections(summary):
        say(f"\n{each.title}:" + " none." * (not each.rows))
        say_table([each.header, *each.rows] if each.rows else [])
        if each.note:
            say(f"  {each.note}")
