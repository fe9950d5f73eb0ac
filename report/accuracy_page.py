"""The page of how well a model locates: where it errs, and whether its confidence is true."""

from pathlib import Path
from typing import Any

from hifloc.edge.locate.model import Card, Model
from hifloc.report.charts import COLOURS, Chart
from hifloc.report.feeder_drawing import draw_feeder
from hifloc.report.markup import Markup, row, table, tag, write_page
from hifloc.report.wording import patrol_in_words, percent, score_rows

_MOST_ROWS = 15


def _error_map(card: Card, by_bus: dict[str, Any]) -> list[Markup]:
    feeder_map = card.feeder_map
    if feeder_map is None:
        return [tag("p", "A model trained on recordings has no map.", class_="aside")]
    errors_m = {
        feeder_map.find(bus) or 0: each["mean_error_m"]
        for bus, each in by_bus.items()
        if each["mean_error_m"] is not None
    }
    worst = sorted(errors_m, key=errors_m.__getitem__, reverse=True)[:_MOST_ROWS]
    rows = [(feeder_map.places[place].buses[0], f"{errors_m[place]:.0f} m") for place in worst]
    drawing = draw_feeder(
        feeder_map,
        errors_m,
        "m",
        "The mean distance from a fault at each bus to the bus named.",
        worst,
    )
    return [row(drawing, tag("div", table(("worst buses", "mean error"), rows)))]


def _confusions(card: Card, by_bus: dict[str, Any]) -> list[Markup]:
    # One case in one is not the strongest evidence.
    ranked = sorted(by_bus.items(), key=lambda item: -item[1]["times"] / (item[1]["cases"] + 3))
    rows = [
        (bus, each["taken_for"], f"{each['times']} of {each['cases']}")
        for bus, each in ranked[:_MOST_ROWS]
        if each["times"]
    ]
    parts = [
        table(("a fault at", "was taken for", "times"), rows)
        if rows
        else tag("p", "No bus was taken for another.")
    ]
    groups = dict.fromkeys(
        buses for expert in card.experts for buses in expert.classes if len(buses) > 1
    )
    if groups:
        summary = tag(
            "summary",
            f"{len(groups)} groups are always reported as one: the sides of a switch, or buses "
            "too alike",
        )
        parts.append(
            tag("details", summary, tag("ul", [tag("li", ", ".join(buses)) for buses in groups]))
        )
    return parts


def _calibration(bins: list[dict[str, Any]]) -> Markup:
    chart = Chart((0, 102), (-2, 102), ("stated confidence (%)", "named bus was right (%)"))
    chart.line([0, 100], [0, 100], "#98a2b0", "perfect")
    for each in bins:
        chart.dot(
            100 * each["confidence"], 100 * each["right"], COLOURS[0], tip=f"{each['cases']} cases"
        )
    rows = [(percent(each["confidence"]), percent(each["right"]), each["cases"]) for each in bins]
    return row(
        chart.draw("Below the line, the model is too sure of itself."),
        tag("div", table(("stated", "right", "cases"), rows)),
    )


def write_accuracy_page(path: Path, model: Model, scores: dict[str, Any], cases: str) -> None:
    card = model.card
    headline = f"{card.name} names the exact bus in {percent(scores['exact_bus'])} of cases"
    if scores["search_m"] is not None:
        headline = f"On {card.name}, a crew patrols {patrol_in_words(scores)}"
    lines = [
        f"Measured on {scores['cases']} {cases}.",
        *(f"Note: {each}." for each in card.training["warnings"]),
    ]
    body = [
        tag(
            "div",
            tag("h1", headline),
            [tag("p", line) for line in lines],
            table((), score_rows(scores)),
            class_="verdict",
        ),
        tag("h2", "Expected error"),
        *_error_map(card, scores["by_bus"]),
        tag("h2", "Buses that cannot be told apart"),
        *_confusions(card, scores["by_bus"]),
        tag("h2", "Calibration"),
        _calibration(scores["calibration"]),
    ]
    write_page(path, headline, body)
