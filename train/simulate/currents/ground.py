"""The current of a conductor on the ground, cycle by cycle.

It is nearly a sine wave, which builds up, falters and jumps, with a third harmonic that raises
its crest. Measured ones suggested the ranges; no measured sample is in them.
"""

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.kernel import MODE_ORDERS
from hifloc.edge.signal.observation import turning
from hifloc.train.simulate.draws import Chance

_ORDER = np.arange(MODE_ORDERS)


def _build_up(chance: Chance, cycles: int) -> Floats:
    """From a first contact to 1, by way of shoulders and dips."""
    knots = chance.rng.integers(2, 8)
    times = chance.between(5, 260) * np.sort(np.append(chance.rng.random(knots - 1), 0))
    levels = np.linspace(chance.uniform(0, 0.75) ** 2, 1, knots)
    levels[:-1] *= np.exp(chance.rng.normal(0, chance.uniform(0.05, 0.5), knots - 1))
    return np.interp(np.arange(cycles), times, levels)


def _jumps(chance: Chance, cycles: int) -> Floats:
    """In the log of its size. A new path opens or dries out, at once or over some cycles."""
    age, jumps = np.arange(cycles), np.zeros(cycles)
    every = chance.between(25, 400)
    for start in chance.rng.integers(cycles, size=chance.rng.poisson(min(cycles / every, 12))):
        risen = np.minimum((age[: cycles - start] + 1) / chance.between(1, 12), 1)
        fading = np.exp(-age[: cycles - start] / chance.between(4, 400))
        jumps[start:] += chance.rng.normal(0.05, chance.between(0.08, 0.45)) * risen * fading
    return jumps


def _shape(chance: Chance) -> Phasors:
    """[order], per unit of the fundamental, from its crest."""
    third = chance.uniform(0.03, 0.24)
    falling = (3 / np.maximum(_ORDER, 3)).astype(complex)
    shape = chance.between(0.001, 0.015) * chance.gaussian(MODE_ORDERS) * falling
    shape[2] += chance.uniform(0, 0.04) * np.exp(1j * chance.uniform(0, 7))
    shape[3] += third * np.exp(1j * chance.rng.normal(-0.25, 0.3))
    shape[5] -= max(chance.uniform(-0.02, 0.1), 0) * np.exp(1j * chance.rng.normal(-0.2, 0.45))
    shape[7] += chance.uniform(-0.015, 0.03)
    harmonics: Phasors = shape * (_ORDER > 1)
    return harmonics


def ground_fault(chance: Chance, cycles: int) -> Phasors:
    """[cycle, order] from its onset, with angles from its voltage's crest and a size of about 1."""
    flicker = chance.between(0.002, 0.04) * chance.walk(cycles, chance.between(0.5, 4))
    wobble = chance.between(0.015, 0.3) * chance.walk(cycles, chance.between(4, 120))
    level = _build_up(chance, cycles) * np.exp(flicker + wobble + _jumps(chance, cycles))
    if chance.sometimes(0.25):  # it holds each shoulder for a while
        moves_on = chance.rng.random(cycles) < np.maximum(
            chance.between(0.03, 0.2), 2 / (1 + np.arange(cycles))
        )
        level = level[np.maximum.accumulate(moves_on * np.arange(cycles))]

    share = np.maximum(level, 0.1) ** chance.uniform(-0.8, 0.7)
    share *= np.exp(chance.between(0.005, 0.25) * chance.walk(cycles, chance.between(3, 60)))
    if chance.sometimes(0.25):  # wet soil conducts for a while before it arcs
        share *= np.clip(np.arange(cycles) / chance.between(20, 150), 0.3, 1) ** chance.between(
            2, 6
        )
    scatter = chance.gaussian(cycles, MODE_ORDERS) * (3 / np.maximum(_ORDER, 3)) ** chance.uniform(
        0.5, 2
    )
    scatter *= chance.between(0.0002, 0.011) * np.exp(0.4 * chance.walk(cycles, 15))[:, None]
    # A change of size within a cycle spills into every order.
    moves = np.abs(np.diff(level, prepend=level[0])) / np.maximum(level, 0.05)
    spilled = np.minimum(moves, 1)[:, None] * chance.gaussian(cycles, MODE_ORDERS)
    scatter += chance.between(0.02, 0.4) * spilled / np.maximum(_ORDER, 1)
    phasors = share[:, None] * _shape(chance) + scatter * (_ORDER > 0) + (_ORDER == 1)
    angle_rad = chance.between(0.002, 0.08) * chance.walk(cycles, chance.between(5, 80))
    turns = turning(angle_rad, MODE_ORDERS if chance.sometimes(0.5) else _ORDER == 1)
    current: Phasors = (level[:, None] * phasors * turns).astype(np.complex64)
    return current
