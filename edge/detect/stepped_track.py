"""An arc that began with a step of load, as when a conductor breaks and lands at once."""

from dataclasses import replace

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.detect.arc_features import with_typical_fundamental
from hifloc.edge.detect.arc_track import ArcTrack
from hifloc.edge.detect.classifier import Classifier, Verdict
from hifloc.edge.detect.phase_change import AERIAL, BEFORE, PhaseChange, draws_power
from hifloc.edge.detect.settings import RESTLESS_CYCLES
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import WITH_STEP, Observations

_ARC_RAD, _LEAST_OF_GUESS = (-0.6, 0.12), 0.3
_NEW_SCATTER, _NEW_HARMONICS = 2.0, 3.0  # times those from before
_NEW_SCATTER_LOG_ODDS = 2.5  # the classifier weighs it against loads coming on, which are ruled out
_OF_A_LEADING_GAIN = 0.3
_BURSTING_SHARE = 0.15  # its scatter, of its fundamental: a computer in standby has 0.25 or more
_CHANCE_FALL = 0.5  # of its scatter: so far do a few cycles of such a load differ from others
_DOUBT_LOG_ODDS, _FLAT_TOPPED = 4.0, 0.15  # the second is of its third harmonic
_TRIED_FUNDAMENTALS = np.outer(
    [0.7, 1.0, 1.4, 1.9], np.exp([-0.02j, -0.12j])
).ravel()  # by the guess
_CORRECTED_RAD = 0.1  # a power factor of 0.995; PV and load that go together seldom leave that
_BEYOND_THE_GUESS = 2.5  # which is right to a factor of two


class SteppedTrack(ArcTrack):
    """Its fundamental is the arc's less the load's, so only harmonics and scatter tell of it."""

    def modes(self) -> Phasors:
        return with_typical_fundamental(super().modes())

    @property
    def net_a(self) -> complex:
        return complex(super().modes()[:, AERIAL, 1].mean())

    def judge(self, classifier: Classifier) -> Verdict:
        healthy = self.healthy
        verdict = classifier.judge(super().modes(), healthy.noise_a, healthy.cycles, True)
        if "erratic" not in verdict.evidence and verdict.log_odds > -_DOUBT_LOG_ODDS:
            verdict = verdict.favouring_arcs(self._second_opinion(classifier, verdict))
        # A long span takes more harmonics with it than the arc has. But if no load can have come
        # on, scatter that is new is an arc's.
        is_new = verdict.scatter_a > _NEW_SCATTER * healthy.aerial_step_a(self.phase)
        if is_new and self.record.recent_cycles >= RESTLESS_CYCLES and self._is_no_load(verdict):
            cycles = self.recent(RESTLESS_CYCLES)
            alone = classifier.judge(kernel.split(cycles.mean(axis=0), cycles, self.phase), 0.0, 0)
            verdict = max(verdict, alone, key=lambda each: each.log_odds)
            verdict = verdict.favouring_arcs(_NEW_SCATTER_LOG_ODDS)
        self.verdict = verdict
        return verdict

    @property
    def may_be_bursting_load(self) -> bool:
        assert self.verdict
        is_bursting = self.verdict.scatter_a > _BURSTING_SHARE * abs(self.net_a)
        return is_bursting and not self._has_power_fallen(self.verdict)

    def _has_power_fallen(self, verdict: Verdict) -> bool:
        return self.net_a.real < -_CHANCE_FALL * verdict.scatter_a

    def _is_no_load(self, verdict: Verdict) -> bool:
        """Power fell; or it rose and leads, as when PV and a bank go, by far more than electronics
        that scatter so much would draw."""
        net_a = self.net_a
        is_dwarfed = verdict.scatter_a < _OF_A_LEADING_GAIN * abs(net_a)
        return self._has_power_fallen(verdict) or (is_dwarfed and not draws_power(net_a, 0))

    def _second_opinion(self, classifier: Classifier, verdict: Verdict) -> float:
        """Log odds to add to a verdict on shape alone, which is weak without the fundamental."""
        mean = super().modes().mean(axis=0)
        new_a, old_a = np.linalg.norm(mean[[AERIAL, BEFORE], 3:8:2], axis=1)
        is_distorted = abs(mean[AERIAL, 3]) > _FLAT_TOPPED * abs(mean[AERIAL, 1])
        # A flat-topped load that goes off leaves the very shape of an arc.
        if is_distorted and draws_power(-mean[AERIAL, 1], 0) and new_a < _NEW_HARMONICS * old_a:
            return -_DOUBT_LOG_ODDS
        modes, healthy = self.modes(), self.healthy
        guess_a = modes[:, AERIAL, 1].mean()
        # And a charger that corrects its power factor is a resistor beside a small arc.
        is_resistive = abs(np.angle(mean[AERIAL, 1])) < _CORRECTED_RAD
        if is_resistive and abs(mean[AERIAL, 1]) > _BEYOND_THE_GUESS * abs(guess_a):
            return -_DOUBT_LOG_ODDS
        added_a = guess_a * (_TRIED_FUNDAMENTALS - 1)
        best = classifier.best_log_odds(modes, added_a, healthy.noise_a, healthy.cycles)
        return max(best - verdict.log_odds, 0) / 2

    @property
    def has_lost_load(self) -> bool:
        """Whether its fundamental is plainly not an arc's alone."""
        net_a, guess_a = self.net_a, abs(self.modes()[:, AERIAL, 1].mean())
        is_an_arcs = (
            _ARC_RAD[0] < np.angle(net_a) < _ARC_RAD[1] and abs(net_a) > _LEAST_OF_GUESS * guess_a
        )
        return bool(abs(net_a - guess_a) > self.record.least_a and not is_an_arcs)

    def _summarise(self) -> tuple[PhaseChange, Observations]:
        change, seen = super()._summarise()
        cycles = kernel.split(self.healthy.phasors, self.evidence, self.phase)
        aerial = change.aerial.copy()
        guess_a = with_typical_fundamental(cycles)[:, AERIAL, 1].mean()
        if self.has_lost_load or abs(guess_a) < abs(aerial[1]):
            aerial[1] = guess_a
        return change._replace(aerial=aerial), replace(seen, stage=np.array([WITH_STEP]))
