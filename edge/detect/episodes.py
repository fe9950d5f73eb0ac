"""Opens and closes episodes, so that each change that is no arc is reported once."""

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.edge.detect.detector import ARC_LIKE, Detector, Finding
from hifloc.edge.detect.disturbances import LASTING, OPEN_CONDUCTOR, Episode, disturbance_event
from hifloc.edge.detect.follower import Follower
from hifloc.edge.detect.settings import least_open_conductor_a
from hifloc.edge.detect.steps import Step
from hifloc.edge.detect.wiring import miswired_arc
from hifloc.edge.signal import kernel

_RECLOSING_S = 5.0  # after a short circuit, breakers may step the supply's phase
_BEYOND_ANY_ARC = 80.0  # times the least arc: 200 A by default, which a relay sees
_EDGE_S = 0.05  # a step's own cycles


class Episodes:
    def __init__(self, follower: Follower, detector: Detector) -> None:
        self._episode = Episode(ffi.addressof(follower.record, "episode"), follower.wander)
        self._follower, self._detector = follower, detector
        self._short_circuit_s = -np.inf

    def drop(self) -> None:
        """The open one, untold."""
        self._episode.is_open = False

    def follows_short_circuit(self, time_s: float) -> bool:
        return time_s < self._short_circuit_s + _RECLOSING_S

    def follow(self, cycle: kernel.Cycle, findings: list[Finding]) -> list[Event]:
        follower, least_a, episode = self._follower, self._follower.least_a, self._episode
        rejected = [finding for finding in findings if finding.what == "rejected"]
        late = next((each.track for each in rejected if each.kind == ARC_LIKE), None)
        if late and not episode.is_open:
            lib.hifloc_open_episode(follower.record, late.healthy.to_record(), late.onset_s)
        lib.hifloc_open_episode_if_moved(follower.record, cycle.record)
        if not episode.is_open:
            return []
        if episode.shows_short_circuit(cycle, least_a):
            episode.is_short_circuit, self._short_circuit_s = True, cycle.end_s
            # After a reclose, the load itself is a large change.
            loads_a = [np.abs(each.phasors[3:, 1]).max() for each in follower.references]
            gain_a = np.abs(cycle.phasors[3:, 1]).max() - max(loads_a, default=0.0)
            if gain_a > _BEYOND_ANY_ARC * least_a:
                follower.pass_over(cycle)
        elif follower.health.is_broken:
            self.drop()
            return episode.report_cut_short(cycle)
        elif episode.is_short_circuit and not episode.is_told:
            return episode.report(cycle.end_s)
        episode.holds_arc |= bool(self._detector.incidents)
        for finding in rejected:
            if finding.kind:
                episode.shape = finding.kind
        is_over = episode.follow(cycle, follower.is_quiet(cycle))
        return self._close(cycle.end_s) if is_over else []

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
        self._episode.is_told = True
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
        if not self._episode.is_open:
            return []
        if self._detector.finish():
            self._episode.shape = ARC_LIKE
        return self._close(time_s)

    def _close(self, time_s: float) -> list[Event]:
        self.drop()
        follower, episode = self._follower, self._episode
        if doubt := miswired_arc(follower, time_s, self._detector.classifier):
            return [doubt]
        reports = episode.report(time_s)
        if episode.quiet_cycles and any(report["kind"] in LASTING for report in reports):
            # Added up, several ordinary steps could pass for an arc.
            follower.forget_before(episode.onset_s + _EDGE_S)
        return reports
