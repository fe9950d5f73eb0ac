"""Events and scores in words, for the terminal and the pages alike."""

from collections.abc import Sequence
from typing import Any

from hifloc.edge.base.events import LOCATED_KINDS, NEAR_MISS, Event, is_earth_fault
from hifloc.edge.base.text import counted
from hifloc.edge.detect.settings import EARTHINGS

_LISTED, _MOST_STRETCHES = 12, 5
_LEAST_TAPS_M = 10.0
_DIFFERS = "the feeder seems to differ from its model: check its switches and capacitor banks"
_MODEL_DOUBT = "the model may be another feeder's, and then these places are wrong"
_SHORTFALLS = {
    "too_brief": ("too brief to confirm", "the confirmation time"),
    "under_pickup": ("under the pickup", "the pickup"),
    "unclear": ("not clearly an arc", "the evidence that an alarm needs"),
}
SIMULATED = "SIMULATED: from a test set's sampled values"


def time_of(utc: str) -> str:
    return utc[:19].replace("T", " ")


def _onset(event: Event) -> str:
    """A service's seconds count from its own start, which tells a reader nothing."""
    utc = event.get("onset_utc")
    return f"{utc[11:23]} UTC" if utc else f"{event['onset_s']:.3f} s"


def joined(lines: Sequence[str]) -> str:
    """Those of one event, as one line."""
    parts = [line.strip() for line in lines]
    return "".join(each + (" " if each.endswith(":") else "; ") for each in parts[:-1]) + parts[-1]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"


def group_name(candidate: dict[str, Any]) -> str:
    bus, others = candidate["bus"], candidate.get("also", [])
    return f"{bus} and {len(others)} near it" if len(others) > 3 else "/".join([bus, *others])


def distance(metres: float) -> str:
    return (
        f"{metres / 1e3:.1f} km"
        if metres >= 995
        else f"{round(metres, -1 * (metres >= 100)):.0f} m"
    )


def chance(probability: float) -> str:
    return f"{min(probability, 0.99):.0%}" if probability >= 0.005 else "<1%"


def stretch_name(stretch: dict[str, Any]) -> str:
    ends = stretch["from"], stretch["to"]
    return f"at {ends[0]}" if ends[0] == ends[1] else f"{ends[0]} to {ends[1]}"


def stretch_length(stretch: dict[str, Any]) -> str:
    has_taps = stretch["taps_m"] >= _LEAST_TAPS_M
    return distance(stretch["length_m"]) + (" with its taps" if has_taps else "")


def beyond_switch(stretch: dict[str, Any]) -> str:
    return f", beyond {stretch['switch']}" if stretch["switch"] else ""


def _stretch_lines(event: Event) -> list[str]:
    stretches = event["stretches"]
    lines = [f"patrol {distance(event['search_m'])} of line:"]
    for each in stretches[:_MOST_STRETCHES]:
        where = f"{stretch_name(each)}, {stretch_length(each)}{beyond_switch(each)}"
        lines.append(f"{chance(each['probability']):>5}  {where}")
    if rest := stretches[_MOST_STRETCHES:]:
        probability = sum(each["probability"] for each in rest)
        length = distance(sum(each["length_m"] for each in rest))
        lines.append(f"{chance(probability):>5}  {len(rest)} more, {length} in all; see --json")
    return lines


def by_sensors(event: Event) -> list[str]:
    used, dark = event.get("sensors"), event.get("without_voltage")
    lost = (
        f"; the voltage is gone at {', '.join(dark)}, so the break is on the way there"
        if dark
        else ""
    )
    return [f"with the sensor{'s' * (len(used) > 1)} at {', '.join(used)}{lost}"] if used else []


def doubts(event: Event) -> list[str]:
    return [_DIFFERS] * bool(event.get("feeder_differs")) + [_MODEL_DOUBT] * bool(
        event.get("model_doubt")
    )


def _location(event: Event) -> list[str]:
    if event["bus"] is None:
        return [f"not located: {event['reason']}"]
    confidence = f"confidence {event['confidence']:.0%}"
    # Journals hold events from before there were stretches, and a model of recordings has no map.
    if event.get("stretches"):
        return [
            *_stretch_lines(event),
            f"best guess bus {event['bus']}, {confidence}",
            *by_sensors(event),
            *doubts(event),
        ]
    zone = f", in zone {event['zone']}" if event["zone"] else ""
    listed = [f"{group_name(each)} ({each['probability']:.0%})" for each in event["candidates"]]
    more = f", and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
    return [
        f"bus {event['bus']}{zone}, {confidence}",
        f"search {', '.join(listed[:_LISTED])}{more}",
        *doubts(event),
    ]


_SIDES = {
    "forward": "on this feeder",
    "reverse": "behind the relay or on another feeder",
    "unknown": "on this feeder or another",
}


def fault_name(event: Event) -> str:
    """Of an alarm, or of a disturbance that is a fault."""
    if "phase" in event:
        what = "earth fault" if is_earth_fault(event) else "arc"
        return f"{what} on phase {event['phase']}"
    phases = f"phase {event['phases']}" if event["phases"] else "an unknown phase"
    what = "near miss" if event["kind"] == NEAR_MISS else event["kind"].replace("_", " ")
    return f"{what} on {phases}"


def shortfall(miss: Event) -> str:
    """Journals hold near misses from before they gave their reason."""
    return _SHORTFALLS[miss["reason"]][0] if "reason" in miss else "too brief or too unclear"


def _near_miss_lines(miss: Event) -> list[str]:
    lines = [f"{fault_name(miss)} at {_onset(miss)}: {shortfall(miss)}"]
    if "reason" in miss:
        lasted = f"{miss['duration_s']:.2f} s" + ", and went on" * miss["still_burning"]
        lines.append(
            f"an arc-like current of {miss['current_change_a']:.1f} A lasted {lasted}; it reached "
            f"{miss['share_of_threshold']:.0%} of {_SHORTFALLS[miss['reason']][1]}"
        )
    return lines


def meters_in_words(meters: dict[str, float] | None) -> str:
    if not meters:
        return "The meters read nothing while it cannot see."
    least_a, clear_a = (round(meters[name], 1) for name in ("least_fault_a", "clear_of_noise_a"))
    harder = f", and one under {clear_a} A is easily missed" * (clear_a > least_a)
    return (
        f"Noise {meters['noise_a']:.2f} A. The least fault that could alarm is {least_a} A"
        f"{harder}. The last minute reached {meters['share_of_threshold']:.0%} of the threshold."
    )


def basis_in_words(event: Event) -> str:
    settings = ", ".join(f"{name} {value}" for name, value in event["settings"].items() if value)
    model = f"Model {event['model']} ({event['model_id']})" if event["model"] else "No model"
    return f"{model}; {settings}."


def finding(event: Event) -> str | None:
    """In a few words, if it is a fault."""
    if event["event"] == "alarm":
        return f"ALARM: {fault_name(event)}"
    if event.get("kind") == "earth_fault":
        return f"{fault_name(event)}, {_SIDES[event['direction']]}"
    if event.get("distance_m") is not None:
        return f"{fault_name(event)}, {distance(event['distance_m'])} from the head"
    return fault_name(event) if event.get("kind") in LOCATED_KINDS else None


def earthing_in_words(earthing: dict[str, Any]) -> str:
    *others, last = earthing["fits"]
    if len(earthing["fits"]) == len(EARTHINGS):
        return f"The signals do not tell the earthing: {earthing['why']}."
    named = f"{', '.join(others)} or {last}" if others else last
    return f"The signals suggest {named} earthing: {earthing['why']}."


def _earth_fault_lines(event: Event) -> list[str]:
    strikes = f"{counted(event['strikes'], 'strike')}; " * bool(event["strikes"])
    return [
        f"{fault_name(event)} at {_onset(event)}, {_SIDES[event['direction']]}",
        f"{strikes}the neutral reached {event['neutral_pu']:.2f} pu, and the residual current "
        f"{event['current_change_a']:.1f} A",
        *filter(None, [event.get("message")]),
    ]


def _short_circuit_lines(event: Event) -> list[str]:
    """Journals hold some from before they were located."""
    found = f"short circuit on {event['phases']} at {_onset(event)}"
    line = f"{found}: {event['current_change_a']:,.0f} A"
    if event.get("distance_m") is not None:
        line += f", about {distance(event['distance_m'])} of line from the head"
    return [line, *(_location(event) if "bus" in event else [])]


def why(alarm: Event) -> str:
    arc = alarm["arc"]
    if is_earth_fault(alarm):
        return (
            "why: an earth fault, since this feeder's residual current is more than its own "
            f"capacitance draws; {counted(alarm['strikes'], 'strike')}, for "
            f"{arc['persisted_s']:.2f} s in all"
        )
    return (
        f"why: {_grounds(alarm)}burned {arc['persisted_s']:.2f} s; strikes at "
        f"{arc['strike_positive_v']:+.0f} and {arc['strike_negative_v']:+.0f} V; "
        f"slopes {arc['slope_positive_ohm']:.0f} and {arc['slope_negative_ohm']:.0f} ohm"
    )


def _grounds(alarm: Event) -> str:
    """Journals hold alarms from before there was evidence to give."""
    scatter = alarm["arc"].get("scatter_share", 0)
    words = {
        "shape": "an arc's shape",
        "build_up": "builds up and falters, as a conductor on the ground does",
        "erratic": f"differs by {scatter:.0%} each cycle",
        "broken_conductor": "load was lost with it, as when a conductor breaks",
    }
    return "".join(f"{words.get(each, each)}; " for each in alarm.get("evidence", ()))


def reset_in_words(reset: dict[str, Any]) -> str:
    released = (
        f"released phase {', '.join(reset['released'])}"
        if reset["released"]
        else "released nothing"
    )
    standing, acknowledged = (", ".join(reset.get(k, ())) for k in ("standing", "open_conductors"))
    return (
        released
        + f"; acknowledged the open conductor on {acknowledged}" * bool(acknowledged)
        + f"; phase {standing} still has its alarm" * bool(standing)
    )


def sentences(event: Event) -> list[str]:
    try:
        return _sentences(event)
    except KeyError as error:  # earlier releases' journals have no checksums to show it sooner
        return [f"this event is damaged: it lacks its {error}"]


def _sentences(event: Event) -> list[str]:
    name = event["event"]
    if event.get("test") and event.get("incident") == 0:
        return ["TEST: sent for commissioning; there is no fault"]
    if name == "verdict":
        note = f": {event['note']}" if event["note"] else ""
        lines = [f"marked {event['verdict']} by {event['user']}{note}"]
    elif name == "reset":
        lines = [reset_in_words(event) + f", by {event['user']}"]
    elif event.get("by_reset"):
        by = "with test mode" if event.get("test") else "by a reset"
        lines = [f"phase {event['phase']}: ended {by}; it was not seen to go out"]
    elif event.get("after_test"):
        lines = [
            f"phase {event['phase']}: ALARM, since a fault still burns after test mode",
            *_location(event),
        ]
    elif event.get("restored"):
        lines = [
            f"phase {event['phase']}: the ALARM from before the restart still stands",
            *_location(event),
        ]
    elif event.get("returned"):
        lines = [
            f"phase {event['phase']}: the ALARM is back after its reset: its fault is still there",
            *_location(event),
        ]
    elif name == "alarm":
        lines = [
            f"phase {event['phase']}, {event['fault_current_a']:.1f} A since {_onset(event)}",
            *_location(event),
            why(event),
        ]
    elif name == "update":
        lines = _location(event)
    elif name == "clear":
        out = (
            f"for {event['time_s'] - event['end_s']:.1f} s"
            if "utc" in event
            else f"since {event['end_s']:.3f} s"
        )
        lines = [
            f"phase {event['phase']}: out {out}, after {event['persisted_s']:.2f} s of fault "
            "current"
        ]
    elif event.get("kind") == "open_conductor":
        lines = [
            f"open conductor on {event['phases']} at {_onset(event)}: "
            f"{event['current_change_a']:.0f} A was lost; a wire may be down, or a fuse open",
            *_location(event),
        ]
    elif event.get("kind") == "earth_fault":
        lines = _earth_fault_lines(event)
    elif event.get("kind") == "short_circuit":
        lines = _short_circuit_lines(event)
    elif event.get("kind") == NEAR_MISS:
        lines = _near_miss_lines(event)
    elif name == "disturbance":
        kind = event["kind"].replace("_", " ")
        lines = [f"{kind} on {event['phases']} at {_onset(event)}: not an arc"]
    else:
        lines = [event["message"]]
    lines[0] = "TEST: " * bool(event.get("test")) + lines[0]
    return lines + [SIMULATED] * bool(event.get("simulated"))


def describe_event(event: Event, when: str | None = None, more: Sequence[str] = ()) -> str:
    name, lines = event["event"], [*sentences(event), *more]
    when = when or f"{event['time_s']:8.3f} s"
    head = f"{when}  {name.upper() if name == 'alarm' else name:<7} "
    if "feeder" in event:
        lines[0] = f"{event['feeder']}: {lines[0]}"
    return head + f"\n{' ' * len(head)}".join(lines)


def patrol_in_words(scores: dict[str, Any]) -> str:
    return (
        f"{distance(scores['search_m'])} of the feeder's {distance(scores['feeder_m'])}, on average"
    )


def score_rows(scores: dict[str, Any]) -> list[tuple[str, str]]:
    is_grouped = scores["right_group"] > scores["exact_bus"]
    mean_error_m, length = scores["mean_error_m"], scores["list_length"]
    rows = (
        [("line to patrol", patrol_in_words(scores))] if scores.get("search_m") is not None else []
    )
    rows += [
        (
            "in the search list",
            f"{percent(scores['in_list'])}, which is {length or 0:.1f} long on average",
        )
    ]
    rows += [
        ("within 300 m", percent(scores["within_300_m"])),
        ("mean error", f"{mean_error_m or 0:.0f} m"),
    ] * (mean_error_m is not None)
    rows += [("right group", percent(scores["right_group"]))] * is_grouped
    return [
        *rows,
        ("exact bus", percent(scores["exact_bus"])),
        ("located", percent(scores["located"])),
    ]
