"""A period's summary as tables, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hifloc.edge.base.text import counted
from hifloc.report.incident_words import SHORT_ID
from hifloc.report.incidents import ALARM, UNMARKED
from hifloc.report.review import Summary
from hifloc.report.wording import time_of

_WOULD = {
    "alarm": "would alarm",
    "near_miss": "would be a near miss",
    "nothing": "would not alarm",
    "undecided": "cannot tell: it still burns when its capture ends",
    "no_capture": "cannot tell: it has no capture",
}


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""


def title_of(summary: Summary) -> str:
    if not summary["first_day"]:
        return f"{summary['source']}: the journal has nothing of this period"
    return f"{summary['source']}: {summary['first_day']} to {summary['last_day']}, UTC"


def _figure(value: float | None, form: str = ",.2f") -> str:
    return "-" if value is None else format(value, form)


def _watching(feeders: list[Summary]) -> Section:
    rows = [
        (
            each["feeder"],
            *(_figure(each[name]) for name in ("watched_h", "blind_h", "noise_a", "least_fault_a")),
            _figure(each["share_of_threshold"], ".0%"),
        )
        for each in feeders
    ]
    header = (
        "feeder",
        "hours watched",
        "hours blind",
        "noise (A)",
        "least fault (A)",
        "of threshold",
    )
    note = (
        "Hours in which the service was stopped are neither watched nor blind. The currents are "
        "means, and the share of the threshold is the highest."
    )
    return Section("Watching", header, rows, note)


def _found(feeders: list[Summary]) -> Section:
    others = "near_misses", "brief_strikes", "open_conductors", "short_circuits"
    rows = [(e["feeder"], *e["alarms"].values(), *(e[name] for name in others)) for e in feeders]
    header = "feeder", "true alarms", "false", "test", UNMARKED
    return Section("Found", [*header, *(name.replace("_", " ") for name in others)], rows)


def _replayed(replayed: list[Summary]) -> Section:
    rows = [
        (
            each["id"][:SHORT_ID],
            time_of(each["utc"]),
            each["feeder"],
            "alarm" if each["kind"] == ALARM else "near miss",
            each["verdict"],
            _WOULD[each["would"]],
        )
        for each in replayed
    ]
    groups = Counter((row[3], row[4]) for row in rows)
    alarming = Counter((row[3], row[4]) for row in rows if row[5] == _WOULD["alarm"])
    totals = [
        f"{alarming[was, verdict]} of {counted(count, f'{verdict} {was}')}"
        for (was, verdict), count in sorted(groups.items())
    ]
    note = f"With these settings, {', '.join(totals)} would alarm. " * bool(rows)
    note += "Lower settings may also alarm on what left no capture."
    header = "id", "UTC", "feeder", "was", "verdict", "with these settings"
    return Section("Captures replayed", header, rows, note)


def sections(summary: Summary) -> list[Section]:
    days = [
        (each["day"], each["feeder"], each["near_misses"], each["brief_strikes"])
        for each in summary["days"]
        if each["near_misses"]
    ]
    incidents = [
        (
            each["id"][:SHORT_ID],
            time_of(each["utc"]),
            each["feeder"],
            each["what"],
            each["where"],
            each["verdict"] + f": {each['note']}" * bool(each["note"]),
        )
        for each in summary["incidents"]
    ]
    places = [
        (
            each["feeder"],
            each["bus"],
            ", ".join(f"{count} {word}" for word, count in each["verdicts"].items()),
            time_of(each["last_utc"]),
        )
        for each in summary["places"]
    ]
    chance = "Search lists can overlap by chance. Near misses are not located." * bool(places)
    return [
        _watching(summary["feeders"]),
        _found(summary["feeders"]),
        Section("Near misses by day", ("day", "feeder", "near misses", "brief strikes"), days),
        Section("Incidents", ("id", "UTC", "feeder", "what", "where", "verdict"), incidents),
        Section("Places that recur", ("feeder", "near bus", "incidents", "last"), places, chance),
        *([_replayed(summary["replayed"])] if "replayed" in summary else []),
    ]
