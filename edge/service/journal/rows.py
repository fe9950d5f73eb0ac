"""What the journal's rows hold, and whether each is still as it was written."""

import json
import zlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event, importance

Row = Sequence[Any]  # of `events`: seq, id, importance, pending, body and perhaps crc
Standing = dict[str, Any]  # as `Status.lasting` gives it

# Earlier releases wrote no checksums, so their rows are judged by what their readers rely on.
_NUMBER, _NONE = (int, float), type(None)
_STAMPED = {"event": str, "id": str, "run": str, "utc": str, "time_s": _NUMBER}
_INCIDENT = {"incident": int, "phase": str, "onset_s": _NUMBER}
_PLACE = {
    "bus": (str, _NONE),
    "confidence": (*_NUMBER, _NONE),
    "candidates": [{"bus": str, "probability": _NUMBER}],
}
_SHAPES: dict[str, dict[str, Any]] = {
    "alarm": _INCIDENT | _PLACE | {"fault_current_a": _NUMBER},
    "update": _INCIDENT | _PLACE | {"fault_current_a": _NUMBER},
    "clear": _INCIDENT | {"end_s": _NUMBER, "persisted_s": _NUMBER},
    "reset": {"user": str, "released": [str], "standing": [str]},
    "disturbance": {"kind": str, "phases": str, "onset_s": _NUMBER, "current_change_a": _NUMBER},
    "health": {"kind": str, "state": str, "message": str},
    "start": {"message": str},
}
_STRETCH = {"from": str, "to": str, "switch": (str, _NONE)} | dict.fromkeys(
    ("length_m", "taps_m", "probability", "from_head_m"), _NUMBER
)
_GO_WITH: dict[str, dict[str, Any]] = {  # a field that is there, and not empty
    "arc": {"arc": {"persisted_s": _NUMBER}},
    "bus": _PLACE,
    "evidence": {"evidence": [str]},
    "stretches": {"stretches": [_STRETCH], "search_m": _NUMBER},
}
_UNSEALED = {"alarms": dict, "memories": dict, "located": (dict, _NONE), "latched": [str]}


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(
            key in value and _fits(value[key], own) for key, own in shape.items()
        )
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(each, shape[0]) for each in value)
    return isinstance(value, shape)


def _looks_whole(event: Any) -> bool:
    if not (_fits(event, _STAMPED) and event["event"] in _SHAPES):
        return False
    try:
        for name in ("utc", "onset_utc"):
            datetime.fromisoformat(event.get(name, event["utc"]))
    except (TypeError, ValueError):
        return False
    shapes = [_SHAPES[event["event"]], *(own for name, own in _GO_WITH.items() if event.get(name))]
    return all(_fits(event, each) for each in shapes) and event.get("phase", "A") in [*PHASES]


def row_of(event: Event, pending: bool) -> Row:
    """Without its `seq`."""
    body = json.dumps(event)
    return event["id"], importance(event), pending, body, zlib.crc32(body.encode())


def event_in(row: Row) -> Event | None:
    """None if it is damaged. Text is taken as bytes, since damage may have left it no text."""
    try:
        body, crc = row[4], row[5] if len(row) > 5 else None
        event: Event = json.loads(body)
        is_whole = _looks_whole(event) if crc is None else crc == zlib.crc32(body)
    except (IndexError, TypeError, ValueError):
        return None
    return event if is_whole else None


def _crc_of(standing: Standing) -> int:
    return zlib.crc32(json.dumps(standing).encode())


def sealed(standing: Standing, serial: int) -> str:
    numbered = standing | {"serial": serial}
    return json.dumps(numbered | {"crc": _crc_of(numbered)})


def _is_whole_unsealed(own: Any) -> bool:
    if not (_fits(own, _UNSEALED) and own.keys() <= {*_UNSEALED, "feeders"}):
        return False
    alarms, feeders = own["alarms"], own.get("feeders", {})
    said = [*alarms.values(), *filter(None, [own["located"]])]
    return (
        all(_looks_whole(each) and {"arc", "onset_utc"} <= each.keys() for each in said)
        and all(alarm.get("phase") == phase for phase, alarm in alarms.items())
        and all(isinstance(each, dict | None) for each in own["memories"].values())
        and {*own["latched"]} <= {*PHASES}
        and isinstance(feeders, dict)
        and all(map(_is_whole_unsealed, feeders.values()))
    )


def standing_in(body: Any) -> Standing | None:
    """None if it is damaged. It has a `serial` unless an earlier release wrote it."""
    try:
        standing: Standing = json.loads(body)
    except (TypeError, ValueError):
        return None
    if _fits(standing, {"crc": int}):
        return standing if standing.pop("crc") == _crc_of(standing) else None
    return standing if _is_whole_unsealed(standing) else None
