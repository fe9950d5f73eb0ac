"""The mean of a run of like cycles."""

from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.edge.signal.observation import AFTER_ANY_STEP, Observations
from hifloc.edge.signal.scatter import Scatter

_OUTLIER = 2.5  # times the median distance from the median cycle


@dataclass(frozen=True)
class Steady:
    """The mean of like cycles."""

    phasors: Phasors  # [channel, order]
    cycles: int
    noise_a: float  # the sigma of each part of one cycle's harmonic of current
    wander_a: float  # and of the slow part of its fundamental
    third_wander_a: float
    steps_a: Floats  # [phase]: how far its harmonics move from one cycle to the next
    start_s: float = 0.0
    end_s: float = 0.0

    def aerial_step_a(self, phase: int) -> float:
        """The same for one phase less the mean of the other two."""
        powers = self.steps_a**2
        return float(np.sqrt(powers[phase] + (powers.sum() - powers[phase]) / 4))


def like_cycles(cycles: Phasors) -> Phasors:
    """Of cycles [n, channel, order], all but a transient's tail or an arc's first flickers."""
    if len(cycles) < 3:
        return cycles
    watched = (
        np.ascontiguousarray(cycles[:, 3:, 1:6:2]).reshape(len(cycles), -1).view(cycles.real.dtype)
    )
    distance = np.linalg.norm(watched - np.sort(watched, axis=0)[len(cycles) // 2], axis=1)
    alike: Phasors = cycles[distance <= _OUTLIER * np.sort(distance)[len(cycles) // 2]]
    return alike


def average(cycles: Phasors, start_s: float = 0.0, end_s: float = 0.0) -> Steady:
    cycles = like_cycles(cycles)
    mean = cycles.mean(axis=0)
    scatter = (np.abs(cycles[:, 3:, 2:ORDERS] - mean[3:, 2:ORDERS]) ** 2).sum(axis=0)
    # The median, because a few harmonics flicker with the load.
    freedom = max(len(cycles) - 1.33, 0.5)
    variance = np.sort(scatter, axis=None)[scatter.size // 2] / (2 * freedom)
    floor_a = 1e-5 * float(np.abs(mean[3:, 1]).max()) + 1e-12
    noise_a = max(float(np.sqrt(variance)), floor_a)
    return Steady(
        mean,
        len(cycles),
        noise_a,
        _wander_a(cycles[:, 3:, 1]),
        _wander_a(cycles[:, 3:, 3]),
        np.sqrt(2 * scatter.sum(axis=1) / freedom),
        start_s,
        end_s,
    )


def _wander_a(currents: Phasors) -> float:
    """The scatter beyond what the steps from one cycle to the next put down to white noise."""
    if len(currents) < 8:
        return 0.0
    white = (np.abs(np.diff(currents, axis=0)) ** 2).mean() / 2
    return float(np.sqrt(max(currents.var(axis=0, ddof=1).mean() - 1.4 * white, 0) / 2))


def observation_of(
    healthy: Steady, faulted: Steady, phase: int, scatter: Scatter | None = None
) -> Observations:
    noise_a = healthy.noise_a * (1 / healthy.cycles + 1 / faulted.cycles) ** 0.5
    # The means of two stretches of a random walk differ by twice the scatter within one.
    values = (healthy.phasors, faulted.phasors, phase, noise_a, 2 * healthy.wander_a)
    products, windows = (scatter or Scatter(phase)).products()
    rest = (products, windows, healthy.noise_a, np.zeros(3, np.complex64), AFTER_ANY_STEP)
    return Observations(*(np.array([value]) for value in (*values, *rest)))
