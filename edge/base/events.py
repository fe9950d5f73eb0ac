"""Events are plain dictionaries, ready for JSON. docs/events.md lists their fields."""

from typing import Any

Event = dict[str, Any]
LOCATED_KINDS = ("open_conductor", "short_circuit")  # of disturbance
NEAR_MISS = "arc_like"  # a kind of disturbance
OF_AN_ALARM = ("alarm", "update", "clear")
VERDICTS = ("true", "false", "test")
_IMPORTANCE = {"alarm": 2, "verdict": 2, "update": 1, "clear": 1, "reset": 1}


def event(name: str, time_s: float, **fields: Any) -> Event:
    return {"event": name, "time_s": round(time_s, 4), **fields}


def importance(each: Event) -> int:
    """Where there is no room for all events, the least go first, and alarms last."""
    return _IMPORTANCE.get(each.get("event", ""), int(each.get("kind") in LOCATED_KINDS))


def is_earth_fault(alarm: Event) -> bool:
    """Whether an alarm or an update is the earth-fault element's."""
    return "earth_fault" in alarm.get("evidence", ())


def last_located(events: list[Event]) -> Event | None:
    """The final word on the first incident."""
    located = [each for each in events if each["event"] in ("alarm", "update")]
    return next(
        (each for each in reversed(located) if each["incident"] == located[0]["incident"]), None
    )


def hides_arcs(each: Event) -> bool:
    """Whether, after this event, having no alarm does not show that there was no arc."""
    if each.get("kind") == "earth_fault":
        # A message names the earthing setting, without which a displaced neutral blinds it.
        return "message" in each or bool(each["direction"] != "reverse")
    return each["event"] == "health" or each.get("kind") in (NEAR_MISS, "open_conductor")
