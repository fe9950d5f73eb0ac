"""An incident in words, for the terminal and the pages alike."""

from typing import Any

from hifloc.edge.base.events import Event, is_earth_fault
from hifloc.report.incidents import NEAR_MISS, Incident
from hifloc.report.wording import (
    SIMULATED,
    by_sensors,
    capitalised,
    distance,
    doubts,
    fault_name,
    sentences,
    shortfall,
    stretch_name,
    time_of,
    why,
)

SHORT_ID = 8  # digits, which `hifloc mark` takes
BROKEN = "Load was lost on that phase with it, or just before: the conductor has probably broken."
OPEN = "A wire may be down and live without arcing. An open fuse or switch looks the same."


def headline(incident: Incident) -> str:
    first, located = incident.first, incident.located or {}
    what = "TEST: " * bool(first.get("test")) + capitalised(fault_name(located or first))
    if first.get("kind") == "arc_like":
        return f"{what}: {shortfall(first)}"
    if located.get("search_m") is not None:
        return f"{what}: patrol {distance(located['search_m'])}"
    return f"{what}, best guess bus {located['bus']}" if located.get("bus") else what


def place(incident: Incident) -> str:
    """Its final location, in a few words."""
    located = incident.located or {}
    if not located.get("bus"):
        return "not located"
    stretches = [f"first {stretch_name(each)}" for each in located.get("stretches", ())[:1]]
    return "; ".join([*stretches, f"best guess bus {located['bus']}"])


def _size(event: Event) -> str:
    if event.get("kind") == "open_conductor":
        return f"{event['current_change_a']:,.0f} A of load was lost"
    current_a = event["fault_current_a" if "phase" in event else "current_change_a"]
    return f"{current_a:,.{int(is_earth_fault(event) or current_a < 10)}f} A"


def _ending(clear: Event) -> str:
    if not clear.get("by_reset"):
        return "The arc went out. The wire may still be down, and live."
    by = "with test mode" if clear.get("test") else "by a reset"
    return f"Ended {by}: it was not seen to go out."


def facts(incident: Incident) -> list[str]:
    first, located = incident.first, incident.located or {}
    if incident.kind == NEAR_MISS:
        lines = [f"{capitalised(each)}." for each in sentences(first)]
    else:
        lines = [f"{_size(located or first)} from {time_of(incident.began_utc)} UTC."]
    if located.get("distance_m") is not None:
        lines.append(f"It is about {distance(located['distance_m'])} of line from the head.")
    lines += [OPEN] * (incident.kind == "open_conductor")
    lines += [f"{capitalised(why(first))}."] if "arc" in first else []
    lines += [BROKEN] * ("broken_conductor" in located.get("evidence", ()))
    lines += [f"Located {each}." for each in by_sensors(located)]
    lines += [f"{capitalised(each)}." for each in doubts(located)]
    lines += [f"It is not located because {located['reason']}."] if located.get("reason") else []
    lines += [_ending(incident.end)] if incident.end else []
    lines += [f"{SIMULATED}."] * bool(located.get("simulated"))
    return lines + [
        capitalised(sentences(each)[0]).rstrip(".") + "." for each in incident.marks[-1:]
    ]


def as_json(incident: Incident) -> dict[str, Any]:
    """Its last word, under the id of its first."""
    end, marks = incident.end or {}, incident.marks
    return (
        (incident.located or incident.first)
        | {
            name: incident.first[name]
            for name in ("id", "utc", "capture")
            if name in incident.first
        }
        | {name: end[name] for name in ("end_s", "persisted_s", "by_reset") if name in end}
        | {"event": "incident", "kind": incident.kind, "verdict": incident.verdict}
        | {"note": marks[-1]["note"] if marks else None}
    )
