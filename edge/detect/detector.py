"""Decides, cycle by cycle, whether a change is an arc. It needs no model of the feeder."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.detect import arc_shape
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.phase_change import PhaseChange, could_be_arc, phase_change
from hifloc.edge.detect.references import References, Steady, average
from hifloc.edge.signal import kernel

HISTORY_CYCLES = 128
REFERENCE_CYCLES = 30
_REJUDGE_CYCLES = 3
_SUSPECT_WAITS_S = 2.0  # for an unconfirmed arc to strike again
_UNCLEAR_FOR_S = 1.0
_RETURNS_WITHIN_S = 60.0
_LONGEST_HOLD_S = 60.0


@dataclass(frozen=True)
class Settings:
    confirm_s: float = 0.15  # an arc must burn this long, in all, to alarm
    clear_s: float = 1.0  # and be out this long to clear

    def __post_init__(self) -> None:
        if not 0.05 <= self.confirm_s <= 600:
            raise HiflocError(f"the confirmation time is {self.confirm_s:g} s; use 0.05 to 600 s")
        if not 0.1 <= self.clear_s <= 3600:
            raise HiflocError(f"the clearing time is {self.clear_s:g} s; use 0.1 to 3600 s")


@dataclass(frozen=True)
class Finding:
    what: Literal["alarm", "clear", "rejected"]
    track: ArcTrack
    shape: str = arc_shape.ARC


def _is_better(
    older: PhaseChange, older_steady: Steady, newer: PhaseChange, newer_steady: Steady
) -> bool:
    """The newest reference serves, unless it holds part of the arc or is only a shorter twin."""
    is_twin = abs(older.aerial[1] - newer.aerial[1]) < 0.1 * abs(newer.aerial[1])
    is_longer = older_steady.cycles > 2 * newer_steady.cycles
    return bool(abs(older.aerial[3]) > 1.15 * abs(newer.aerial[3]) or (is_twin and is_longer))


class Detector:
    def __init__(self, stream: kernel.CycleStream, settings: Settings) -> None:
        self.references = References()
        self.tracks: dict[int, ArcTrack] = {}  # by phase
        self._stream, self._settings = stream, settings
        self._run_start = 0  # the first cycle of the present steady stretch
        self._referenced = 0  # the first cycle that no reference covers
        self._was_moving = True
        self._incidents = 0
        self._hold_s = [settings.clear_s] * 3
        self._cleared_s = [-np.inf] * 3

    def interrupt(self, number: int) -> None:
        """This cycle is of no use. What came before it stays as a reference."""
        self._remember(number - 1)  # the one before may hold the start of the trouble
        self._run_start = number + 1

    def _remember(self, stop: int) -> None:
        start = max(self._run_start, stop - REFERENCE_CYCLES)
        if stop - start >= 2 and stop > self._referenced:
            times_s = self._stream.cycle(start).start_s, self._stream.cycle(stop - 1).end_s
            self.references.add(
                average(self._stream.phasors(start, stop), *times_s),
                self._run_start < self._referenced <= start,
            )
            self._referenced = stop

    def step(self, cycle: kernel.Cycle) -> list[Finding]:
        is_moving = bool(cycle.flags & (kernel.CHANGED | kernel.MOVED))
        if (
            cycle.flags & kernel.CHANGED
            or (is_moving and not self._was_moving)
            or cycle.number - self._referenced >= REFERENCE_CYCLES
        ):
            self._remember(cycle.number)
        if cycle.flags & kernel.CHANGED:
            self._run_start = cycle.number
        self._was_moving = is_moving

        for track in self.tracks.values():
            track.follow(cycle)
        self._search(cycle)
        findings = [self._review(track, cycle) for track in list(self.tracks.values())]
        return [finding for finding in findings if finding]

    def _search(self, cycle: kernel.Cycle) -> None:
        noise_a = self.references.noise_a
        best: dict[int, tuple[PhaseChange, Steady]] = {}
        for steady, phase in self.references.worth_a_look(cycle):
            if phase in self.tracks and self.tracks[phase].is_live:
                continue
            change = phase_change(steady.phasors, cycle.phasors, phase)
            if could_be_arc(change, noise_a * (1 + 1 / steady.cycles) ** 0.5) and (
                phase not in best or _is_better(change, steady, *best[phase])
            ):
                best[phase] = change, steady
        for phase, (_, steady) in best.items():
            if steady.cycles < 6:
                steady = replace(steady, noise_a=noise_a)
            self.tracks[phase] = ArcTrack(
                phase, steady, self._onset_s(steady, cycle, phase), cycle.end_s
            )
            self.tracks[phase].follow(cycle)

    def _onset_s(self, healthy: Steady, cycle: kernel.Cycle, phase: int) -> float:
        """Walk back through the cycles that already held some of the change."""
        first = max(cycle.number - HISTORY_CYCLES + 2, 0)
        changes = (
            self._stream.phasors(first, cycle.number + 1)[:, 3 + phase, 1]
            - healthy.phasors[3 + phase, 1]
        )
        shares = (changes / (changes[-1] + 1e-12)).real
        number = cycle.number
        while (
            number > first
            and shares[number - first - 1] > 0.05
            and self._stream.cycle(number - 1).start_s >= healthy.end_s - cycle.period_s
        ):
            number -= 1
        if number == first:
            return healthy.end_s
        began = self._stream.cycle(number)
        return began.end_s - min(float(shares[number - first]), 1.0) * began.period_s

    def is_too_brief(self, track: ArcTrack) -> bool:
        """Whether it has an arc's shape, and lacks only the time to be confirmed."""
        return (
            track.incident is None
            and track.burning_cycles > 2
            and self._judge(track) == arc_shape.ARC
        )

    def _judge(self, track: ArcTrack) -> str | None:
        """None if the change is no more than the feeder's usual wandering."""
        change, seen = track.summary()
        time_s = min(track.last_burning_s, track.first_seen_s + 0.2)
        if not self.references.is_beyond_wander(
            track.healthy, track.phase, abs(change.aerial[3]), time_s
        ):
            return None
        return arc_shape.judge(change, float(seen.noise_a[0]))

    def _review(self, track: ArcTrack, cycle: kernel.Cycle) -> Finding | None:
        out_s, phase = cycle.end_s - track.last_burning_s, track.phase
        if track.incident is not None:
            if track.seen_out_s < self._hold_s[phase]:
                return None
            self._cleared_s[phase] = cycle.end_s
            self.references.forget_before(track.last_burning_s + cycle.period_s)
            del self.tracks[phase]
            return Finding("clear", track)
        if not track.burning:
            if track.burning_cycles >= 2 and out_s < _SUSPECT_WAITS_S:
                return None
            del self.tracks[phase]
            return (
                Finding("rejected", track, arc_shape.UNCLEAR) if self.is_too_brief(track) else None
            )

        overdue_s = track.burning_s + 0.25 * cycle.period_s - self._settings.confirm_s
        if overdue_s < 0 or int(overdue_s / cycle.period_s) % _REJUDGE_CYCLES:
            return None
        shape = self._judge(track)
        if shape is None:
            del self.tracks[phase]
            return None
        if shape == arc_shape.ARC:
            self._incidents += 1
            track.confirm(self._incidents)
            # An arc that keeps coming back is held for longer, so that it stays one incident.
            returned = cycle.end_s - self._cleared_s[phase] < _RETURNS_WITHIN_S
            longer_s = max(min(4 * self._hold_s[phase], _LONGEST_HOLD_S), self._settings.clear_s)
            self._hold_s[phase] = longer_s if returned else self._settings.clear_s
            return Finding("alarm", track)
        if shape == arc_shape.UNCLEAR and overdue_s < _UNCLEAR_FOR_S:
            return None
        del self.tracks[phase]
        self.references.forget_before(cycle.start_s - 2 * cycle.period_s)
        self._run_start = max(self._run_start, cycle.number - 4)
        return Finding("rejected", track, shape)
