"""Labelled currents as the head sees them, through a network."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.edge.signal.observation import turning
from hifloc.train.fit.detector.sources import UNLABELLED, Sources
from hifloc.train.simulate.currents.half_cycles import cycle_phasors
from hifloc.train.simulate.currents.playing import Paths, drawn_spectrum
from hifloc.train.simulate.draws import Draws

CYCLES = 29  # of a burst
POINTS, _HEAD_POINTS = 64, 32  # in a cycle
_SILENT_CYCLES = 3  # before the onset, in which the ringing from the end dies away
_SIZES_A = (5, 150)  # of the fundamental's crest
_SMALL_A, _SMALL_SHARE = (7, 22), 0.35  # near the pickup, where live load makes it hardest
_MOST_DISTORTION = 0.12  # of a site's voltage: a utility would mend more
_ORDER = np.arange(MODE_ORDERS)
ODD = _ORDER % 2 * 3 / np.maximum(_ORDER, 3) * (_ORDER > 1)
THREE_PHASES = np.exp(-2j * np.pi / 3 * np.outer(np.arange(3), _ORDER)).astype(np.complex64)


@dataclass(frozen=True)
class Burst:
    """Some cycles of one current on phase A. Voltages are per unit."""

    change: Phasors  # [cycle, channel, order]; it begins in the first or the second
    before: Phasors  # [channel, order]: what the same load drew until then
    transfer: Phasors  # [channel, order]: for each ampere of any other current at its site
    supply: Phasors  # [order]
    size_a: float
    label: int
    parted: Phasors | None = None  # [channel, order]: the change when its conductor broke


def on_phase(phasors: Phasors, phase: int) -> Phasors:
    """What phase A does in [..., channel, order], done by another phase."""
    rows = (np.arange(6) - phase) % 3 + np.arange(6) // 3 * 3
    moved: Phasors = phasors[..., rows, :] * THREE_PHASES[phase]
    return moved


def draw_sizes_a(draws: Draws) -> Floats:
    is_small = draws.sometimes(_SMALL_SHARE)
    return np.where(is_small, draws.between(*_SMALL_A), draws.between(*_SIZES_A))


def draw_supply(draws: Draws) -> Phasors:
    """[case, order], per unit."""
    level = draws.between(0.001, 0.02, 2) * draws.sometimes(0.65, 2)
    supply = level * draws.gaussian(MODE_ORDERS) * ODD
    supply[:, 3] *= np.where(draws.sometimes(0.5), 0.4, 1)
    supply[:, 1] = 1
    return supply.astype(np.complex64)


def _site_distortion(supply: Phasors, transfer: Phasors, draws: Draws) -> Phasors:
    """By reciprocity, a resonance swells the supply's harmonics on their way out just as it swells
    the site's currents on their way in."""
    distortion = supply * (transfer[:, 3:] * THREE_PHASES).sum(axis=1) * (_ORDER > 1)
    sizes = np.linalg.norm(distortion, axis=1, keepdims=True) + 1e-9
    felt: Phasors = distortion * np.minimum(_MOST_DISTORTION / sizes, 1) * draws.sometimes(0.75, 2)
    return felt


def _played(
    sources: Sources,
    size_a: Floats,
    paths: Paths,
    distortion: Phasors,
    lag_rad: Floats,
    draws: Draws,
) -> Phasors:
    """The change [case, cycle, channel, order] from the onset."""
    rng, lead = draws.rng, ((0, 0), (_SILENT_CYCLES * POINTS, 0))
    is_on = np.arange(sources.current.shape[1]) >= rng.integers(POINTS, size=(draws.count, 1))
    current_a = np.pad(sources.current * size_a * is_on, lead)
    answer = sources.answer and sources.answer.scaled(size_a * is_on).padded(*lead[1])
    cycles = current_a.shape[1] // POINTS
    from_zero = distortion * turning(np.array(-np.pi / 2), MODE_ORDERS)
    distortion_pu = np.tile(fft.irfft(from_zero, POINTS, norm="forward") / 2, cycles)
    spectrum = drawn_spectrum(paths, current_a, answer, POINTS, distortion_pu.astype(np.float32))
    spectrum = spectrum[:, : cycles * _HEAD_POINTS // 2 + 1]
    orders = np.arange(spectrum.shape[1]) / cycles
    start_rad = rng.uniform(0, 2 * np.pi, draws.count)  # the head's cycles start anywhere
    spectrum = spectrum * turning(-lag_rad - start_rad, orders) * np.float32(_HEAD_POINTS / POINTS)
    waves = fft.irfft(paths.between(paths.transfer, orders) * spectrum[:, None])
    to_crest = turning(start_rad + np.pi / 2, MODE_ORDERS)[:, None, None]
    return (cycle_phasors(waves, _HEAD_POINTS) * to_crest).swapaxes(1, 2)[:, _SILENT_CYCLES:]


def bursts_of(sources: Sources, paths: Paths, rng: np.random.Generator) -> list[Burst]:
    draws = Draws(len(sources.labels), rng)
    size_a, supply = draw_sizes_a(draws)[:, None], draw_supply(draws)
    paths = paths.take(rng.integers(len(paths.transfer), size=draws.count))
    transfer = paths.between(paths.transfer, _ORDER.astype(float))
    distortion = _site_distortion(supply, transfer, draws)
    # The site's voltage lags the head's; an arc's timing, and series inductance, add a little.
    lag_rad = rng.normal(0.01, 0.025, draws.count)
    lag_rad += rng.uniform(0, 0.2, draws.count) * draws.sometimes(0.4)
    change = _played(sources, size_a, paths, distortion, lag_rad, draws)
    if sources.answer is None:
        # What draws current by its conductance copies that distortion.
        copied = transfer * (distortion * draws.sometimes(0.7, 2))[:, None]
        change += change[:, :, 3:4, 1:2] * copied[:, None]
    # Inverters answer a harmonic too, by amounts that no transfer function holds.
    level = draws.between(0.005, 0.075, 3) * draws.sometimes(0.6, 3)
    inverters = level * draws.gaussian(3, MODE_ORDERS)
    inverters[..., 1] /= 3
    change[:, :, 3:] += change[:, :, 3:4] * inverters[:, None]
    transfer = transfer * turning(-lag_rad, MODE_ORDERS)[:, None]
    transfer[:, 3:] += transfer[:, 3:4] * inverters
    before = cycle_phasors(sources.before * size_a, POINTS) * turning(
        np.array(np.pi / 2), MODE_ORDERS
    )
    parts = [each.astype(np.complex64) for each in (change, before * transfer, transfer, supply)]
    return [
        Burst(parts[0][k], parts[1][k], parts[2][k], parts[3][k], size_a.item(k), label)
        for k, label in enumerate(sources.labels.tolist())
        if label != UNLABELLED
    ]
