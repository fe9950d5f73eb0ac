"""What the rest of the feeder does meanwhile: from nothing, to load that never rests."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.train.fit.detector.bursts import ODD, THREE_PHASES, on_phase
from hifloc.train.simulate.currents.playing import Paths
from hifloc.train.simulate.draws import Chance
from hifloc.train.simulate.households import BLOCK_CYCLES, PLACES, Appliances, household_blocks

_BLOCKS, _OF_EACH_KIND = 6, 6
_CYCLES = _BLOCKS * BLOCK_CYCLES
_RMS_V = 2400  # the households' currents are then scaled for other voltages
_ORDER = np.arange(MODE_ORDERS)
NO_ZERO_SEQUENCE = np.eye(3) - 1 / 3


def _households(transfers: Phasors, owned: Appliances, chance: Chance) -> Phasors:
    places = chance.rng.choice(transfers, PLACES)
    outlets = np.array([on_phase(place, phase) for place in places for phase in range(3)])
    blocks = household_blocks(owned, outlets / _RMS_V, chance.rng)
    return np.concatenate(list(islice(blocks, _BLOCKS)))


def _moving(chance: Chance, memory_cycles: float) -> Phasors:
    """[cycle]: a walk that may be smooth, and may be made of steps."""
    walk = chance.walk(_CYCLES, memory_cycles)
    knots = np.flatnonzero(chance.rng.random(_CYCLES) < chance.between(0.02, 1))
    if chance.sometimes(0.3):
        walk = walk[knots[np.maximum(np.searchsorted(knots, np.arange(_CYCLES)) - 1, 0)]]
    else:
        walk = np.interp(np.arange(_CYCLES), knots, walk[knots])
    return walk.astype(np.complex64)


def _drift(transfers: Phasors, chance: Chance) -> Phasors:
    """Each phase's load and electronics, and those on all three: about an ampere a second."""
    parts, harmonics = [], chance.between(0.02, 0.6)
    for phase in range(3):
        transfer = chance.rng.choice(transfers)
        electronics = harmonics * ODD**1.5 * (1 + 0.4 * chance.gaussian(MODE_ORDERS))
        shapes = [np.exp(-1j * chance.uniform(0, 0.6)) * (_ORDER == 1), 0.2j * (_ORDER == 1)]
        shapes += [electronics + harmonics * (_ORDER == 1)]
        shapes += [0.5j * electronics * (order == _ORDER) for order in (3, 5)]
        parts += [on_phase(transfer * shape, phase) for shape in shapes]
    balanced = chance.between(0.6, 5)  # at the top, four wires are weighted as three are
    parts += [
        balanced * np.sum([on_phase(parts[k], phase) for phase in range(3)], 0) for k in (0, 2)
    ]
    memory = chance.between(100, 3000)
    walks = np.array([_moving(chance, memory) for _ in parts]) * (memory / 120) ** 0.5
    drift: Phasors = np.tensordot(walks.T, np.array(parts), 1).astype(np.complex64)
    return drift


def _flicker(chance: Chance) -> Phasors:
    """Of three-phase load, whose sum is nothing: about an ampere, with no third harmonic."""
    parts = chance.gaussian(12, 3, MODE_ORDERS) * (
        chance.between(0.02, 0.3) * ODD * (_ORDER % 3 > 0) + (_ORDER == 1)
    )
    parts[:4] = parts[:4, :1] * THREE_PHASES * chance.between(1, 6)
    memory = chance.between(2, 200)
    walks = np.array([_moving(chance, memory * chance.between(0.2, 5)) for _ in parts])
    currents = np.tensordot(walks.T, parts / 5, 1)
    currents = NO_ZERO_SEQUENCE @ currents
    voltages = -1j * chance.between(1e-5, 5e-4) * _ORDER * currents
    voltages[..., 1] += chance.between(1e-5, 1e-3) * np.outer(walks[-1], THREE_PHASES[:, 1])
    return np.concatenate([voltages, currents], axis=1).astype(np.complex64)


def healthy_cycle(supply: Phasors, unbalance: float, chance: Chance) -> Phasors:
    """[channel, order]"""
    own = chance.gaussian(MODE_ORDERS) + chance.between(0.03, 0.6) * chance.gaussian(3, MODE_ORDERS)
    electronics = (own if chance.sometimes(0.5) else 1 + 0.4 * own) * ODD**1.5
    currents = chance.between(0.5, 50) * chance.sometimes(0.85) * electronics
    # PV may cancel the load, or export more.
    pv = chance.uniform(0, 3) * chance.sometimes(0.35) * (1 + unbalance * chance.gaussian(3).real)
    lagging = np.exp(-1j * chance.uniform(-0.3, 0.8)) * (1 + unbalance * chance.gaussian(3))
    currents[:, 1] = chance.between(15, 700) * (lagging - pv)
    return np.concatenate([supply * THREE_PHASES, currents * THREE_PHASES]).astype(np.complex64)


class Background(NamedTuple):
    moved: Phasors  # [cycle, channel, order], with the converter's noise
    is_three_wire: bool
    unbalance: float  # of the load


class Backgrounds:
    """A few of each kind are made once, and then cut anywhere, mixed and scaled."""

    def __init__(self, paths: Paths, chance: Chance) -> None:
        some = paths.take(chance.rng.integers(len(paths.transfer), size=100))
        transfers = some.between(some.transfer, _ORDER.astype(float))
        self._chance, owned = chance, Appliances.simulated(chance.rng)
        self._households = [_households(transfers, owned, chance) for _ in range(_OF_EACH_KIND)]
        self._drifts = [_drift(transfers, chance) for _ in range(_OF_EACH_KIND)]
        self._flickers = [_flicker(chance) for _ in range(_OF_EACH_KIND)]

    def _cut(self, kind: list[Phasors], cycles: int, level: float) -> Phasors:
        rng = self._chance.rng
        cut = kind[rng.integers(len(kind))][rng.integers(_CYCLES - cycles) :][:cycles]
        moved: Phasors = (cut - cut[0]) * np.float32(level)
        return moved

    def draw(self, cycles: int, is_busy: bool = False) -> Background:
        chance = self._chance
        kind, coarseness = chance.uniform(*(0.3, 0.78) if is_busy else (0, 1)), chance.uniform(0, 1)
        noise_a = chance.between(*(0.01, 0.15) if coarseness > 0.15 else (0.15, 0.6))
        noise_a = chance.between(1e-5, 0.01) if coarseness > 0.92 else noise_a
        if is_three_wire := kind < 0.14:
            noise_a = chance.between(0.02, 0.5)
        sigmas = np.repeat([0.002 * chance.between(0.1, 3), 1], 3)[:, None] * noise_a
        moved = sigmas.astype(np.float32) * chance.gaussian(cycles, 6, MODE_ORDERS)
        if is_three_wire:
            # What tells it from four wires is that even its harmonics' variation sums to nothing.
            common = noise_a * chance.between(0.6, 4) * chance.gaussian(cycles, 3, MODE_ORDERS)
            moved[:, 3:] = moved[:, 3:] / 2 + common - common.mean(axis=1, keepdims=True)
        if kind < 0.22:
            moved += self._cut(self._flickers, cycles, chance.between(0.4, 6))
        if 0.19 < kind < 0.72:
            moved += self._cut(
                self._households, cycles, chance.between(0.5 if is_busy else 0.15, 2.5)
            )
        if 0.35 < kind < 0.78:
            moved += self._cut(self._drifts, cycles, chance.between(1 if is_busy else 0.1, 10))
        # Four wires that were balanced, and flickered as three do, could not be told from three.
        is_balanced = kind > 0.22 and chance.sometimes(0.2)
        return Background(
            moved, is_three_wire, chance.between(*(1e-4, 0.1) if is_balanced else (0.1, 0.3))
        )
