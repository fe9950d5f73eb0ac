"""Labelled currents at the site: arcs, and the loads that they must be told from."""

from dataclasses import dataclass, replace

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats, Integers
from hifloc.train.simulate.currents import appliances, arcs
from hifloc.train.simulate.currents.half_cycles import Grid, fundamental_of
from hifloc.train.simulate.currents.playing import Answer

UNLABELLED = -1
_CLASSES = {"load": lib.HIFLOC_LOAD, "rectifier": lib.HIFLOC_RECTIFIER, "dimmer": lib.HIFLOC_DIMMER}
# Each family's part of a batch, and its class. Those most like an arc are the commonest.
_LOADS: dict[appliances.Family, tuple[float, str]] = {
    appliances.nearly_linear: (0.13, "load"),
    appliances.car_charger: (0.08, "load"),
    appliances.universal_motor: (0.13, "load"),
    appliances.induction_motor: (0.07, "load"),
    appliances.microwave: (0.04, "load"),
    appliances.anything_else: (0.07, "load"),
    appliances.rectifier: (0.07, "load"),
    appliances.mixed: (0.19, "rectifier"),
    appliances.blocks: (0.06, "load"),
    appliances.bursting_supply: (0.04, "load"),
    appliances.dimmer: (0.11, "dimmer"),
    appliances.burst_fired: (0.05, "load"),
    appliances.inrush: (0.02, "load"),
    appliances.flat_topped: (0.08, "load"),  # its going off is a peaked change, as an arc is
}
# The few loads that decide the false alarms would be too rare among the rest to be learned.
_LOOKALIKES: dict[appliances.Family, tuple[float, str]] = {
    appliances.bright_dimmer: (0.75, "dimmer"),
    appliances.universal_motor: (0.12, "load"),
    appliances.mixed: (0.08, "rectifier"),
    appliances.microwave: (0.06, "load"),
    appliances.nearly_linear: (0.06, "load"),
    appliances.flat_topped: (0.08, "load"),
}
# And those that are nearest to a conductor on the ground, when the feeder's own load moves them.
_PEAKED: dict[appliances.Family, tuple[float, str]] = {
    appliances.universal_motor: (0.4, "load"),
    appliances.mixed: (0.15, "rectifier"),
    appliances.nearly_linear: (0.2, "load"),
    appliances.car_charger: (0.15, "load"),
    appliances.microwave: (0.1, "load"),
}
_TURNED_UP_SHARE, _LOOKALIKES_TURNED_UP_SHARE = 0.05, 0.45
_LOOKALIKES_IN_USE_SHARE = 0.3  # the rest repeat exactly, as a steady arc does
# Were most steady arcs lopsided, the classifier would take even harmonics for part of an arc.
_EVEN_SHARE = 0.7
_STIFF_SHARE = 0.4  # of arcs, that ignore their own voltage, as in a harmonic study


@dataclass(frozen=True)
class Sources:
    current: Floats  # [case, sample]: the change, with a fundamental of about 1
    answer: Answer | None
    before: Floats  # [case, sample]: a cycle of what the same load drew until then
    labels: Integers


def draw_arcs(grid: Grid, erratic: bool) -> Sources:
    drawn = arcs.erratic_arcs(grid) if erratic else arcs.steady_arcs(grid, even_share=_EVEN_SHARE)
    size = fundamental_of(drawn.current, grid.points)
    is_erratic = arcs.is_erratic(drawn.current, grid.points)
    # One that has neither a dead band nor scatter is a dimmer, to any eye.
    labels = np.where(
        is_erratic,
        np.where(drawn.has_dead_band, lib.HIFLOC_ERRATIC_ARC, lib.HIFLOC_SMOOTH_ARC),
        np.where(drawn.has_dead_band, lib.HIFLOC_STEADY_ARC, UNLABELLED),
    )
    envelope = arcs.comings_and_goings(grid) / size
    before = np.zeros((grid.count, grid.points), np.float32)
    current = drawn.current * envelope
    if erratic:
        # A measured arc comes with its probe's noise, and its supply's distortion and capacitance.
        stray = grid.between(0.003, 0.06) * grid.sometimes(0.4) * grid.hiss()
        stray += grid.sometimes(0.3) * appliances.some_harmonics(grid, grid.between(0.005, 0.05))
        stray += grid.uniform(-0.15, 0.15) * grid.sometimes(0.25) * np.cos(grid.angle)
        current += grid.flat(stray) * envelope * size
    answers = ~grid.sometimes(_STIFF_SHARE)[:, 0]
    return Sources(current, drawn.answer.scaled(envelope * answers), before, labels)


def draw_loads(grid: Grid) -> Sources:
    current, labels = _of_families(grid, _LOADS, 1.0)

    # Some come on together, and some in place of another.
    other = current[grid.rng.permutation(len(current))] * grid.rng.uniform(
        0.1, 1, (len(current), 1)
    )
    way = grid.rng.choice([0, 1, -1], (len(current), 1), p=[0.8, 0.1, 0.1])
    current += (way * other).astype(np.float32)
    before = (way < 0) * other[:, -grid.points :]
    return _with_turned_up_dimmers(
        current, before, labels, replace(grid, count=round(_TURNED_UP_SHARE * grid.count)), False
    )


def draw_lookalikes(grid: Grid) -> Sources:
    """The loads that come nearest to a steady arc."""
    current, labels = _of_families(grid, _LOOKALIKES, _LOOKALIKES_IN_USE_SHARE)
    dimmers = replace(grid, count=round(_LOOKALIKES_TURNED_UP_SHARE * grid.count))
    return _with_turned_up_dimmers(current, 0 * current[:, : grid.points], labels, dimmers, True)


def draw_peaked(grid: Grid) -> Sources:
    current, labels = _of_families(grid, _PEAKED, _LOOKALIKES_IN_USE_SHARE)
    return Sources(current, None, 0 * current[:, : grid.points], np.array(labels))


def _of_families(
    grid: Grid, families: dict[appliances.Family, tuple[float, str]], in_use_share: float
) -> tuple[Floats, list[int]]:
    currents, labels = [], []
    for family, (share, name) in families.items():
        own = replace(grid, count=round(share * grid.count))
        drawn = family(own)
        used = np.where(own.sometimes(in_use_share), appliances.in_use(own, drawn), drawn)
        currents.append(own.flat(used))
        labels += [_CLASSES[name]] * own.count
    current = np.vstack(currents)
    return current / fundamental_of(current, grid.points), labels


def _with_turned_up_dimmers(
    current: Floats, before: Floats, labels: list[int], dimmers: Grid, from_dim_to_bright: bool
) -> Sources:
    now, then = map(dimmers.flat, appliances.turned_up_dimmer(dimmers, from_dim_to_bright))
    current = np.vstack([current, now - then])
    before = np.vstack([before, then[:, : dimmers.points]]).astype(np.float32)
    size = fundamental_of(current, dimmers.points)
    labels = labels + [lib.HIFLOC_DIMMER] * dimmers.count
    return Sources(current / size, None, before / size, np.array(labels))
