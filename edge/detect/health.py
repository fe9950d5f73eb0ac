"""Puts into words what csrc/health.c finds wrong with the measurement."""

from math import inf
from typing import Any

from hifloc._native import lib
from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.events import Event, event
from hifloc.edge.signal.record import Field

_FIXES = {
    "not_finite": "check the source of the samples",
    "clipping": "widen the converter's range",
    "stuck": "check the converter and its wiring",
    "dead": "check the transformer and its wiring",
    "voltage_lost": "check the supply and the voltage transformers",
    "unlocked": "check the sample rate, and for lost frames",
    "wiring": "check the wiring and the channel map",
    "slipping": "check the sender and its link",
    "sample_rate": "check the sample rate",
}
_PLACES = {kind: getattr(lib, f"HIFLOC_PROBLEM_{kind.upper()}") for kind in _FIXES}
# Under which it detects, and does not locate.
_DOUBTS = [kind for kind, place in _PLACES.items() if place >= lib.HIFLOC_PROBLEM_WIRING]


def _names(bits: int) -> tuple[str, ...]:
    return tuple(name for k, name in enumerate(CHANNELS) if bits >> k & 1)


def health_event(
    time_s: float, kind: str, state: str, channels: tuple[str, ...], message: str
) -> Event:
    return event("health", time_s, kind=kind, state=state, channels=list(channels), message=message)


def _what_is_wrong(kind: str, problem: Any) -> str:
    names = _names(problem.channels)
    listed = ", ".join(names)
    miswirings = {1: f"{listed} looks reversed", 2: f"{' and '.join(names)} look swapped"}
    return {
        "not_finite": f"NaN or infinity on {listed}",
        "clipping": f"clipping on {listed}",
        "stuck": f"a value that never moves on {listed}",
        "dead": f"no current on {listed}",
        "voltage_lost": f"no voltage on {'any phase' if problem.had_no_voltage else listed}",
        "unlocked": "no steady frequency of 45 to 65 Hz",
        "wiring": miswirings.get(len(names), "the voltages are not 120 degrees apart"),
        "slipping": "the voltages keep jumping, as when samples are lost",
        "sample_rate": f"the supply seems to be at {problem.frequency_hz:.1f} Hz",
    }[kind]


class Health:
    is_broken, is_usable, has_jumped = Field[bool](), Field[bool](), Field[bool]()

    def __init__(self, record: Any) -> None:
        self.record = record
        self._problems = {kind: record.problems[place] for kind, place in _PLACES.items()}
        self._last_gap_s = -inf

    @property
    def can_see(self) -> bool:
        return bool(lib.hifloc_health_can_see(self.record))

    @property
    def why_not_to_locate(self) -> str | None:
        for kind in _DOUBTS:
            if (problem := self._problems[kind]).raised:
                return f"{_what_is_wrong(kind, problem)}; {_FIXES[kind]}"
        return None

    def lost_frames(self, time_s: float, message: str) -> list[Event]:
        """At most one event a second, however bad the link."""
        if time_s - self._last_gap_s < 1.0:
            return []
        self._last_gap_s = time_s
        return [health_event(time_s, "lost_frames", "noted", (), message)]

    def news(self, time_s: float) -> list[Event]:
        """What the newest cycle has raised, and then what it has cleared."""
        if not self.record.has_news:
            return []
        events = []
        for kind, problem in self._problems.items():
            if problem.is_news:
                is_doubt = self.is_usable or kind == "slipping"
                effect = "arcs may be missed" if is_doubt else "arcs cannot be seen"
                message = f"{_what_is_wrong(kind, problem)}, so {effect}; {_FIXES[kind]}"
                events.append(
                    health_event(time_s, kind, "raised", _names(problem.channels), message)
                )
        for kind, problem in sorted(self._problems.items(), key=lambda each: each[1].raised_at):
            if problem.cleared:
                message = f"no longer: {_what_is_wrong(kind, problem)}"
                events.append(
                    health_event(time_s, kind, "cleared", _names(problem.cleared), message)
                )
        return events
