"""The device loop: frames in, events out. Replay and live input both drive it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect import arc_shape, wiring
from hifloc.edge.detect.arc_track import MOST_CYCLES, ArcTrack
from hifloc.edge.detect.detector import (
    HISTORY_CYCLES,
    REFERENCE_CYCLES,
    Detector,
    Finding,
    Settings,
)
from hifloc.edge.detect.disturbances import LASTING, Episode
from hifloc.edge.detect.health import Health, health_event
from hifloc.edge.locate.locator import locate, unlocated
from hifloc.edge.locate.model import Model
from hifloc.edge.signal import kernel

_STILL_CYCLES = 1200  # soon enough that a reference is always at hand
_UPDATE_AT_CYCLES = (16, 32, MOST_CYCLES)


class Monitor:
    """Watches one feeder. Without a model it detects, and does not locate.

    `model` may be replaced between blocks. `delays_s` is how late each channel shows the truth.
    """

    def __init__(
        self,
        rate_hz: float,
        model: Model | None = None,
        *,
        confirm_s: float = Settings.confirm_s,
        clear_s: float = Settings.clear_s,
        delays_s: Sequence[float] = (0,) * 6,
    ) -> None:
        self._stream = kernel.CycleStream(rate_hz, HISTORY_CYCLES, delays_s)
        self._detector = Detector(self._stream, Settings(confirm_s, clear_s))
        self._health = Health()
        self.model = model
        self._episode: Episode | None = None
        self._located_cycles: dict[int, int] = {}  # by phase: how many the last location rests on
        self._is_calm = False
        self._frames = 0
        self._frequency_hz = 0.0
        self._why_not_to_locate: str | None = None

    def process(self, frames: ArrayLike) -> list[Event]:
        """Take frames [n, 6] of va vb vc ia ib ic, in volts and amperes.

        The events do not depend on how the stream is cut into blocks.
        """
        block = np.ascontiguousarray(frames, np.float32)
        if block.ndim != 2 or block.shape[1] != 6:
            raise HiflocError(
                f"frames have the shape {block.shape}; give rows of va vb vc ia ib ic"
            )
        self._frames += len(block)
        events: list[Event] = []
        while len(block):
            taken, wants_attention = self._stream.push(block)
            block = block[taken:]
            if wants_attention:
                events += self._attend(self._stream.cycle(self._stream.count - 1))
        return events

    @property
    def is_calm(self) -> bool:
        """Whether nothing is being followed, so that no alarm can come within `confirm_s`."""
        return self._is_calm

    def skip(self, frames: int) -> list[Event]:
        """Say that this many frames were lost, so that time stays true."""
        if frames < 0:
            raise HiflocError(f"cannot skip {frames} frames; give the number that were lost")
        if frames == 0:
            return []
        time_s = self._frames / self._stream.rate_hz
        self._frames += frames
        self._stream.skip(frames)
        return self._health.lost_frames(time_s, f"{frames} frames were lost")

    def finish(self) -> list[Event]:
        """At the end of the input: report what was still being refined or judged."""
        time_s = self._frames / self._stream.rate_hz
        tracks = self._detector.tracks.values()
        events = [each for track in tracks for each in self._update(track, time_s)]
        if self._episode:
            if any(map(self._detector.is_too_brief, tracks)):
                self._episode.shape = arc_shape.UNCLEAR
            events += self._close(self._episode, time_s)
        return events

    def _attend(self, cycle: kernel.Cycle) -> list[Event]:
        events = self._health.check(cycle)
        findings = []
        if self._health.is_usable:
            self._frequency_hz = 1 / cycle.period_s
            findings = self._detector.step(cycle)
        else:
            self._detector.interrupt(cycle.number)
        if any(each["kind"] == "lost_frames" for each in events):
            self._episode = None
        events += self._follow_episode(cycle, findings)
        for finding in findings:
            events += self._announce(finding, cycle.end_s)
        for track in self._detector.tracks.values():
            located = self._located_cycles.get(track.phase, MOST_CYCLES)
            if any(located < due <= len(track.evidence) for due in _UPDATE_AT_CYCLES):
                events += self._update(track, cycle.end_s)
        is_busy = self._detector.tracks or self._episode or not self._health.is_settled
        self._is_calm = not is_busy and cycle.number >= REFERENCE_CYCLES
        if self._is_calm:
            self._stream.sleep(REFERENCE_CYCLES - 1, _STILL_CYCLES)
        else:
            self._stream.sleep(0, 0)
        return events

    def _follow_episode(self, cycle: kernel.Cycle, findings: list[Finding]) -> list[Event]:
        is_moving = bool(cycle.flags & (kernel.CHANGED | kernel.MOVED))
        held, tracks = self._detector.references.held, self._detector.tracks.values()
        if self._episode is None:
            is_fresh = (
                held
                and held[0].cycles >= 4
                and cycle.start_s - held[0].end_s < 2.5 * cycle.period_s
            )
            if not (is_moving and is_fresh):
                return []
            self._episode = Episode(held[0], cycle.start_s)
        if self._health.is_broken:
            episode, self._episode = self._episode, None
            return episode.report_cut_short(cycle)
        episode = self._episode
        episode.holds_arc |= any(track.incident is not None for track in tracks)
        for finding in findings:
            if finding.what == "rejected":
                episode.shape = finding.shape
        is_suspect = any(track.incident is None for track in tracks)
        is_over = episode.follow(cycle, is_quiet=not (is_moving or is_suspect))
        return self._close(episode, cycle.end_s) if is_over else []

    def _close(self, episode: Episode, time_s: float) -> list[Event]:
        self._episode = None
        before, references = episode.before, self._detector.references
        thirds_a = np.abs(episode.last[3:, 3] - before.phasors[3:, 3])
        channel = int(thirds_a.argmax())
        if (
            episode.quiet_cycles
            and not episode.holds_arc
            and references.is_beyond_wander(before, channel, thirds_a[channel], time_s)
            and (
                doubt := wiring.miswired_arc(
                    before.phasors, episode.last, channel, 1.2 * before.noise_a
                )
            )
        ):
            return [health_event(time_s, "unexplained_arc", "noted", *doubt)]
        reports = episode.report(time_s)
        if episode.quiet_cycles and any(report["kind"] in LASTING for report in reports):
            # Added up, several ordinary steps could pass for an arc.
            references.forget_before(episode.onset_s + 0.05)
        return reports

    def _announce(self, finding: Finding, time_s: float) -> list[Event]:
        track = finding.track
        if finding.what == "alarm":
            return [self._describe("alarm", track, time_s)]
        if finding.what == "rejected":
            return []
        events = self._update(track, time_s)
        del self._located_cycles[track.phase]
        ended_s, arcing_s = round(track.last_burning_s, 4), round(track.burning_s, 3)
        return [
            *events,
            event("clear", time_s, **_identity(track), end_s=ended_s, persisted_s=arcing_s),
        ]

    def _update(self, track: ArcTrack, time_s: float) -> list[Event]:
        is_stale = self._located_cycles.get(track.phase, MOST_CYCLES) < len(track.evidence)
        return [self._describe("update", track, time_s)] if is_stale and self.model else []

    def _describe(self, name: str, track: ArcTrack, time_s: float) -> Event:
        change, seen = track.summary()
        self._located_cycles[track.phase] = len(track.evidence)
        if self.model is None:
            location = unlocated("no model was given: detection only")
        elif self._why_not_to_locate:
            location = unlocated(self._why_not_to_locate)
        elif doubt := self._health.wiring_doubt:
            location = unlocated(f"{doubt}; check the wiring")
        else:
            location = locate(self.model, seen, self._frequency_hz)
        return event(
            name,
            time_s,
            **_identity(track),
            fault_current_a=round(float(np.linalg.norm(change.aerial[1:]) / np.sqrt(2)), 2),
            **location,
            arc=arc_shape.explain(change) | {"persisted_s": round(track.burning_s, 3)},
        )


class KeepingMonitor(Monitor):
    """Also keeps the cycles behind the first few alarms, to train on or to draw."""

    kept: tuple[ArcTrack, ...] = ()

    def expect(self, resolutions: Floats, why_not_to_locate: str | None) -> None:
        """What a recording's reader knows, and its frames do not show."""
        self._stream.set_resolutions(resolutions.tolist())
        self._why_not_to_locate = why_not_to_locate

    def _announce(self, finding: Finding, time_s: float) -> list[Event]:
        if finding.what == "alarm" and len(self.kept) < 8:
            self.kept += (finding.track,)
        return super()._announce(finding, time_s)


def _identity(track: ArcTrack) -> dict[str, Any]:
    return {
        "incident": track.incident,
        "onset_s": round(track.onset_s, 4),
        "phase": PHASES[track.phase],
    }
