"""Puts into words what the detector finds wrong with the measurement."""

from math import inf
from typing import Any

from hifloc._native import lib
from hifloc.edge.base.arrays import CHANNELS, PHASES
from hifloc.edge.base.events import Event, event
from hifloc.edge.signal.kernel import MIN_RATE_HZ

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
_KINDS = {getattr(lib, f"HIFLOC_PROBLEM_{kind.upper()}"): kind for kind in _FIXES}
_JUMPED = "the waveform jumped: frames were lost, or the supply's phase stepped"
_TOO_FEW_HEALTHY = (
    "phase {} began to draw more before there were healthy cycles enough to judge it by; record "
    "four or more before the fault"
)
_SWAPPED = "an arc-shaped current on {name} lines up with {voltage}: the channels look swapped"
_REVERSED = (
    "an arc-shaped current fell away on {name}: either a fault that was there at start-up has "
    "gone out, or {name} is reversed and a fault has begun"
)


def _names(bits: int) -> tuple[str, ...]:
    return tuple(name for k, name in enumerate(CHANNELS) if bits >> k & 1)


def health_event(
    time_s: float, kind: str, state: str, channels: tuple[str, ...], message: str
) -> Event:
    return event("health", time_s, kind=kind, state=state, channels=list(channels), message=message)


def rate_events(rate_hz: float) -> list[Event]:
    message = (
        f"arcs were not looked for, only earth faults and short circuits: an arc shows in its "
        f"harmonics, which {rate_hz:g} samples a second do not hold; record at "
        f"{MIN_RATE_HZ:,} or more"
    )
    return [health_event(0.0, "too_slow", "noted", (), message)] * (rate_hz < MIN_RATE_HZ)


def _what_is_wrong(kind: str, problem: Any) -> str:
    names = _names(problem.last_channels)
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
    def __init__(self) -> None:
        self._doubts: dict[int, str] = {}  # under which it detects, and does not locate
        self._last_gap_s = -inf

    @property
    def why_not_to_locate(self) -> str | None:
        return self._doubts[min(self._doubts)] if self._doubts else None

    def lost_frames(self, time_s: float, message: str) -> list[Event]:
        """At most one event a second, however bad the link."""
        if time_s - self._last_gap_s < 1.0:
            return []
        self._last_gap_s = time_s
        return [health_event(time_s, "lost_frames", "noted", (), message)]

    def events_of(self, news: Any) -> list[Event]:
        """Of a `hifloc_event` that is about the measurement."""
        if news.kind == lib.HIFLOC_JUMP:
            return self.lost_frames(news.time_s, _JUMPED)
        if news.kind == lib.HIFLOC_TOO_SHORT:
            message = _TOO_FEW_HEALTHY.format(PHASES[news.phase])
            return [health_event(news.time_s, "too_short", "noted", (), message)]
        if news.kind == lib.HIFLOC_UNEXPLAINED_ARC:
            name = CHANNELS[3 + news.phase]
            wording = _REVERSED if news.phase == news.voltage_phase else _SWAPPED
            message = wording.format(name=name, voltage=CHANNELS[news.voltage_phase])
            return [health_event(news.time_s, "unexplained_arc", "noted", (name,), message)]
        return [self._of_problem(news.problem, news.kind == lib.HIFLOC_PROBLEM_RAISED, news.time_s)]

    def _of_problem(self, problem: Any, is_raised: bool, time_s: float) -> Event:
        kind, names = _KINDS[problem.kind], _names(problem.channels)
        wrong, fix = _what_is_wrong(kind, problem), _FIXES[kind]
        if not is_raised:
            self._doubts.pop(problem.kind, None)
            return health_event(time_s, kind, "cleared", names, f"no longer: {wrong}")
        if problem.kind >= lib.HIFLOC_PROBLEM_WIRING:
            self._doubts[problem.kind] = f"{wrong}; {fix}"
        effect = "arcs cannot be seen" if problem.is_blinding else "arcs may be missed"
        return health_event(time_s, kind, "raised", names, f"{wrong}, so {effect}; {fix}")
