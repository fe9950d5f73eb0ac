"""Labelled currents to the classifier's features, through a network and a noisy head."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.detect.arc_features import FEWEST_CYCLES, arc_features, scatter_a
from hifloc.edge.detect.classifier import ARCS
from hifloc.edge.detect.phase_change import AERIAL, ORDERS, which_draw_power
from hifloc.edge.detect.settings import RESTLESS_CYCLES, WINDOW_CYCLES
from hifloc.edge.signal import kernel
from hifloc.edge.signal.observation import turning
from hifloc.train.fit.detector.networks import turning_the_third
from hifloc.train.fit.detector.sources import (
    UNLABELLED,
    Sources,
    draw_arcs,
    draw_loads,
    draw_lookalikes,
)
from hifloc.train.fit.detector.steps import add_steps
from hifloc.train.simulate.currents.half_cycles import Grid, cycle_phasors
from hifloc.train.simulate.currents.playing import Paths, drawn_spectrum
from hifloc.train.simulate.draws import Draws
from hifloc.train.simulate.instruments import Instruments

_POINTS, _HEAD_POINTS = 64, 32  # in a cycle
_SILENT_CYCLES = 3  # before the onset, in which the ringing from the end dies away
_BATCH = 200
_SIZES_A = (5, 130)  # of the fundamental's crest
_MOST_DISTORTION = 0.12  # of a site's voltage: a utility would mend more
_ODD = np.arange(ORDERS) % 2 * 3 / np.maximum(np.arange(ORDERS), 3) * (np.arange(ORDERS) > 1)
_THREE_PHASES = np.exp(-2j * np.pi / 3 * np.outer(np.arange(3), np.arange(ORDERS))).astype(
    np.complex64
)

# Against healthy cycles; the same, but a step of load may have come with it; or against none.
View = Literal["whole", "stepped", "restless"]


def _supply(draws: Draws) -> Phasors:
    """[case, order], per unit."""
    supply = (
        draws.between(0.001, 0.02, 2) * draws.sometimes(0.65, 2) * draws.gaussian(ORDERS) * _ODD
    )
    supply[:, 3] *= np.where(draws.sometimes(0.5), 0.4, 1)
    supply[:, 1] = 1
    return supply


def _at_head(
    sources: Sources, size_a: Floats, supply: Phasors, paths: Paths, draws: Draws
) -> tuple[Phasors, Phasors]:
    """The change [case, cycle, channel, order] from the onset; and the load's earlier share."""
    rng, lead = draws.rng, ((0, 0), (_SILENT_CYCLES * _POINTS, 0))
    is_on = np.arange(sources.current.shape[1]) >= rng.integers(_POINTS, size=(draws.count, 1))
    current_a = np.pad(sources.current * size_a * is_on, lead)
    answer = sources.answer and sources.answer.scaled(size_a * is_on).padded(*lead[1])
    cycles = current_a.shape[1] // _POINTS
    transfer = paths.between(paths.transfer, np.arange(ORDERS, dtype=float))
    # By reciprocity, a resonance swells the supply's harmonics on their way out just as it swells
    # the site's currents on their way in.
    distortion = supply * (transfer[:, 3:] * _THREE_PHASES).sum(axis=1) * (np.arange(ORDERS) > 1)
    distortion *= np.minimum(_MOST_DISTORTION / (np.linalg.norm(distortion, axis=1) + 1e-9), 1)[
        :, None
    ]
    distortion *= draws.sometimes(0.75, 2)
    from_zero = distortion * turning(np.array(-np.pi / 2), ORDERS)
    distortion_pu = np.tile(fft.irfft(from_zero, _POINTS, norm="forward") / 2, cycles).astype(
        np.float32
    )
    spectrum = drawn_spectrum(paths, current_a, answer, _POINTS, distortion_pu)[
        :, : cycles * _HEAD_POINTS // 2 + 1
    ]
    orders = np.arange(spectrum.shape[1]) / cycles
    # The site's voltage lags the head's; an arc's timing, and series inductance, add a little.
    lag_rad = rng.normal(0.01, 0.025, draws.count) + rng.uniform(
        0, 0.2, draws.count
    ) * draws.sometimes(0.4)
    # The head's cycles start anywhere in the wave.
    start_rad = rng.uniform(0, 2 * np.pi, draws.count)
    spectrum = spectrum * turning(-lag_rad - start_rad, orders) * np.float32(_HEAD_POINTS / _POINTS)
    waves = fft.irfft(paths.between(paths.transfer, orders) * spectrum[:, None])
    to_crest = turning(start_rad + np.pi / 2, ORDERS)[:, None, None]
    change = (cycle_phasors(waves, _HEAD_POINTS) * to_crest).swapaxes(1, 2)[:, _SILENT_CYCLES:]

    earlier = (
        cycle_phasors(sources.before * size_a, _POINTS)
        * turning(np.pi / 2 - lag_rad, ORDERS)[:, None]
    )
    before = transfer * earlier
    if answer is None:
        # What draws current by its conductance copies that distortion.
        copied = transfer * (distortion * draws.sometimes(0.7, 2))[:, None]
        change += change[:, :, 3:4, 1:2] * copied[:, None]
    # Inverters answer a harmonic too, by amounts that no transfer function holds.
    inverters = (
        0.05 * draws.between(0.1, 1.5, 3) * draws.sometimes(0.6, 3) * draws.gaussian(3, ORDERS)
    )
    inverters[..., 1] /= 3
    change[:, :, 3:] += change[:, :, 3:4] * inverters[:, None]
    return change, before


def _on_more_phases(change: Phasors, draws: Draws) -> None:
    """Some loads are on all three phases, and some between two."""

    def moved(by: int) -> Phasors:
        return np.roll(change.reshape(*change.shape[:2], 2, 3, ORDERS), by, axis=3).reshape(
            change.shape
        )

    everywhere = change + moved(1) * _THREE_PHASES[1] + moved(2) * _THREE_PHASES[2]
    way = int(draws.rng.choice([1, -1]))
    across = (change - moved(way)) * turning(np.array(way * np.pi / 6), ORDERS)
    change[:] = np.where(
        draws.sometimes(0.03, 4), everywhere, np.where(draws.sometimes(0.05, 4), across, change)
    )


def _healthy(before: Phasors, supply: Phasors, draws: Draws) -> Phasors:
    """[case, channel, order]; voltages are per unit."""
    own = draws.gaussian(1, ORDERS) + 0.4 * draws.gaussian(3, ORDERS)
    electronics = np.where(draws.sometimes(0.5, 3), own, 1 + 0.4 * own) * _ODD**1.5
    currents = draws.between(0.5, 10, 3) * draws.sometimes(0.7, 3) * electronics
    currents[..., 1] = draws.between(30, 600, 2) * np.exp(-0.4j) * (1 + 0.2 * draws.gaussian(3))
    healthy = np.concatenate([supply[:, None] * _THREE_PHASES, currents * _THREE_PHASES], axis=1)
    with_load: Phasors = (healthy + before).astype(np.complex64)
    return with_load


def _drift(healthy: Phasors, size_a: Floats, cycles: int, draws: Draws) -> Phasors:
    """[case, cycle, phase, order]: what the rest of the feeder does meanwhile."""
    size_a = size_a[..., None]
    moving = draws.between(0.005, 0.1, 3) * draws.sometimes(0.4, 3) * healthy[:, 3:]
    moving = moving * np.minimum(0.03 * size_a / (np.abs(moving[:, :1, 3:4]) + 1e-6), 1)
    moving[..., 1] = (size_a * draws.between(0.005, 0.15, 3) * draws.sometimes(0.5, 3))[..., 0]
    drift = moving * (draws.gaussian(3, 1).real + 0.5 * draws.gaussian(3, ORDERS))
    drift[:, 1:, 1] += (size_a * draws.sometimes(0.06, 3))[..., 0] * draws.gaussian(2)
    # A three-phase load that switches too is taken out of the arc's mode, but not of the others.
    balanced_a = size_a * draws.between(0.3, 5, 3) * draws.sometimes(0.06, 3) * draws.gaussian(1, 1)
    drift[..., 1] += balanced_a[..., 0] * _THREE_PHASES[:, 1]
    walk = 0.07 * draws.gaussian(cycles, 3, ORDERS).cumsum(axis=1)
    moved: Phasors = drift[:, None] + moving[:, None] * walk
    return moved


def _modes(healthy: Phasors, faulted: Phasors) -> Phasors:
    wide = np.zeros((*faulted.shape[:-1], kernel.HARMONICS), np.complex64)
    wide[..., :ORDERS] = faulted
    before = np.pad(healthy, ((0, 0), (0, 0), (0, kernel.HARMONICS - ORDERS)))
    return np.array([kernel.split(*pair, 0) for pair in zip(before, wide, strict=True)])


def _examples(
    sources: Sources, paths: Paths, view: View, rng: np.random.Generator
) -> list[tuple[Floats, Integers]]:
    draws = Draws(len(sources.labels), rng)
    size_a = draws.between(*_SIZES_A, 2)
    paths = paths.take(rng.integers(len(paths.transfer), size=draws.count))
    supply, labels = _supply(draws), sources.labels
    change, before = _at_head(sources, size_a, supply, paths, draws)
    if sources.answer is None:
        _on_more_phases(change, draws)
    if view == "stepped":
        labels = add_steps(change, before, size_a, labels, sources.answer is not None, draws)
    healthy, cycles = _healthy(before, supply, draws), change.shape[1]
    faulted = healthy[:, None] + change
    faulted[:, :, 3:] += _drift(healthy, size_a, cycles, draws)
    response = Instruments.draw(np.where(draws.sometimes(0.15), 3.0, 1.0), rng).response(ORDERS)

    noise_a = np.where(
        draws.sometimes(0.1, 3), draws.between(1e-4, 0.01, 3), draws.between(0.01, 0.15, 3)
    )
    # The harmonics that are always there flicker too.
    sigma_a = noise_a + draws.between(0.001, 0.02, 3) * draws.sometimes(0.3, 3) * np.abs(
        healthy[:, 3:]
    ) * (np.arange(ORDERS) > 1)
    healthy_cycles = np.where(
        draws.sometimes(0.2), rng.integers(2, 8, draws.count), rng.integers(8, 31, draws.count)
    )
    healthy, faulted = healthy * response, faulted * response[:, None]
    healthy[:, 3:] += sigma_a * draws.gaussian(3, ORDERS) / np.sqrt(healthy_cycles)[:, None, None]
    faulted[:, :, 3:] += sigma_a[:, None] * draws.gaussian(cycles, 3, ORDERS)
    felt_a = np.median(sigma_a[..., 2:], axis=(1, 2)) * np.exp(
        rng.normal(0, 0.25 / np.sqrt(healthy_cycles))
    )
    if view != "restless":
        modes = _modes(healthy, faulted)
        return _windows(modes, size_a, felt_a, healthy_cycles, labels, view == "stepped", draws)
    modes = _modes(faulted[:, -RESTLESS_CYCLES:].mean(axis=1), faulted[:, -RESTLESS_CYCLES:])
    labels = np.where(np.isin(labels, (1, 2)), 2, labels)
    kept = (labels > 0) & (scatter_a(modes[:, :, AERIAL]) > 10 * felt_a)
    return [
        (
            arc_features(modes[kept], 0 * felt_a[kept], 0 * felt_a[kept]),
            np.minimum(labels[kept], len(ARCS)),
        )
    ]


def _windows(
    modes: Phasors,
    size_a: Floats,
    noise_a: Floats,
    healthy_cycles: Integers,
    labels: Integers,
    is_stepped: bool,
    draws: Draws,
) -> list[tuple[Floats, Integers]]:
    """The first cycles that the device would follow, and the last."""
    is_active = which_draw_power(
        modes[:, :, AERIAL, 1], np.minimum(draws.between(2, 6, 2), 0.7 * size_a)
    )
    if is_stepped:
        is_active[:] = np.arange(modes.shape[1]) > 0
    active_first, counts = np.argsort(~is_active, axis=1, kind="stable"), is_active.sum(axis=1)
    few = (
        draws.rng.integers(7, 11)
        if draws.rng.random() < 0.8
        else draws.rng.integers(FEWEST_CYCLES, 7)
    )
    many = min(int(draws.rng.integers(11, 2 * WINDOW_CYCLES)), WINDOW_CYCLES)
    found = []
    for length, starts in ((few, 0 * counts), (many, counts - many)):
        cases = np.flatnonzero((counts >= length) & (labels != UNLABELLED))
        chosen = active_first[cases[:, None], starts[cases, None] + np.arange(length)]
        window = modes[cases[:, None], chosen]
        found.append(
            (
                arc_features(
                    window, noise_a[cases], healthy_cycles[cases].astype(float), is_stepped
                ),
                labels[cases],
            )
        )
    return found


def simulate_examples(paths: Paths, rounds: int, seed: tuple[int, ...]) -> tuple[Floats, Integers]:
    """Features [example, column], and indexes into CLASSES. A round is about 5,000 examples."""
    rng, found, resonant = np.random.default_rng(seed), [], turning_the_third(paths)
    for number in range(rounds):
        grid = Grid(rng, _BATCH, WINDOW_CYCLES + 1, _POINTS)
        for sources in (
            draw_arcs(replace(grid, count=3 * _BATCH // 2), False),
            draw_arcs(grid, True),
            *(draw_loads(grid) for _ in range(3)),
        ):
            found += _examples(sources, paths, "whole", rng)
        for sources in (
            draw_arcs(replace(grid, count=3 * _BATCH // 2), number % 4 == 0),
            draw_loads(grid, may_go_off=True),
        ):
            found += _examples(sources, paths, "stepped", rng)
        # Behind a low resonance, shape is hardest to read.
        hardest = resonant if number % 3 else paths
        for sources in (draw_arcs(grid, False), draw_lookalikes(grid), draw_lookalikes(grid)):
            found += _examples(sources, hardest, "whole", rng)
        found += _examples(
            draw_lookalikes(grid) if number % 2 else draw_arcs(grid, False), hardest, "stepped", rng
        )
        grid = Grid(rng, _BATCH, RESTLESS_CYCLES + 4, _POINTS)
        found += _examples(
            draw_loads(grid) if number % 3 else draw_arcs(grid, True), paths, "restless", rng
        )
    features, labels = map(np.concatenate, zip(*found, strict=True))
    return features, labels
