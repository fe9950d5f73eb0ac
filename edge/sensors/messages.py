"""What the head and its sensors say to each other. docs/sensors.md gives the formats."""

import base64
import json
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.sensors.trace import MOST_CYCLES, ORDERS, Answer, Run, Trace

VERSION = 1
MOST_BYTES = 12_000
_MOST_RUNS, _LONGEST_ID = 4, 64
_LARGEST_HALF = 6e4  # that half precision holds


class BadMessage(ValueError):
    """Its text says what is wrong, in words that follow "it"."""


class Request(NamedTuple):
    id: str
    runs: list[Run]  # in POSIX seconds


class Heartbeat(NamedTuple):
    sent_s: float  # POSIX
    every_s: float
    problem: str | None


def _text(kind: str, **fields: Any) -> str:
    return json.dumps({"version": VERSION, "kind": kind, **fields}, separators=(",", ":"))


def _fields(payload: bytes, kind: str, **types: type | tuple[type, ...]) -> list[Any]:
    if len(payload) > MOST_BYTES:
        raise BadMessage(f"sent over {MOST_BYTES:,} bytes")
    try:
        body = json.loads(payload)
    except (ValueError, RecursionError):
        raise BadMessage("sent what is not JSON") from None
    if not isinstance(body, dict) or body.get("version") != VERSION:
        raise BadMessage(f"does not speak version {VERSION}; install the same hifloc on both")
    if body.get("kind") != kind or not all(isinstance(body.get(k), t) for k, t in types.items()):
        raise BadMessage(f"sent a damaged {kind}")
    return [body.get(name) for name in types]


def _is_time(value: object) -> bool:
    return isinstance(value, float) and isfinite(value)


def write_request(request: Request) -> str:
    runs = [[round(float(start_s), 4), int(cycles)] for start_s, cycles in request.runs]
    return _text("request", id=request.id, runs=runs)


def read_request(payload: bytes) -> Request:
    name, runs = _fields(payload, "request", id=str, runs=list)
    if not (
        len(name) <= _LONGEST_ID
        and 0 < len(runs) <= _MOST_RUNS
        and all(isinstance(run, list) and len(run) == 2 for run in runs)
        and all(_is_time(start_s) and type(n) is int and n >= 0 for start_s, n in runs)
        and sum(cycles for _, cycles in runs) <= MOST_CYCLES
    ):
        raise BadMessage("sent a damaged request")
    return Request(name, [Run(*run) for run in runs])


def _layout(channels: int) -> np.dtype[np.void]:
    """Each cycle is given as its departure from the first, for which half precision is enough."""
    return np.dtype(
        [("after_s", "<f4"), ("is_sound", "?"), ("moved", "<f2", (channels, 2 * len(ORDERS)))]
    )


def write_answer(name: str, answer: Answer) -> str:
    phases, trace = answer
    parts = np.nan_to_num(np.ascontiguousarray(trace.phasors, np.complex64).view(np.float32))
    start_s, cycles = float(trace.times_s[:1].sum()), np.zeros(len(trace), _layout(len(phases)))
    cycles["after_s"], cycles["is_sound"] = trace.times_s - start_s, trace.is_sound
    cycles["moved"] = np.clip(parts - parts[:1], -_LARGEST_HALF, _LARGEST_HALF)
    first = parts[:1].sum(axis=0).astype("<f4")
    return _text(
        "answer",
        id=name,
        phases="".join(PHASES[phase] for phase in phases),
        start_s=round(start_s, 4),
        cycles=base64.b64encode(first.tobytes() + cycles.tobytes()).decode(),
    )


def read_answer(payload: bytes) -> tuple[str, Answer]:
    name, letters, start_s, text = _fields(
        payload, "answer", id=str, phases=str, start_s=float, cycles=str
    )
    damaged = BadMessage("sent a damaged answer")
    if letters not in ("A", "B", "C", "AB", "AC", "BC", "ABC"):
        raise damaged
    try:
        data, layout = base64.b64decode(text, validate=True), _layout(len(letters))
        first = np.frombuffer(data, "<f4", 2 * len(ORDERS) * len(letters))
        cycles = np.frombuffer(data[first.nbytes :], layout)
    except ValueError:
        raise damaged from None
    with np.errstate(all="ignore"):
        parts = first.reshape(len(letters), -1).astype(float) + cycles["moved"]
        times_s = start_s + cycles["after_s"].astype(float)
        is_finite = np.isfinite(parts).all() and np.isfinite(times_s).all()
    if not (is_finite and len(cycles) <= MOST_CYCLES and (np.diff(times_s) > 0).all()):
        raise damaged
    is_sound = cycles["is_sound"].view(np.uint8) != 0
    return name, Answer(
        tuple(map(PHASES.index, letters)), Trace(times_s, parts.view(complex), is_sound)
    )


def write_heartbeat(beat: Heartbeat) -> str:
    return _text(
        "heartbeat", sent_s=round(beat.sent_s, 3), every_s=float(beat.every_s), problem=beat.problem
    )


def read_heartbeat(payload: bytes) -> Heartbeat:
    beat = Heartbeat(
        *_fields(payload, "heartbeat", sent_s=float, every_s=float, problem=(str, type(None)))
    )
    if not (_is_time(beat.sent_s) and 0 < beat.every_s <= 3600):
        raise BadMessage("sent a damaged heartbeat")
    return beat._replace(problem=beat.problem and beat.problem[:300])
