"""One incident: where to look, as the service last said, and what its capture shows."""

from contextlib import suppress
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, is_earth_fault
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Card
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.replay import open_for_replay, play
from hifloc.page.board import Incident
from hifloc.report import signal_charts
from hifloc.report.fault_page import BROKEN, where_to_look
from hifloc.report.markup import Markup, document, table, tag
from hifloc.report.wording import by_sensors, capitalised, distance, doubts, fault_name, sentences

_SAME_PLACE_M = 1.0
_LEAST_PICKUP_A = 0.3  # the service has alarmed already, at whatever its own was


def time_of(utc: str) -> str:
    return utc[:19].replace("T", " ")


def began(incident: Incident) -> str:
    first = incident.events[0]
    return time_of(first.get("onset_utc") or first["utc"])


def headline(incident: Incident) -> str:
    first, located = incident.events[0], incident.located or {}
    what = capitalised(fault_name(located or first))
    if located.get("search_m") is not None:
        return f"{what}: patrol {distance(located['search_m'])}"
    return f"{what}, best guess bus {located['bus']}" if located.get("bus") else what


def _size(event: Event) -> str:
    if event.get("kind") == "short_circuit":
        return f"{event['current_change_a']:,.0f} A"
    if (current_a := event.get("fault_current_a")) is None:
        return "Load lost"
    return f"{current_a:.{int(is_earth_fault(event))}f} A"


def facts(incident: Incident) -> list[Markup]:
    located = incident.located or {}
    lines = [f"{_size(incident.located or incident.events[0])} from {began(incident)} UTC."]
    if located.get("distance_m") is not None:
        lines.append(f"It is about {distance(located['distance_m'])} of line from the head.")
    lines += [BROKEN] * ("broken_conductor" in located.get("evidence", ()))
    lines += [f"Located {each}." for each in by_sensors(located)]
    lines += [f"{capitalised(each)}." for each in doubts(located)]
    lines += [f"It is not located because {located['reason']}."] if located.get("reason") else []
    lines += ["The arc went out. The wire may still be down, and live."] * incident.has_ended
    lines += ["SIMULATED: from a test set's sampled values."] * bool(located.get("simulated"))
    return [tag("p", line) for line in lines]


def _is_its_map(card: Card, located: Event) -> bool:
    """Two feeders' buses may have like names, so their distances must agree too."""
    if not (feeder_map := card.feeder_map):
        return all(each["bus"] in card.bus_indexes for each in located["candidates"])
    if any(feeder_map.find(each["bus"]) is None for each in located["candidates"]):
        return False
    return all(
        (top := feeder_map.find(each["from"])) is not None
        and abs(feeder_map.distance_m(0, top) - each["from_head_m"]) < _SAME_PLACE_M
        for each in located.get("stretches", ())
    )


def where(incident: Incident) -> list[Markup]:
    if not ((located := incident.located) and located["bus"]):
        return []
    cards = filter(None, (each.card() for each in incident.others or [incident.feeder]))
    if not (card := next((each for each in cards if _is_its_map(each, located)), None)):
        return [
            tag("p", "The model that located it is not in use, so there is no map.", class_="aside")
        ]
    return where_to_look(located, card) if "stretches" in located else []


def capture_links(incident: Incident) -> list[object]:
    if not (incident.capture and incident.capture.is_file()):
        return ["lost"] * incident.has_lost_capture
    cfg, dat = (
        tag("a", suffix, href=f"/incident/{incident.key}{suffix}") for suffix in (".cfg", ".dat")
    )
    return [cfg, " ", dat]


def event_table(events: list[Event]) -> Markup:
    def what(event: Event) -> str:
        feeder = f"{event['feeder']}: " if "feeder" in event else ""
        return feeder + "; ".join(line.strip() for line in sentences(event)).replace(":;", ":")

    rows = [(time_of(each["utc"]), each["event"], what(each)) for each in events]
    return table(("UTC", "event", "what"), rows)


def _signals(capture: Path, first: Event) -> list[Markup]:
    recording, phase = open_for_replay(capture, Reading()), first["phase"]
    if is_earth_fault(first):
        return [tag("h2", "Waveforms"), *signal_charts.waveforms(recording, None)]
    monitor = FeederLoop(recording.rate_hz, settings=Settings(pickup_a=_LEAST_PICKUP_A))
    alarms = [each for each in play(recording, monitor) if each["event"] == "alarm"]
    found = (
        each
        for each in zip(alarms, monitor.kept.values(), strict=False)
        if each[0]["phase"] == phase
    )
    alarm, fault = next(found, (None, None))
    parts = [tag("h2", "Waveforms"), *signal_charts.waveforms(recording, alarm)]
    if alarm and fault:
        parts += [tag("h2", "Voltage against current"), signal_charts.trajectories(fault, alarm)]
    return parts


def incident_page(site: str, incident: Incident) -> str:
    title = f"{incident.feeder.name or site}: {headline(incident)}"
    body = [
        tag("p", tag("a", f"Back to {site}", href="/")),
        tag("div", tag("h1", title), facts(incident), class_="verdict alarm"),
        *where(incident),
    ]
    if incident.capture and incident.capture.is_file():
        with suppress(HiflocError):  # it has just made way for a newer one
            body += _signals(incident.capture, incident.events[0])
        body.append(tag("p", "The capture, as COMTRADE: ", capture_links(incident)))
    elif incident.has_lost_capture:
        body.append(tag("p", "Its capture was lost."))
    return document(title, [*body, tag("h2", "Events"), event_table(list(incident.events))])
