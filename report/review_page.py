"""The page of a reviewed period."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np

from hifloc.report.charts import COLOURS, Chart
from hifloc.report.markup import Markup, records, row, tag, write_page
from hifloc.report.review import Summary
from hifloc.report.review_tables import Section, sections, title_of

_HEIGHT_PX = 130
# Each chart's label, and what it stacks from the floor up.
_STACKS: dict[str, dict[str, Callable[[Summary], float | None]]] = {
    "hours": {"watched": lambda day: day["watched_h"], "blind": lambda day: day["blind_h"]},
    "incidents": {
        "near misses": lambda day: day["near_misses"],
        "alarms, less tests": lambda day: sum(day["alarms"].values()) - day["alarms"]["test"],
    },
    "brief strikes": {"": lambda day: day["brief_strikes"]},
    "noise (A)": {"": lambda day: day["noise_a"]},
}


def _charts(summary: Summary, feeder: str) -> list[Markup]:
    if not (days := [each for each in summary["days"] if each["feeder"] == feeder]):
        return []
    first, last = (date.fromisoformat(summary[name]) for name in ("first_day", "last_day"))
    places = np.array([(date.fromisoformat(each["day"]) - first).days for each in days])
    charts = []
    for label, stack in _STACKS.items():
        tops = np.cumsum([[value(day) or 0 for day in days] for value in stack.values()], axis=0)
        limits = (-0.5, (last - first).days + 0.5), (0, 1.05 * float(tops.max()) or 1)
        chart = Chart(*limits, (f"days from {first}", label), _HEIGHT_PX, is_counted=True)
        for name, top, colour in reversed(list(zip(stack, tops, COLOURS, strict=False))):
            chart.bars(places, top, colour, name)
        charts.append(chart.draw())
    return [tag("h2", f"{feeder}, by day"), row(charts[:2]), row(charts[2:])]


def _section(each: Section) -> list[Markup]:
    body = records(each.header, each.rows) if each.rows else tag("p", "None.")
    return [tag("h2", each.title), body, *[tag("p", each.note, class_="aside")] * bool(each.note)]


def write_review_page(path: Path, summary: Summary) -> None:
    body = [
        tag("h1", title_of(summary)),
        *(part for each in sections(summary) for part in _section(each)),
        *(part for each in summary["feeders"] for part in _charts(summary, each["feeder"])),
    ]
    write_page(path, title_of(summary), body)
