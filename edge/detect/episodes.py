"""Opens and closes episodes, so that each change that is no arc is reported once."""

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.edge.detect import wiring
from hifloc.edge.detect.detector import ARC_LIKE, Detector, Finding
from hifloc.edge.detect.disturbances import LASTING, OPEN_CONDUCTOR, Episode, disturbance_event
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.health import health_event
from hifloc.edge.detect.settings import least_open_conductor_a
from hifloc.edge.detect.steps import Step
from hifloc.edge.signal import kernel

_SETTLING_CYCLES = 2  # before the quiet ones, which are as steady
_RECLOSING_S = 5.0  # after a short circuit, breakers may step the supply's phase
_BEYOND_ANY_ARC = 80.0  # times the least arc: 200 A by default, which a relay sees
_EDGE_S = 0.05  # a step's own cycles


class Episodes:
    def __init__(self, follower: Follower, detector: Detector) -> None:
        self.open: Episode | None = None
        self._follower, self._detector = follower, detector
        self._short_circuit_s = -np.inf

    def hold(self, episode: Episode | None) -> None:
        """The kernel follows it too."""
        self.open, record = episode, self._follower.record
        record.episode = episode.record if episode else ffi.NULL
        if episode:
            record.last_onset_s = episode.onset_s

    def follows_short_circuit(self, time_s: float) -> bool:
        return time_s < self._short_circuit_s + _RECLOSING_S

    def follow(self, cycle: kernel.Cycle, findings: list[Finding]) -> list[Event]:
        follower, least_a = self._follower, self._follower.least_a
        rejected = [finding for finding in findings if finding.what == "rejected"]
        if not self.open:
            self.hold(self._beginning(cycle, rejected))
        if (episode := self.open) is None:
            return []
        if episode.shows_short_circuit(cycle, least_a):
            episode.is_short_circuit, self._short_circuit_s = True, cycle.end_s
            # After a reclose, the load itself is a large change.
            loads_a = [np.abs(each.phasors[3:, 1]).max() for each in follower.references]
            gain_a = np.abs(cycle.phasors[3:, 1]).max() - max(loads_a, default=0.0)
            if gain_a > _BEYOND_ANY_ARC * least_a:
                follower.pass_over(cycle)
        elif follower.health.is_broken:
            self.hold(None)
            return episode.report_cut_short(cycle)
        elif episode.is_short_circuit and not episode.is_told:
            return episode.report(cycle.end_s)
        episode.holds_arc |= bool(self._detector.incidents)
        for finding in rejected:
            episode.shape = finding.kind or episode.shape
        is_over = episode.follow(cycle, follower.is_quiet(cycle))
        return self._close(episode, cycle.end_s) if is_over else []

    def open_conductor(
        self, cycle: kernel.Cycle, largest_load_a: float | None
    ) -> tuple[Event, Step] | None:
        """If a phase has just lost more than any one load draws, with no fault to explain it."""
        step = self._follower.unexplained_loss
        if (
            step is None
            or step.phase in self._detector.incidents
            or self.follows_short_circuit(cycle.end_s)
        ):
            return None
        sizes = np.abs(step.before.phasors[:, 1])
        least_a = least_open_conductor_a(sizes[:3].max(), sizes[3:].max() / 2**0.5, largest_load_a)
        if step.rms_a <= max(least_a, lib.HIFLOC_LOSS_OVER_PICKUP * self._follower.pickup_a):
            return None
        if self.open:
            self.open.is_told = True
        levels = np.abs(step.after.phasors[:3, 1]) / sizes[:3]
        return disturbance_event(
            cycle.end_s,
            step.onset_s,
            OPEN_CONDUCTOR,
            PHASES[step.phase],
            step.rms_a,
            min(levels.min(), 1),
        ), step

    def finish(self, time_s: float) -> list[Event]:
        if self.open is None:
            return []
        if self._detector.finish():
            self.open.shape = ARC_LIKE
        return self._close(self.open, time_s)

    def _beginning(self, cycle: kernel.Cycle, rejected: list[Finding]) -> Episode | None:
        if late := next((each.track for each in rejected if each.kind == ARC_LIKE), None):
            return Episode.begin(late.healthy, late.onset_s, self._follower.least_a)
        record = ffi.new("hifloc_episode *")
        begins = lib.hifloc_begins_episode(self._follower.record, cycle.record, record)
        return Episode(record) if begins else None

    def _close(self, episode: Episode, time_s: float) -> list[Event]:
        self.hold(None)
        follower = self._follower
        wander, count = follower.wander, follower.stream.count
        if episode.quiet_cycles and not episode.holds_arc:
            quiet = min(lib.HIFLOC_SETTLED_CYCLES, episode.quiet_cycles + _SETTLING_CYCLES)
            cycles = follower.stream.phasors(count - quiet, count)
            classifier = self._detector.classifier
            if doubt := wiring.miswired_arc(
                episode.before, cycles, time_s, classifier, wander, follower.least_a
            ):
                return [health_event(time_s, "unexplained_arc", "noted", *doubt)]
        reports = episode.report(time_s, wander.load_limit_a(time_s - episode.onset_s))
        if episode.quiet_cycles and any(report["kind"] in LASTING for report in reports):
            # Added up, several ordinary steps could pass for an arc.
            follower.forget_before(episode.onset_s + _EDGE_S)
        return reports
