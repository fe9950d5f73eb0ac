"""Live load as the locator's training needs it: what it adds to a fault's change and scatter, and
what the device measures of it before the onset (see csrc/detect/site_noise.c)."""

from dataclasses import dataclass

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Mask, Phasors
from hifloc.edge.signal.observation import SCATTER_ORDERS
from hifloc.train.simulate.arc_population import REFERENCE_PEAK_V
from hifloc.train.simulate.draws import Draws

_HOMES = 12  # sites whose load moves, on any phase
# At the third harmonic, on the paper's feeder. Simulated households give 0.03 A, and measured 0.2.
_WANDER_A = (0.008, 0.4)
_MOST_STANDING_A = 280.0  # crest, on each phase of that feeder: 360 measured appliances draw 200
_ORDER = np.maximum(np.arange(SCATTER_ORDERS, dtype=np.float32), 1)
# As in csrc/detect/tuning.h.
_PER_DOUBLING, _MOST_WANDER = 1.3, np.where(np.arange(SCATTER_ORDERS) == 1, 60, 8)
_OVER_WHITE = lib.HIFLOC_OVER_WHITE_PERCENT / 100


def backgrounds(transfer: Phasors, sites: int, rng: np.random.Generator) -> Phasors:
    """[fault, channel, order]: for each of so many faults in each condition, a move of the load at
    some of the sites of `transfer` [condition, site, channel, order]. Each part of a current at the
    head has about unit variance."""
    homes = transfer[:, rng.integers(transfer.shape[1], size=_HOMES)]
    homes /= np.sqrt((np.abs(homes[:, :, 3:6]) ** 2).sum(axis=(1, 2)) / 3)[:, None, None]
    moves = Draws(len(homes), rng).gaussian(homes.shape[3], sites, _HOMES)
    moved: Phasors = (moves @ homes.transpose(0, 3, 1, 2)).transpose(0, 2, 3, 1)
    return moved.reshape(-1, *homes.shape[2:])


@dataclass(frozen=True)
class SiteNoise:
    """[fault, order]: sigmas of each part of a current, beyond the converter's own noise."""

    wander_a: Floats  # between the baseline and the mean of a fault of 1 s
    flicker_a: Floats  # from cycle to cycle
    has_standing_load: bool = True

    @staticmethod
    def draw(is_live: Mask, peak_v: Floats, draws: Draws) -> "SiteNoise":
        level_a = (is_live * draws.between(*_WANDER_A) * REFERENCE_PEAK_V / peak_v)[:, None]
        level_a = level_a.astype(np.float32)
        falling = (3 / np.maximum(_ORDER, 3)) ** draws.between(1.0, 2.6, 2)
        wander = falling * np.where(_ORDER % 2, 1, draws.between(0.1, 1.2, 2))
        wander[:, 1] = draws.between(2, 16)
        flicker = np.minimum((5 / _ORDER) ** 2, 1) + draws.between(0.03, 0.3, 2)
        flicker *= np.minimum(draws.between(0.2, 2.5, 2) * level_a, 0.2)
        wander_a = level_a * wander * _off_by(draws, 0, 0.25)
        return SiteNoise(wander_a, np.hypot(flicker, draws.between(0.1, 0.5, 2) * wander_a))

    def standing_a(self, healthy: Phasors, draws: Draws) -> Phasors:
        """[fault, phase, order]: what those appliances draw all the time. They do not damp the
        feeder as its model's loads do, so the head's current no longer tells its damping."""
        crests_v, is_live = healthy[:, :3, 1], self.wander_a[:, 1:2] * self.has_standing_load > 0
        most_a = _MOST_STANDING_A * REFERENCE_PEAK_V / np.abs(crests_v)
        size_a = most_a * is_live * (draws.rng.random((draws.count, 1)) * draws.sometimes(0.8, 2))
        drawn = (
            self.wander_a[:, None] * draws.between(3, 100, 3) * draws.gaussian(3, SCATTER_ORDERS)
        )
        shares = 1 - 0.1j + 0.08j * draws.gaussian(1).real + 0.08 * draws.gaussian(3)
        drawn[..., 1] = size_a * shares * crests_v / np.abs(crests_v)
        standing_a: Phasors = drawn
        return standing_a

    def wander_after(self, cycles: Floats) -> Floats:
        """In the mean of a fault that has burned so long."""
        doublings = np.log2((np.minimum(cycles, 200) + 30) / 90, dtype=np.float32)
        wander_a: Floats = self.wander_a * _PER_DOUBLING ** doublings[:, None]
        return wander_a

    def felt_a(self, white_a: Floats) -> Floats:
        """The usual noise of one cycle's harmonic, as the baseline shows it."""
        felt_a: Floats = np.hypot(white_a, self.flicker_a[:, 8])
        return felt_a

    def measured(self, white_a: Floats, felt_a: Floats, draws: Draws) -> "SiteNoise":
        """The device has only the seconds before the onset to go by, and at times far less."""
        white, felt = white_a[:, None] ** 2, felt_a[:, None] ** 2
        cycles = 2.0 ** draws.rng.choice([2, 2, 3, 4, 5, 5], (draws.count, 1))  # in each mean
        share, growth = 2 / cycles, _PER_DOUBLING ** np.log2(32 / cycles)
        cycle = white + (self.flicker_a * _off_by(draws, 0.2, 0.15)) ** 2
        steps = (0.65 * self.wander_a / growth * _off_by(draws, 0.5, 0.3)) ** 2 + share * felt
        moves = np.maximum(steps * _off_by(draws, 0, 0.25) - _OVER_WHITE * share * felt, 0)
        return SiteNoise(
            np.minimum(growth * np.sqrt(moves), _MOST_WANDER * felt_a[:, None]),
            np.sqrt(np.maximum(cycle * _off_by(draws, 0, 0.15) - _OVER_WHITE * felt, 0)),
        )


def _off_by(draws: Draws, in_common: float, by_order: float) -> Floats:
    """[fault, order]: factors, by the sigmas of their logs."""
    normal = draws.gaussian(SCATTER_ORDERS)
    factors: Floats = np.exp(in_common * normal.imag[:, :1] + by_order * normal.real)
    return factors
