"""The device loop: frames in, events out. Replay and live input both drive it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hifloc.edge.base.arrays import PHASES, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, event
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.detector import Detector, Finding
from hifloc.edge.detect.episodes import Episodes
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.health import health_event
from hifloc.edge.detect.incident import Incident
from hifloc.edge.detect.settings import Settings
from hifloc.edge.detect.two_diode_fit import explain
from hifloc.edge.locate.locator import locate, unlocated
from hifloc.edge.locate.model import Model
from hifloc.edge.locate.sensor_model import Heard
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import Observations

_UPDATE_AT_CYCLES = tuple(16 * 2**k for k in range(8))  # the last after about half a minute
_NEVER = 2**64 - 1
_JUMPED = "the waveform jumped: frames were lost, or the supply's phase stepped"
_TOO_FEW_HEALTHY = (
    "phase {} began to draw more before there were healthy cycles enough to judge it by; record "
    "four or more before the fault"
)
_BROKEN = "broken_conductor"
_NO_REFERENCE = "there are no healthy cycles to compare the arc with: it was already burning"


class Monitor:
    """Watches one feeder. Without a model it detects, and does not locate.

    `model` may be replaced between blocks. `delays_s` is how late each channel shows the truth.
    `pickup_a` is the least RMS current that alarms.
    """

    def __init__(
        self,
        rate_hz: float,
        model: Model | None = None,
        *,
        confirm_s: float = Settings.confirm_s,
        clear_s: float = Settings.clear_s,
        delays_s: Sequence[float] = (0,) * 6,
        pickup_a: float | None = None,
    ) -> None:
        settings = Settings(confirm_s, clear_s, pickup_a)
        self._follower = Follower(rate_hz, delays_s, settings)
        self._stream, self._health = self._follower.stream, self._follower.health
        self._detector = Detector(self._follower, settings)
        self.model = model
        self._episodes = Episodes(self._follower, self._detector)
        self._lead_in: Floats | None = np.empty((0, 6), np.float32)  # held until it is measured
        self._lead_in_frames = int(kernel.LEAD_IN_S * rate_hz) + 2
        self._located_cycles: dict[int, int] = {}  # by phase: how many the last location rests on
        self._grounds: dict[int, Incident] = {}  # by phase, until its end is announced
        self._frames = 0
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
        if self._lead_in is None:
            return self._push(block)
        self._lead_in = np.concatenate([self._lead_in, block])
        return self._start() if len(self._lead_in) >= self._lead_in_frames else []

    def _start(self) -> list[Event]:
        """Recorders keep few healthy cycles, so none is spent on finding the frequency."""
        held, self._lead_in = self._lead_in, None
        if held is None:
            return []
        self._stream.prime(held[: self._lead_in_frames])
        return self._push(held)

    def _push(self, block: Floats) -> list[Event]:
        events: list[Event] = []
        while len(block):
            for incident in self._detector.incidents.values():
                incident.update_at_cycles = self._next_update_cycles(incident.track)
            taken, wants_attention = self._follower.push(block)
            block = block[taken:]
            if wants_attention:
                events += self._attend(self._stream.cycle(self._stream.count - 1))
        return events

    @property
    def _time_s(self) -> float:
        return round(self._frames / self._stream.rate_hz, 4)

    @property
    def is_calm(self) -> bool:
        """Whether nothing is being followed, so that no alarm can come within `confirm_s`."""
        return self._follower.is_calm

    def skip(self, frames: int) -> list[Event]:
        """Say that this many frames were lost, so that time stays true."""
        if frames < 0:
            raise HiflocError(f"cannot skip {frames} frames; give the number that were lost")
        if frames == 0:
            return []
        time_s = self._time_s
        self._frames += frames
        events = self._start()
        self._stream.skip(frames)
        return events + self._health.lost_frames(time_s, f"{frames} frames were lost")

    def finish(self) -> list[Event]:
        """At the end of the input: report what was still being refined or judged."""
        time_s = self._time_s
        events = self._start()
        for incident in self._detector.incidents.values():
            events += self._update(incident.track, time_s)
        return events + self._episodes.finish(time_s)

    def _report_health(self, time_s: float) -> list[Event]:
        events = self._health.news(time_s)
        if self._health.has_jumped and not self._episodes.follows_short_circuit(time_s):
            if lost := self._health.lost_frames(time_s, _JUMPED):
                self._episodes.drop()
            events += lost
        return events

    def _attend(self, cycle: kernel.Cycle) -> list[Event]:
        """csrc/follow_alone.c must wake it for whatever it does."""
        detector, events = self._detector, self._report_health(cycle.end_s)
        findings = detector.step(cycle) if self._health.is_usable else []
        events += self._episodes.follow(cycle, findings)
        if loss := self._episodes.open_conductor(
            cycle, self.model.card.largest_load_a if self.model else None
        ):
            events += self._report_loss(loss[0], loss[1].observed())
        for finding in findings:
            events += self._announce(finding, cycle.end_s)
        for track in (incident.track for incident in detector.incidents.values()):
            if track.evidence_cycles >= self._next_update_cycles(track):
                events += self._update(track, cycle.end_s)
        self._follower.rest(cycle)
        return events

    def _next_update_cycles(self, track: ArcTrack) -> int:
        if not (self.model and track.has_reference):
            return _NEVER
        located = self._located_cycles[track.phase]
        return next((due for due in _UPDATE_AT_CYCLES if due > located), _NEVER)

    def _announce(self, finding: Finding, time_s: float) -> list[Event]:
        track = finding.track
        if finding.incident:
            self._grounds[track.phase] = finding.incident
            return [self._describe("alarm", track, time_s)]
        if finding.what == "unjudged":
            message = _TOO_FEW_HEALTHY.format(PHASES[track.phase])
            return [health_event(time_s, "too_short", "noted", (), message)]
        if finding.what == "rejected":
            return []
        events = self._update(track, time_s)
        self._grounds.pop(track.phase, None)
        ended_s, arcing_s = round(track.last_burning_s, 4), round(track.burning_s, 3)
        return [
            *events,
            event("clear", time_s, **_identity(track), end_s=ended_s, persisted_s=arcing_s),
        ]

    def _report_loss(self, loss: Event, seen: Observations) -> list[Event]:
        return [loss | self._locate(seen)]

    def _is_stale(self, track: ArcTrack) -> bool:
        cycles = min(track.evidence_cycles, _UPDATE_AT_CYCLES[-1])
        return bool(
            self.model and track.has_reference and self._located_cycles[track.phase] < cycles
        )

    def _update(self, track: ArcTrack, time_s: float) -> list[Event]:
        return [self._describe("update", track, time_s)] if self._is_stale(track) else []

    def _sensed(self, track: ArcTrack) -> Heard | None:
        """What line sensors have said of it."""
        return None

    def _locate(self, seen: Observations | None, heard: Heard | None = None) -> dict[str, Any]:
        if self.model is None:
            return unlocated("no model was given: detection only")
        if seen is None:
            return unlocated(_NO_REFERENCE)
        if self._why_not_to_locate:
            return unlocated(self._why_not_to_locate)
        if doubt := self._health.why_not_to_locate:
            return unlocated(doubt)
        return locate(self.model, seen, self._follower.frequency_hz, heard)

    def _describe(self, name: str, track: ArcTrack, time_s: float) -> Event:
        change, seen = track.summary()
        self._located_cycles[track.phase] = track.evidence_cycles
        location = self._locate(seen if track.has_reference else None, self._sensed(track))
        incident = self._grounds[track.phase]
        is_parted = location.get("without_voltage") and _BROKEN not in incident.evidence
        verdict = incident.verdict
        grounds = {
            "scatter_share": round(verdict.scatter_a / float(abs(change.aerial[1])), 3),
            "log_odds": round(verdict.log_odds, 1),
        }
        return event(
            name,
            time_s,
            **_identity(track),
            fault_current_a=round(change.rms_a, 2),
            evidence=incident.evidence + [_BROKEN] * bool(is_parted),
            **location,
            arc=explain(change) | grounds | {"persisted_s": round(track.burning_s, 3)},
        )


def _identity(track: ArcTrack) -> dict[str, Any]:
    return {
        "incident": track.incident,
        "onset_s": round(track.onset_s, 4),
        "phase": PHASES[track.phase],
    }
