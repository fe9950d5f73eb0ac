"""What the detector decided about one fault, so that a replay can be compared with it."""

from collections.abc import Iterable

from hifloc.edge.base.events import NEAR_MISS, Event


def is_near_miss(event: Event) -> bool:
    """Of either element: an arc or an earth fault that may be on this feeder, and did not alarm."""
    if event.get("kind") == "earth_fault":
        return bool(event["direction"] != "reverse")
    return event.get("kind") == NEAR_MISS


def decision_on(live: Event, at_s: float, replayed: Iterable[Event]) -> Event | None:
    """The replay's alarm for the same fault, or else its near miss.

    `live` was given at `at_s` of the replay's time. A capture may hold other faults too.
    """
    phase, onset_s = live.get("phase") or live["phases"], at_s - (live["time_s"] - live["onset_s"])
    own = [
        each
        for each in replayed
        if (each["event"] == "alarm" or is_near_miss(each))
        and (not phase or (each.get("phase") or each["phases"]) in (phase, ""))
        and each["onset_s"] <= at_s
        and each["time_s"] >= onset_s
    ]
    return next((each for each in own if each["event"] == "alarm"), own[-1] if own else None)


def is_same_decision(live: Event, replayed: Event | None) -> bool:
    if replayed is None or replayed["event"] != live["event"]:
        return False
    return live["event"] == "alarm" or all(
        replayed.get(name) == live[name] for name in ("kind", "reason") if name in live
    )
