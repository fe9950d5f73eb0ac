"""Where to put line sensors, as a table and on the map."""

from pathlib import Path
from typing import Any

from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.report.feeder_drawing import draw_sensors
from hifloc.report.markup import table, tag, write_page
from hifloc.report.wording import distance

ESTIMATE = (
    "These estimates from the feeder's layout rank the places, but their metres can be off by a "
    "factor of two or more. Training measures them."
)


def placement_rows(plan: dict[str, Any]) -> list[tuple[str, ...]]:
    return [
        ("", "bus", "phases", "from the head", "to patrol", "gain"),
        ("0", "the head alone", "", "", distance(plan["search_m"]), ""),
        *(
            (
                str(number),
                each["bus"],
                each["phases"],
                *(distance(each[name]) for name in ("from_head_m", "search_m", "gain_m")),
            )
            for number, each in enumerate(plan["sensors"], 1)
        ),
    ]


def write_placement_page(
    path: Path, name: str, plan: dict[str, Any], feeder_map: FeederMap, places: dict[str, int]
) -> None:
    header, *rows = placement_rows(plan)
    after, before = (distance(each["search_m"]) for each in (plan["sensors"][-1], plan))
    headline = f"Line sensors on {name}: about {after} to patrol, in place of {before}"
    about = f"For a usual fault, of the feeder's {distance(plan['feeder_m'])}. {ESTIMATE}"
    body = [
        tag("div", tag("h1", headline), tag("p", about), class_="verdict"),
        tag("h2", "What each one gains, after those above it"),
        table(header, rows),
        draw_sensors(feeder_map, places),
    ]
    write_page(path, headline, body)
