"""The page of one replayed recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hifloc.edge.base.events import NEAR_MISS, Event, hides_arcs, is_earth_fault, last_located
from hifloc.edge.base.text import counted
from hifloc.edge.detect.fault import Fault
from hifloc.edge.locate.field_features import FieldFeatures
from hifloc.edge.locate.model import Card, Model
from hifloc.edge.locate.stretches import stretches_of
from hifloc.report import signal_charts
from hifloc.report.charts import key
from hifloc.report.incident_words import BROKEN, OPEN
from hifloc.report.markup import Markup, records, row, table, tag, write_page
from hifloc.report.patrol_drawing import draw_stretches, rank_colour
from hifloc.report.wording import (
    beyond_switch,
    by_sensors,
    capitalised,
    chance,
    distance,
    doubts,
    finding,
    group_name,
    joined,
    sentences,
    stretch_length,
    stretch_name,
    why,
)

MOST_EVENTS = 500
_TRUST = "In simulated trials, such a list held the fault about 9 times in 10, or more."
_DISTRUST = "This model does not use an arc's scatter, so its list may be too short."
_PROBABLY = 0.6
_MOST_OTHERS = 8  # faults with no alarm


def _verdict(alarm: Event, located: Event, has_baseline: bool) -> tuple[str, list[str]]:
    if is_earth_fault(alarm):
        return f"Earth fault on phase {alarm['phase']} of this feeder", [
            f"It began at {alarm['onset_s']:.3f} s and drew {alarm['fault_current_a']:.1f} A. The "
            f"alarm came at {alarm['time_s']:.3f} s, after {counted(alarm['strikes'], 'strike')}.",
            f"{capitalised(why(alarm))}.",
            f"It is not located because {alarm['reason']}.",
        ]
    found = (
        f"An arc of {located['fault_current_a']:.0f} A began at {alarm['onset_s']:.3f} s, and "
        f"the alarm came at {alarm['time_s']:.3f} s."
    )
    if not has_baseline:
        found = (
            f"An arc was burning by {alarm['onset_s']:.3f} s, and the alarm came at "
            f"{alarm['time_s']:.3f} s. With no healthy cycles to compare, its current of "
            f"{located['fault_current_a']:.0f} A and its curve below are a rough guess."
        )
    headline = f"High-impedance fault on phase {alarm['phase']}"
    lines = [
        found,
        f"{capitalised(why(alarm))}.",
        *[BROKEN] * ("broken_conductor" in located["evidence"]),
    ]
    if located["bus"] is None:
        return f"{headline}, not located", [
            *lines,
            f"It is not located because {located['reason']}.",
        ]
    if located["stretches"]:
        lines += [_advice(located), *(f"Located {each}." for each in by_sensors(located))]
        lines += [f"{capitalised(each)}." for each in doubts(located)]
        return f"{headline}: patrol {distance(located['search_m'])}", lines
    confidence, count = located["confidence"], len(located["candidates"])
    advice = (
        f"The chance of bus {group_name(located['candidates'][0])} itself is {chance(confidence)}."
    )
    advice += f" Search all {count} places on the list." * (count > 1)
    guess = "probably at" if confidence >= _PROBABLY else "best guess"
    return f"{headline}, {guess} bus {located['bus']}", [*lines, advice]


def _advice(located: Event) -> str:
    first = located["stretches"][0]
    beyond = beyond_switch(first)
    return (
        f"Start with {stretch_name(first)}{beyond}: {stretch_length(first)}, with a chance of "
        f"{chance(first['probability'])}."
    )


def where_to_look(located: Event, card: Card) -> list[Markup]:
    candidates, feeder_map = located["candidates"], card.feeder_map
    listed = [(chance(each["probability"]), group_name(each)) for each in candidates]
    heading = tag("h2", "Where to look")
    buses = tag("div", table(("chance", "bus"), listed), id="search-list")
    if feeder_map is None:
        return [
            heading,
            buses,
            tag("p", "A model trained on recordings has no map.", class_="aside"),
        ]
    rows = [
        (
            key(str(rank + 1), rank_colour(rank)),
            chance(each["probability"]),
            [stretch_name(each), tag("div", _whereabouts(each), class_="aside")],
            stretch_length(each),
        )
        for rank, each in enumerate(located["stretches"])
    ]
    is_trusted = isinstance(card.features, FieldFeatures) or "distance_m" in located
    summary = f"By bus: the best guess is {located['bus']}, at {chance(located['confidence'])}"
    return [
        heading,
        tag("div", table(("", "chance", "stretch", "length"), rows), id="stretches"),
        tag("p", _TRUST if is_trusted else _DISTRUST, class_="aside"),
        row(
            draw_stretches(
                feeder_map,
                stretches_of(feeder_map, candidates),
                located["bus"],
                card.places_of_sensors(located.get("sensors", ())),
            )
        ),
        tag("details", tag("summary", summary), buses),
    ]


def _whereabouts(stretch: dict[str, Any]) -> str:
    return f"{distance(stretch['from_head_m'])} from the head{beyond_switch(stretch)}"


def _incident(
    fault: Fault, events: list[Event], model: Model | None, source: signal_charts.Waveforms
) -> tuple[str, list[Markup]]:
    own = [each for each in events if each.get("incident") == fault.incident.number]
    alarm, located = own[0], last_located(own) or own[0]
    headline, lines = _verdict(alarm, located, fault.incident.has_baseline)
    parts = [
        tag("div", tag("h1", headline), [tag("p", line) for line in lines], class_="verdict alarm")
    ]
    if model and located["bus"] is not None:
        parts += where_to_look(located, model.card)
    parts += [tag("h2", "Waveforms"), *signal_charts.waveforms(source, alarm)]
    if is_earth_fault(alarm):
        return headline, parts
    parts += [
        tag("h2", f"Voltage against current, phase {alarm['phase']}"),
        signal_charts.trajectories(fault, located),
    ]
    # The typical faults are on whole conductors.
    if model and located["bus"] is not None and "broken_conductor" not in located["evidence"]:
        likeness = signal_charts.likeness(fault, located, model.card)
        parts += [tag("h2", "Beside typical faults at the leading buses"), *likeness]
    return headline, parts


def _other_verdict(fault: Event) -> tuple[str, list[str]]:
    if fault["kind"] == "open_conductor":
        return f"Open conductor on phase {fault['phases']}, and no arc was found", [
            f"{fault['current_change_a']:.0f} A was lost at {fault['onset_s']:.3f} s.",
            OPEN,
        ]
    if fault["kind"] == "earth_fault":
        return capitalised(finding(fault) or ""), [
            f"{capitalised(e)}." for e in sentences(fault)[1:]
        ]
    return capitalised(finding(fault) or ""), [
        f"It began at {fault['onset_s']:.3f} s and drew {fault['current_change_a']:,.0f} A."
    ]


def _other_fault(fault: Event, model: Model | None) -> tuple[str, list[Markup]]:
    """One that gave a disturbance, and no alarm."""
    headline, lines = _other_verdict(fault)
    lines += [_advice(fault)] if fault.get("stretches") else []
    lines += [f"It is not located because {fault['reason']}."] if fault.get("reason") else []
    parts = [
        tag("div", tag("h1", headline), [tag("p", line) for line in lines], class_="verdict alarm")
    ]
    parts += where_to_look(fault, model.card) if model and fault.get("stretches") else []
    return headline, parts


def _no_alarm(events: list[Event], source: signal_charts.Waveforms) -> tuple[str, list[Markup]]:
    is_blind = any(map(hides_arcs, events))
    headline = (
        "Inconclusive: an arc cannot be ruled out"
        if is_blind
        else "No high-impedance fault was found"
    )
    misses = [each for each in events if each.get("kind") == NEAR_MISS][:_MOST_OTHERS]
    lines = [f"{capitalised(joined(sentences(each)))}." for each in misses]
    lines += ["See the events below."] * bool(events)
    lines.append(
        "An arc that was already burning when the recording began is found only if it is erratic, "
        "and takes some seconds."
    )
    verdict = tag("div", tag("h1", headline), [tag("p", line) for line in lines], class_="verdict")
    return headline, [verdict, tag("h2", "Waveforms"), *signal_charts.waveforms(source, None)]


def write_fault_page(
    path: Path,
    name: str,
    events: list[Event],
    alarms: int,
    faults: Sequence[Fault],
    model: Model | None,
    source: signal_charts.Waveforms,
) -> None:
    # Line sensors may give a second word on one.
    others = {e["onset_s"]: e for e in events if e["event"] == "disturbance" and finding(e)}
    sections = [_incident(fault, events, model, source) for fault in faults]
    sections += [_other_fault(each, model) for each in list(others.values())[:_MOST_OTHERS]]
    if not sections:
        sections = [_no_alarm(events, source)]
    elif not faults:
        sections[-1][1].extend([tag("h2", "Waveforms"), *signal_charts.waveforms(source, None)])
    about = f"{name}: {source.duration_s:.2f} s at {source.rate_hz:g} Hz."
    if model:
        origin = "simulated faults" if model.training["source"] == "feeder" else "recordings"
        about += f" The model is {model.card.name}, trained on {origin}."
    if alarms > 1:
        about += f" It holds {alarms} alarms; {len(faults)} are shown."
    body = [part for _, parts in sections for part in parts]
    body.insert(1, tag("p", about, class_="aside"))
    if events:
        rows = [
            (f"{each['time_s']:.3f}", each["event"], joined(sentences(each)))
            for each in events[:MOST_EVENTS]
        ]
        body += [
            tag("h2", "Events" if len(events) < MOST_EVENTS else f"The first {MOST_EVENTS} events"),
            records(("time (s)", "event", "what"), rows),
        ]
    write_page(path, f"{name}: {sections[0][0]}", body)
