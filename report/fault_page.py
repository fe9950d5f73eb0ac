"""The page of one replayed recording."""

from collections.abc import Sequence
from pathlib import Path

from hifloc.edge.base.events import Event, hides_arcs, last_located
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.locate.model import Card, Model
from hifloc.report import signal_charts
from hifloc.report.feeder_drawing import draw_feeder
from hifloc.report.markup import Markup, row, table, tag, write_page
from hifloc.report.wording import group_name, sentences

MOST_EVENTS = 500


def _verdict(alarm: Event, located: Event, has_reference: bool) -> tuple[str, list[str]]:
    found = (
        f"An arc of {located['fault_current_a']:.0f} A began at {alarm['onset_s']:.3f} s, and "
        f"the alarm came at {alarm['time_s']:.3f} s."
    )
    if not has_reference:
        found = (
            f"An arc was burning by {alarm['onset_s']:.3f} s, and the alarm came at "
            f"{alarm['time_s']:.3f} s. With no healthy cycles to compare, its current of "
            f"{located['fault_current_a']:.0f} A and its curve below are a rough guess."
        )
    headline = f"High-impedance fault on phase {alarm['phase']}"
    if located["bus"] is None:
        return f"{headline}, not located", [
            found,
            f"It is not located because {located['reason']}.",
        ]
    confidence, count = located["confidence"], len(located["candidates"])
    zone = (
        f" Its zone, {located['zone']}, has a chance of {located['zone_confidence']:.0%}."
        if located["zone"]
        else ""
    )
    advice = (
        f"The chance of bus {group_name(located['candidates'][0])} itself is "
        f"{min(confidence, 0.99):.0%}.{zone}"
    )
    if count > 1:
        advice += (
            f" Search all {count} places on the list: it holds the true bus about 9 times in 10."
        )
    return (
        f"{headline}, {'probably at' if confidence >= 0.6 else 'best guess'} bus {located['bus']}",
        [found, advice],
    )


def _where(located: Event, card: Card) -> Markup:
    candidates, feeder_map = located["candidates"], card.feeder_map
    header, rows = (
        ["bus", "chance"],
        [[group_name(each), f"{min(each['probability'], 0.99):.0%}"] for each in candidates],
    )
    if feeder_map is None:
        return tag(
            "div",
            table(header, rows),
            tag("p", "A model trained on recordings has no map.", class_="aside"),
        )
    places = [feeder_map.find(each["bus"]) or 0 for each in candidates]
    for cells, place in zip(rows, places, strict=True):
        cells += [feeder_map.places[place].zone, f"{feeder_map.distance_m(0, place):.0f} m"]
    shades = {
        feeder_map.find(bus) or 0: 100 * each["probability"]
        for each in candidates
        for bus in (each["bus"], *each.get("also", ()))
    }
    drawing = draw_feeder(feeder_map, shades, "%", "Buses on the search list, by chance.", places)
    return row(drawing, tag("div", table([*header, "zone", "from head"], rows), id="search-list"))


def _incident(
    track: ArcTrack, events: list[Event], model: Model | None, source: signal_charts.Waveforms
) -> tuple[str, list[Markup]]:
    own = [each for each in events if each.get("incident") == track.incident]
    alarm, located = own[0], last_located(own) or own[0]
    headline, lines = _verdict(alarm, located, track.has_reference)
    parts = [
        tag("div", tag("h1", headline), [tag("p", line) for line in lines], class_="verdict alarm")
    ]
    expert = model.card.expert_for(track.phase) if model and located["bus"] is not None else None
    if model and expert is not None:
        parts += [tag("h2", "Where to look"), _where(located, model.card)]
    parts += [tag("h2", "Waveforms"), *signal_charts.waveforms(source, alarm)]
    parts += [
        tag("h2", f"Voltage against current, phase {alarm['phase']}"),
        signal_charts.trajectories(track, located),
    ]
    if model and expert is not None:
        likeness = signal_charts.likeness(track, located, model.card, model.card.experts[expert])
        parts += [tag("h2", "Beside typical faults at the leading buses"), *likeness]
    return headline, parts


def _no_alarm(events: list[Event], source: signal_charts.Waveforms) -> tuple[str, list[Markup]]:
    is_blind = any(map(hides_arcs, events))
    headline = (
        "Inconclusive: an arc cannot be ruled out"
        if is_blind
        else "No high-impedance fault was found"
    )
    lines = ["See the events below."] * bool(events)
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
    tracks: Sequence[ArcTrack],
    model: Model | None,
    source: signal_charts.Waveforms,
) -> None:
    sections = [_incident(track, events, model, source) for track in tracks] or [
        _no_alarm(events, source)
    ]
    about = f"{name}: {source.duration_s:.2f} s at {source.rate_hz:g} Hz."
    if model:
        origin = "simulated faults" if model.training["source"] == "feeder" else "recordings"
        about += f" The model is {model.card.name}, trained on {origin}."
    if alarms > 1:
        about += f" It holds {alarms} alarms; {len(tracks)} are shown."
    body = [part for _, parts in sections for part in parts]
    body.insert(1, tag("p", about, class_="aside"))
    if events:
        rows = [
            (f"{each['time_s']:.3f}", each["event"], "; ".join(sentences(each)))
            for each in events[:MOST_EVENTS]
        ]
        body += [
            tag("h2", "Events" if len(events) < MOST_EVENTS else f"The first {MOST_EVENTS} events"),
            table(("time (s)", "event", "what"), rows),
        ]
    write_page(path, f"{name}: {sections[0][0]}", body)
