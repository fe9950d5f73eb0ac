"""Watches the measurement itself, so that a blind spot is never silent."""

from collections import Counter, deque

import numpy as np

from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect import wiring
from hifloc.edge.signal import kernel

_Problem = tuple[str, tuple[str, ...], str]  # kind, channels, what is wrong

# Cycles that a problem must last to be reported, and must be gone to be cleared.
_RAISE_AFTER = {
    "not_finite": 1,
    "clipping": 1,
    "stuck": 1,
    "dead": 3,
    "voltage_lost": 3,
    "unlocked": 12,
    "wiring": 8,
    "slipping": 1,
    "sample_rate": 6,
}
_CLEAR_AFTER = 12
_WIRING_MOVED_AFTER = 60  # wiring that was right is doubted slowly: a fault also skews angles
_REWIRED_SHARE = 0.2  # of the largest current: a slip moves one by more, even over two cycles
_LOST_PU, _DEAD_SHARE = 0.2, 0.01
_OVER_NOISE = 4  # times the higher harmonics, below which a current is only noise
_LEAST_CLIPPED = 0.5  # of its usual level
_SLIPPING, _SLIPS_WITHIN_CYCLES = 6, 60  # one slip, and the lock's answer to it, upset up to four
_OFF_NOMINAL_HZ = 1.5  # a grid would have shed its load by then
# It sees if few of its last cycles were of no use, since each also spoils a reference.
_SIGHT_CYCLES, _MOST_UNUSABLE = 30, 8
_DOUBTS = ("wiring", "slipping", "sample_rate")  # under which it detects, and does not locate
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


def _names(bits: int) -> tuple[str, ...]:
    return tuple(name for k, name in enumerate(CHANNELS) if bits >> k & 1)


def health_event(
    time_s: float, kind: str, state: str, channels: tuple[str, ...], message: str
) -> Event:
    return event("health", time_s, kind=kind, state=state, channels=list(channels), message=message)


class Health:
    def __init__(self) -> None:
        self.is_broken = False  # the newest cycle says nothing true about the feeder
        self.is_usable = False  # it is fit to look for an arc in
        self.may_have_parted = False  # one current alone has gone, as when the first span breaks
        self._lasted: Counter[str] = Counter()
        self._raised: dict[str, tuple[_Problem, int]] = {}  # with the cycle last seen
        self._last_usable: kernel.Cycle | None = None
        self._usual_levels: list[float] = []
        self._last_gap_s = -np.inf
        self._wiring_was_right = False
        self._undoubted_a: list[complex] = []  # the last such currents
        self.last_number = -1  # of the cycle that it last saw
        self._slipped: deque[int] = deque(maxlen=_SLIPPING)  # the numbers of such cycles
        self._unusable: deque[int] = deque(maxlen=_MOST_UNUSABLE)

    @property
    def is_settled(self) -> bool:
        """Whether cycles may pass unseen. A standing doubt can wait."""
        if not (self._lasted or self._raised):
            return not self._was_lately_unusable
        return not self._was_lately_unusable and all(
            kind in _DOUBTS and kind in self._raised for kind in {*self._lasted, *self._raised}
        )

    @property
    def has_no_doubt(self) -> bool:
        """Then it need not see cycles that are plainly sound, but for the last of them."""
        return self.is_usable and not (self._lasted or self._raised or self._was_lately_unusable)

    @property
    def _was_lately_unusable(self) -> bool:
        is_full = len(self._unusable) == _MOST_UNUSABLE
        return is_full and self.last_number - self._unusable[0] < _SIGHT_CYCLES

    @property
    def can_see(self) -> bool:
        return not self._was_lately_unusable and self._raised.keys() <= set(_DOUBTS)

    @property
    def why_not_to_locate(self) -> str | None:
        doubts = (
            f"{self._raised[kind][0][2]}; {_FIXES[kind]}"
            for kind in _DOUBTS
            if kind in self._raised
        )
        return next(doubts, None)

    def lost_frames(self, time_s: float, message: str) -> list[Event]:
        """At most one event a second, however bad the link."""
        if time_s - self._last_gap_s < 1.0:
            return []
        self._last_gap_s = time_s
        return [health_event(time_s, "lost_frames", "noted", (), message)]

    def take_as_sound(self, cycle: kernel.Cycle) -> None:
        """The last of those that it did not see."""
        self.last_number, self._last_usable, self._wiring_was_right = cycle.number, cycle, True
        self._usual_levels, self._undoubted_a = list(map(abs, cycle.firsts)), cycle.firsts[3:]

    def check(self, cycle: kernel.Cycle, follows_short_circuit: bool) -> list[Event]:
        voltages, currents = cycle.firsts[:3], cycle.firsts[3:]
        levels = list(map(abs, cycle.firsts))
        problems = self._damage(cycle, levels) or self._absences(cycle, levels)
        self.is_broken = bool(problems)
        self.may_have_parted = (
            self.is_broken
            and [kind for kind, _, _ in problems] == ["dead"]
            and (np.less(levels, np.divide(self._usual_levels or levels, 2)).sum() == 1)
        )
        self.is_usable = not (
            problems
            or cycle.flags & kernel.UNLOCKED
            or min(levels[:3]) <= _LOST_PU * max(levels[:3])
        )
        if self.is_usable:
            doubt = wiring.voltage_doubt(voltages)
            self.is_usable = doubt is None
            doubt = doubt or self._current_doubt(voltages, currents)
            problems += [("wiring", *doubt)] if doubt else []
            self._wiring_was_right |= doubt is None and cycle.number > _CLEAR_AFTER
        elif not problems and cycle.flags & kernel.UNLOCKED:
            problems.append(("unlocked", CHANNELS[:3], "no steady frequency of 45 to 65 Hz"))
        problems += self._timing(cycle)
        briefly_unlocked = 0 < self._lasted["unlocked"] <= 4 and self._raised.keys() <= {"wiring"}
        events = self._report(problems, cycle)
        if self.is_usable:
            events += (
                self._check_for_jump(cycle)
                if briefly_unlocked and not follows_short_circuit
                else []
            )
            self._last_usable, self._usual_levels = cycle, levels
        return events

    def _current_doubt(
        self, voltages: list[complex], currents: list[complex]
    ) -> wiring.Doubt | None:
        """Wiring that was right goes wrong at a stroke. Load and PV only drift that way."""
        doubt = wiring.current_doubt(voltages, currents)
        if doubt and self._wiring_was_right:
            moved_a = np.abs(np.subtract(currents, self._undoubted_a)).max()
            doubt = doubt if moved_a > _REWIRED_SHARE * max(map(abs, currents)) else None
        self._undoubted_a = self._undoubted_a if doubt else currents
        return doubt

    def _timing(self, cycle: kernel.Cycle) -> list[_Problem]:
        self.last_number, problems = cycle.number, list[_Problem]()
        if not self.is_usable:
            self._unusable.append(cycle.number)
        if cycle.flags & kernel.SLIPPED:
            self._slipped.append(cycle.number)
        if (
            len(self._slipped) == _SLIPPING
            and cycle.number - self._slipped[0] < _SLIPS_WITHIN_CYCLES
        ):
            problems.append(
                ("slipping", CHANNELS[:3], "the voltages keep jumping, as when samples are lost")
            )
        hz = 1 / cycle.period_s
        if self.is_usable and min(abs(hz - 50), abs(hz - 60)) > _OFF_NOMINAL_HZ:
            problems.append(("sample_rate", CHANNELS[:3], f"the supply seems to be at {hz:.1f} Hz"))
        return problems

    def _damage(self, cycle: kernel.Cycle, levels: list[float]) -> list[_Problem]:
        if not (cycle.not_finite or cycle.clipped or cycle.stuck):
            return []
        stuck = 0 if cycle.flags & kernel.NO_VOLTAGE else cycle.stuck
        # A flat run far inside the usual swing is a charge that an open breaker has trapped.
        usual = self._usual_levels or levels
        large = sum(1 << k for k in range(6) if levels[k] >= _LEAST_CLIPPED * usual[k])
        clipped = 0 if cycle.flags & kernel.NO_VOLTAGE else cycle.clipped & large
        marks = (
            ("not_finite", cycle.not_finite, "NaN or infinity"),
            ("clipping", clipped, "clipping"),
            ("stuck", stuck, "a value that never moves"),
        )
        return [
            (kind, _names(bits), f"{what} on {', '.join(_names(bits))}")
            for kind, bits, what in marks
            if bits
        ]

    def _absences(self, cycle: kernel.Cycle, levels: list[float]) -> list[_Problem]:
        usual = self._usual_levels or levels
        if cycle.flags & kernel.NO_VOLTAGE:
            return [("voltage_lost", CHANNELS[:3], "no voltage on any phase")]
        if max(levels[3:]) > 2 * max(usual[3:]):
            return []  # a short circuit, however low the voltage
        least_v = _LOST_PU * max(*levels[:3], min(usual[:3]))
        if min(levels[:3]) < least_v:
            lost = tuple(CHANNELS[k] for k in range(3) if levels[k] < least_v)
            return [("voltage_lost", lost, f"no voltage on {', '.join(lost)}")]
        if min(levels[3:]) > _DEAD_SHARE * max(*levels[3:], *usual[3:]) and self._usual_levels:
            return []
        # PV can cancel a phase's fundamental, but it leaves the harmonics.
        content = np.abs(cycle.phasors[3:, 1:8:2]).max(axis=1)
        noise = np.abs(cycle.phasors[3:, 8:16]).mean(axis=1)
        # Pooled and with a margin: one chance peak would make noise the usual level for good.
        is_all_noise = content.max() < (_OVER_NOISE + 2) * noise.mean()
        is_noise = (content < _OVER_NOISE * noise) & (content < _DEAD_SHARE * content.max())
        dead = tuple(CHANNELS[3 + k] for k in range(3) if is_all_noise or is_noise[k])
        return [("dead", dead, f"no current on {', '.join(dead)}")] if dead else []

    def _check_for_jump(self, cycle: kernel.Cycle) -> list[Event]:
        """The wave jumped in time, and nothing else changed."""
        last = self._last_usable
        if last is None or np.abs(cycle.phasors[:3, 1] / last.phasors[:3, 1] - 1).max() > 0.005:
            return []
        return self.lost_frames(
            cycle.end_s, "the waveform jumped: frames were lost, or the supply's phase stepped"
        )

    def _report(self, problems: list[_Problem], cycle: kernel.Cycle) -> list[Event]:
        if not (problems or self._lasted or self._raised):
            return []
        self._lasted = Counter({kind: self._lasted[kind] + 1 for kind, _, _ in problems})
        events = []
        for problem in problems:
            kind, channels, what = problem
            wait = (
                _WIRING_MOVED_AFTER
                if kind == "wiring" and self._wiring_was_right
                else _RAISE_AFTER[kind]
            )
            known = self._raised[kind][0][1] if kind in self._raised else ()
            if known or self._lasted[kind] >= wait:
                self._raised[kind] = (
                    (kind, tuple(sorted({*known, *channels}, key=CHANNELS.index)), what),
                    cycle.number,
                )
                if not set(channels) <= set(known):
                    is_doubt = self.is_usable or kind == "slipping"
                    effect = "arcs may be missed" if is_doubt else "arcs cannot be seen"
                    message = f"{what}, so {effect}; {_FIXES[kind]}"
                    events.append(health_event(cycle.end_s, kind, "raised", channels, message))
        for kind, ((_, channels, what), last_seen) in list(self._raised.items()):
            if cycle.number - last_seen >= _CLEAR_AFTER:
                del self._raised[kind]
                events.append(
                    health_event(cycle.end_s, kind, "cleared", channels, f"no longer: {what}")
                )
        return events
