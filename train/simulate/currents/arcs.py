"""Arcs half cycle by half cycle: the paper's steady ones, and ones that never repeat.

Voltages are per unit of the crest, and currents per unit of what the crest would drive.
"""

from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Mask
from hifloc.train.simulate.currents.half_cycles import Grid, cycle_phasors, fundamental_of
from hifloc.train.simulate.currents.playing import Answer

LEAST_DEAD_BAND_PU = 0.1  # below this, a steady arc is a charger's distortion at the zeros
# Of the fundamental. Measured motors and chargers scatter by less, and measured arcs by twice it.
_ERRATIC_SCATTER = 0.045


@dataclass(frozen=True)
class ArcCurrents:
    current: Floats  # [case, sample]
    answer: Answer
    has_dead_band: Mask  # [case]


def _burn(
    grid: Grid,
    drop_pu: Floats,
    strike_rad: Floats,
    gain: Floats,
    exponent: Floats,
    is_odd: Mask,
) -> ArcCurrents:
    """Two diodes that strike late. Where `is_odd`, with some of the ways that real arcs differ."""

    def maybe(share: float, low: float, high: float) -> Floats:
        return grid.uniform(low, high) * (is_odd & grid.sometimes(share))

    has_dead_band = (np.median(drop_pu, axis=1) >= LEAST_DEAD_BAND_PU)[:, 0]
    drop_pu = drop_pu * (1 - maybe(0.3, -0.1, 0.5) * grid.step(np.pi / 2, 1.0))  # it burns on
    over = grid.sine - drop_pu
    over = (over + np.sqrt(over**2 + maybe(0.35, 0, 0.1) ** 2)) / 2 + 1e-9
    burning = grid.step(np.arcsin(drop_pu)) * (1 - grid.step(np.pi - np.arcsin(drop_pu)))
    struck = grid.step(strike_rad, grid.between(0.05, 0.35))
    struck = gain * np.where(strike_rad > 0, struck, 1)
    curved = over**exponent * (1 - drop_pu) ** (1 - exponent)
    current = struck * (curved + maybe(0.2, 0.1, 0.5) * drop_pu * burning)
    current += maybe(0.25, 0, 0.3) ** 2 * grid.sine  # leakage across the gap
    answer = Answer(*(grid.flat(part, alternates=False) for part in (struck, grid.sine - drop_pu)))
    return ArcCurrents(grid.flat(current), answer, has_dead_band)


def _lopsided(grid: Grid, most: Floats | float) -> Floats:
    return 1 + (most * grid.uniform(-1, 1)).astype(np.float32) * grid.side


def steady_arcs(grid: Grid, odd_share: float = 0.45, even_share: float = 0.35) -> ArcCurrents:
    """All but `odd_share` are the paper's. A third of them waver by a few percent, and
    `even_share` have half cycles that are alike."""
    is_odd, jitter = grid.sometimes(odd_share), grid.between(0.005, 0.1) * grid.sometimes(0.3)
    drop_pu = np.where(grid.sometimes(0.8), grid.uniform(0.13, 0.52), grid.uniform(0.11, 0.6))
    unequal = 0.09 * ~grid.sometimes(even_share)
    drop_pu = drop_pu * _lopsided(grid, unequal) * np.exp(jitter * grid.wavering() / 2)
    gain = _lopsided(grid, unequal) * np.exp(jitter * grid.wavering())
    delay_rad = grid.uniform(0, 0.35) * (is_odd & grid.sometimes(0.55))
    strike_rad = (np.arcsin(drop_pu) + delay_rad) * (delay_rad > 0)
    exponent = np.exp(grid.uniform(-0.35, 0.4) * (is_odd & grid.sometimes(0.4)))
    return _burn(grid, drop_pu, strike_rad, gain, exponent, is_odd)


def erratic_arcs(grid: Grid) -> ArcCurrents:
    """Each half cycle is new: its strike voltage, or its gap before a sharp restrike, or its bend.

    The gaps run from a few degrees, which leave a third harmonic of 2 %, to over a quarter cycle.
    """
    kind = grid.uniform(0, 1)
    restrikes, is_smooth = kind < 0.58, kind > 0.9
    drop_pu = (
        np.where(restrikes, grid.uniform(0.1, 0.58) ** 2, grid.uniform(0.1, 0.55)) * ~is_smooth
    )
    spread = np.where(restrikes, grid.between(0.03, 0.4), grid.uniform(0.12, 0.45))
    drop_pu = np.minimum(drop_pu * _lopsided(grid, 0.2) * np.exp(spread * grid.wavering()), 0.9)

    gap_rad = grid.between(0.06, 1.1) * _lopsided(grid, 0.25)
    gap_rad = gap_rad * np.exp(grid.between(0.08, 0.7) * grid.wavering())
    is_long = grid.each_half(grid.uniform(0.05, 0.4) * grid.sometimes(0.5))
    gap_rad += is_long * grid.uniform(0.15, 0.8) * np.abs(grid.wavering(0))
    strike_rad = np.minimum(np.arcsin(drop_pu) / 2 + gap_rad, 1.9) * restrikes

    gain = _lopsided(grid, 0.2) * np.exp(grid.between(0.015, 0.3) * grid.wavering(1.0))
    gain *= ~grid.each_half(grid.uniform(0.01, 0.2) * grid.sometimes(0.3))  # it fails to strike
    flicker = grid.between(0.005, 0.08) * grid.sometimes(0.6)
    bend = grid.uniform(0.2, 0.9) + grid.uniform(0.2, 0.45) * grid.wavering(0.5)
    exponent = np.exp(np.where(is_smooth, bend, grid.uniform(-0.3, 0.4) * grid.sometimes(0.4)))
    gain = gain * (1 + flicker * grid.hiss())
    # Its resistance may change within a half cycle too, and it may go out early.
    gain *= np.exp(
        grid.between(0.03, 0.3) * grid.sometimes(0.35) * grid.wavering() * np.cos(grid.angle)
    )
    early_rad = gap_rad * grid.uniform(0.1, 1) * np.exp(0.3 * grid.wavering()) * restrikes
    gain *= 1 - grid.sometimes(0.25) * grid.step(
        np.pi - early_rad.clip(max=0.9), grid.between(0.05, 0.35)
    )
    return _burn(grid, drop_pu, strike_rad, gain, np.maximum(exponent, 0.7), grid.sometimes(0.5))


def comings_and_goings(grid: Grid) -> Floats:
    """[case, sample]: some arcs build up or fade, and some burn in bursts."""
    age = grid.time + grid.uniform(0, 3)
    build_up = 1 - grid.uniform(0.2, 0.9) * grid.sometimes(0.3) * np.exp(-age / grid.between(3, 60))
    period = grid.between(12, 60)
    share = age / period % 1
    fading = 1 - grid.uniform(0, 0.6) * grid.sometimes(0.25) * share
    is_out = grid.sometimes(0.25) & (share > grid.uniform(0.45, 0.9))
    return grid.flat(build_up * fading * ~is_out, alternates=False)


def is_erratic(current: Floats, points: int) -> Mask:
    """By the median step of its harmonics from one cycle to the next."""
    harmonics = cycle_phasors(current / fundamental_of(current, points), points)[..., 2:]
    steps = np.linalg.norm(np.diff(harmonics, axis=1), axis=2)
    scatters: Mask = np.median(steps, axis=1) > _ERRATIC_SCATTER
    return scatters
