"""Events and scores in words, for the terminal and the pages alike."""

from typing import Any

from hifloc.edge.base.events import Event

_LISTED = 12


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"


def group_name(candidate: dict[str, Any]) -> str:
    bus, others = candidate["bus"], candidate.get("also", [])
    return f"{bus} and {len(others)} near it" if len(others) > 3 else "/".join([bus, *others])


def _location(event: Event) -> list[str]:
    if event["bus"] is None:
        return [f"not located: {event['reason']}"]
    zone = f", in zone {event['zone']}" if event["zone"] else ""
    listed = [f"{group_name(each)} ({each['probability']:.0%})" for each in event["candidates"]]
    more = f", and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
    return [
        f"bus {event['bus']}{zone}, confidence {event['confidence']:.0%}",
        f"search {', '.join(listed[:_LISTED])}{more}",
    ]


def _grounds(alarm: Event) -> str:
    """Journals hold alarms from before there was evidence to give."""
    scatter = alarm["arc"].get("scatter_share", 0)
    words = {"shape": "an arc's shape", "erratic": f"differs by {scatter:.0%} each cycle"}
    return "".join(f"{words.get(each, each)}; " for each in alarm.get("evidence", ()))


def sentences(event: Event) -> list[str]:
    name = event["event"]
    if name == "alarm":
        arc = event["arc"]
        lines = [
            (
                f"phase {event['phase']}, {event['fault_current_a']:.1f} A since "
                f"{event['onset_s']:.3f} s"
            ),
            *_location(event),
            (
                f"why: {_grounds(event)}burned {arc['persisted_s']:.2f} s; strikes at "
                f"{arc['strike_positive_v']:+.0f} and {arc['strike_negative_v']:+.0f} V; "
                f"slopes {arc['slope_positive_ohm']:.0f} and {arc['slope_negative_ohm']:.0f} ohm"
            ),
        ]
    elif name == "update":
        lines = _location(event)
    elif name == "clear":
        lines = [
            (
                f"phase {event['phase']}: out since {event['end_s']:.3f} s, after "
                f"{event['persisted_s']:.2f} s of arc"
            )
        ]
    elif name == "disturbance":
        verdict = (
            "too brief or too unclear to confirm" if event["kind"] == "arc_like" else "not an arc"
        )
        kind = event["kind"].replace("_", " ")
        lines = [f"{kind} on {event['phases']} at {event['onset_s']:.3f} s: {verdict}"]
    else:
        lines = [event["message"]]
    return lines


def describe_event(event: Event, when: str | None = None) -> str:
    name, lines = event["event"], sentences(event)
    when = when or f"{event['time_s']:8.3f} s"
    head = f"{when}  {name.upper() if name == 'alarm' else name:<7} "
    return head + f"\n{' ' * len(head)}".join(lines)


def score_rows(scores: dict[str, Any]) -> list[tuple[str, str]]:
    is_grouped = scores["right_group"] > scores["exact_bus"]
    mean_error_m, length = scores["mean_error_m"], scores["list_length"]
    rows = [("located", percent(scores["located"])), ("exact bus", percent(scores["exact_bus"]))]
    rows += [("right group", percent(scores["right_group"]))] * is_grouped
    rows += [
        ("within 300 m", percent(scores["within_300_m"])),
        ("mean error", f"{mean_error_m or 0:.0f} m"),
    ] * (mean_error_m is not None)
    rows += [
        (
            "in the search list",
            f"{percent(scores['in_list'])}, which is {length or 0:.1f} long on average",
        )
    ]
    return rows
