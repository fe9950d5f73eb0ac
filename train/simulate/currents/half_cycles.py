"""The grid on which currents are drawn, and random numbers shaped to it."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from hifloc.edge.base.arrays import Floats, Mask, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS

_MEMORY = 0.9  # of what wavers slowly, from one half cycle to the next


@dataclass
class Grid:
    """Arrays are [case, half cycle, point], or broadcast to that. Both halves are upright."""

    rng: np.random.Generator
    count: int
    cycles: int
    points: int  # in a cycle
    angle: Floats = field(init=False)  # from the voltage's zero
    sine: Floats = field(init=False)
    side: Floats = field(init=False)  # 1 and -1 by turns
    time: Floats = field(init=False)  # in cycles, of each half cycle

    def __post_init__(self) -> None:
        self.angle = (np.arange(self.points // 2) * 2 * np.pi / self.points).astype(np.float32)
        self.sine = np.sin(self.angle)
        halves = np.arange(2 * self.cycles, dtype=np.float32)[:, None]
        self.side, self.time = 1 - 2 * (halves % 2), halves / 2

    def uniform(self, low: float, high: float) -> Floats:
        return self.rng.uniform(low, high, (self.count, 1, 1)).astype(np.float32)

    def between(self, low: float, high: float) -> Floats:
        """Evenly on a log scale."""
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def sometimes(self, share: float) -> Mask:
        return self.uniform(0, 1) < share

    def each_half(self, share: Floats) -> Mask:
        return self.rng.random((self.count, 2 * self.cycles, 1)) < share

    def wavering(self, most_memory: float = 0.9) -> Floats:
        """A new value of unit variance each half cycle, which remembers some of the last."""
        white = self.rng.standard_normal((2, self.count, 2 * self.cycles, 1), np.float32)
        slow = lfilter([np.sqrt(1 - _MEMORY**2)], [1, -_MEMORY], white[1], axis=1).astype(
            np.float32
        )
        share = self.uniform(0, most_memory) * self.sometimes(0.7)
        mixed: Floats = np.sqrt(1 - share) * white[0] + np.sqrt(share) * slow
        return mixed

    def hiss(self) -> Floats:
        return self.rng.standard_normal((self.count, 2 * self.cycles, self.points // 2), np.float32)

    def step(self, at_rad: Floats | float, width_rad: Floats | float = 0.0) -> Floats:
        """From 0 to 1, over no less than the grid's own spacing, so that it can lie anywhere."""
        width_rad = np.maximum(width_rad, np.float32(3 * np.pi / self.points))
        ramp: Floats = np.clip(0.5 + (self.angle - at_rad) / width_rad, 0, 1)
        return ramp

    def flat(self, upright: Floats, alternates: bool = True) -> Floats:
        """[case, sample], from a rising zero of the voltage."""
        shape = (self.count, 2 * self.cycles, self.points // 2)
        whole = np.broadcast_to(upright * self.side if alternates else upright, shape)
        return whole.astype(np.float32).reshape(self.count, -1)


def cycle_phasors(waves: Floats, points: int) -> Phasors:
    """[..., cycle, order], of waves [..., sample], with angles from each cycle's start."""
    spectra = fft.rfft(waves.reshape(*waves.shape[:-1], -1, points))
    phasors: Phasors = spectra[..., :MODE_ORDERS] * np.float32(2 / points)
    return phasors


def fundamental_of(current: Floats, points: int) -> Floats:
    """[case, 1]: its crest in the fuller cycles."""
    sizes: Floats = np.quantile(np.abs(cycle_phasors(current, points)[..., 1]), 0.7, axis=1)
    return (sizes[:, None] + 1e-6).astype(np.float32)
