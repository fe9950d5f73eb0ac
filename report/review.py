"""Sums up a period of a site's journal. docs/pilot.md describes the fields."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import Any

from hifloc.edge.base.events import LOCATED_KINDS, VERDICTS
from hifloc.edge.service.journal.days import METERED, Day, Days, summed
from hifloc.report.incident_words import headline, place
from hifloc.report.incidents import ALARM, NEAR_MISS, UNMARKED, Incident, Selection

# Of a search list's chance. Whole lists are long enough to overlap by accident.
_LIKELIER_SHARE = 0.6

Summary = dict[str, Any]


def _strikes(miss: Incident) -> int:
    first = miss.first
    return int(
        max(first["strikes"], 1) if "strikes" in first else first.get("reason") == "too_brief"
    )


def _counts(incidents: Sequence[Incident], day: Day | None) -> Summary:
    """Tests count among the alarms' verdicts alone."""
    verdicts = Counter(each.verdict for each in incidents if each.kind == ALARM)
    real = [each for each in incidents if each.verdict != "test"]
    misses = [each for each in real if each.kind == NEAR_MISS]
    metered = day if day and day.watched_s else None
    return {
        "watched_h": day and round(day.watched_s / 3600, 5),
        "blind_h": day and round(max(day.blind_s, 0) / 3600, 5),
        "alarms": {word: verdicts[word] for word in (*VERDICTS, UNMARKED)},
        "near_misses": len(misses),
        "brief_strikes": sum(map(_strikes, misses)),
        **{f"{kind}s": sum(each.kind == kind for each in real) for kind in LOCATED_KINDS},
        **{name: metered and round(getattr(metered, name), 2) for name in METERED},
    }


def _likelier_buses(incident: Incident) -> dict[str, float]:
    candidates = (incident.located or {}).get("candidates", ())
    before = accumulate((each["probability"] for each in candidates), initial=0)
    return {
        each["bus"]: each["probability"]
        for each, gathered in zip(candidates, before, strict=False)
        if gathered < _LIKELIER_SHARE
    }


def recurring_places(incidents: Sequence[Incident]) -> list[Summary]:
    """Buses that several of one feeder's incidents point to. Each incident counts once."""
    left = {each.id: (each, _likelier_buses(each)) for each in incidents if each.verdict != "test"}
    places: list[Summary] = []
    while True:
        pointing: dict[str, list[Incident]] = defaultdict(list)
        for incident, buses in left.values():
            for bus in buses:
                pointing[bus].append(incident)
        merits = {
            bus: (len(own), sum(left[each.id][1][bus] for each in own))
            for bus, own in pointing.items()
            if len(own) > 1
        }
        if not merits:
            return places
        own = pointing[bus := max(merits, key=merits.__getitem__)]
        places.append(
            {
                "bus": bus,
                "incidents": [left.pop(each.id)[0].id for each in own],
                "verdicts": dict(Counter(each.verdict for each in own)),
                "last_utc": max(each.began_utc for each in own),
            }
        )


def about(incident: Incident, site: str) -> Summary:
    return {
        "id": incident.id,
        "utc": incident.began_utc,
        "feeder": incident.feeder or site,
        "kind": incident.kind,
        "what": headline(incident),
        "where": place(incident),
        "verdict": incident.verdict,
        "note": incident.marks[-1]["note"] if incident.marks else None,
    }


def _in_period(day: str, chosen: Selection) -> bool:
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    is_early = chosen.since and start + timedelta(days=1) <= chosen.since
    return not (is_early or (chosen.until and start >= chosen.until))


def summarise(
    site: str, feeders: Sequence[str], incidents: Sequence[Incident], days: Days, chosen: Selection
) -> Summary:
    """`incidents` are those of the period, oldest first."""
    days = {
        (day, feeder or site): each
        for (day, feeder), each in days.items()
        if _in_period(day, chosen) and (not chosen.feeders or (feeder or site) in chosen.feeders)
    }
    by_day: dict[tuple[str, str], list[Incident]] = {key: [] for key in days}
    by_feeder: dict[str, list[Incident]] = {name: [] for name in chosen.feeders or feeders}
    by_feeder |= {feeder: [] for _, feeder in days}
    for each in incidents:
        by_day.setdefault((each.first["utc"][:10], each.feeder or site), []).append(each)
        by_feeder.setdefault(each.feeder or site, []).append(each)
    totals, dates = summed((("", name), each) for (_, name), each in days.items()), sorted(by_day)
    return {
        "source": site,
        "first_day": dates[0][0] if dates else None,
        "last_day": dates[-1][0] if dates else None,
        "feeders": [
            {"feeder": name} | _counts(own, totals.get(("", name)))
            for name, own in by_feeder.items()
        ],
        "days": [
            {"day": key[0], "feeder": key[1]} | _counts(by_day[key], days.get(key)) for key in dates
        ],
        "incidents": [about(each, site) for each in incidents if each.kind != NEAR_MISS],
        "places": [
            {"feeder": name} | each
            for name, own in by_feeder.items()
            for each in recurring_places(own)
        ],
    }
