"""Hundreds of appliances to a phase, all running at once, and switching now and then."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.train.simulate.currents import appliances
from hifloc.train.simulate.currents.half_cycles import Grid, cycle_phasors
from hifloc.train.simulate.currents.measured import POINTS, Measured

BLOCK_CYCLES = 600
PLACES = 6
PER_PHASE = 360
_SWITCHED_SHARE = 1 / 50  # of them, in each block
_RUNNING_SHARE = 0.3  # a cycle further than this from its running size is a start or a stop
# Each family's number among the simulated ones, and its range of volt-amperes.
_FAMILIES: dict[appliances.Family, tuple[int, float, float]] = {
    appliances.nearly_linear: (24, 40, 2500),
    appliances.rectifier: (16, 15, 300),
    appliances.blocks: (4, 15, 300),
    appliances.induction_motor: (10, 60, 1500),
    appliances.universal_motor: (5, 200, 1400),
    appliances.microwave: (3, 900, 1600),
    appliances.dimmer: (3, 40, 500),
    appliances.car_charger: (5, 1400, 7200),
}
_SIMULATED_CYCLES = 75
_STARTING_CYCLES, _FEW_CYCLES = 90, 8


@dataclass(frozen=True, eq=False)
class Appliances:
    running_va: Phasors  # [appliance, cycle of two blocks, order]: crest amperes times RMS volts
    starting_va: list[Phasors]  # [cycle, order] of each one's first cycles
    shares: Floats  # of those that run: a kind is no commoner for having more records
    is_measured: bool

    @staticmethod
    def of(loads: Sequence[Measured], is_measured: bool = True) -> "Appliances":
        """Each keeps its own variation from cycle to cycle, over the later half of its run."""
        looped, starts = [], []
        for load in loads:
            phasors = cycle_phasors(load.cycles.ravel() * load.power_va, POINTS).astype(
                np.complex64
            )
            sizes = np.sqrt((load.cycles**2).mean(axis=1))
            running = phasors[np.abs(sizes - 1) <= max(_RUNNING_SHARE, np.abs(sizes - 1).min())]
            running = running[len(running) // 2 :] if len(running) > _FEW_CYCLES else running
            running = np.concatenate([running, running[-2:0:-1]])  # to and fro, so with no seam
            looped.append(np.tile(np.resize(running, (BLOCK_CYCLES, phasors.shape[1])), (2, 1)))
            starts.append(phasors[(sizes > _RUNNING_SHARE).argmax() :][:_STARTING_CYCLES])
        records = Counter(load.name for load in loads)
        shares = np.array([1 / records[load.name] if is_measured else 1 for load in loads])
        return Appliances(np.array(looped), starts, shares / shares.sum(), is_measured)

    @staticmethod
    def simulated(rng: np.random.Generator) -> "Appliances":
        loads = []
        for family, (count, least_va, most_va) in _FAMILIES.items():
            grid = Grid(rng, count, 2 * _SIMULATED_CYCLES + 1, POINTS)
            drawn = family(grid) * (1 + grid.between(0.002, 0.03) * grid.wavering())
            waves = grid.flat(drawn + grid.between(0.003, 0.05) * grid.hiss())[:, POINTS // 4 :]
            cycles = waves[:, : 2 * _SIMULATED_CYCLES * POINTS].reshape(count, -1, POINTS)
            loads += [
                Measured(family.__name__, each / each[_SIMULATED_CYCLES:].std(), power_va, False)
                for each, power_va in zip(
                    cycles, np.geomspace(least_va, most_va, count), strict=True
                )
            ]
        return Appliances.of(loads, is_measured=False)


def household_blocks(
    owned: Appliances, outlets: Phasors, rng: np.random.Generator
) -> Iterator[Phasors]:
    """Endless blocks [cycle, channel, order] of what they draw at the head.

    `outlets` [outlet, channel, order] give the head's change for each volt-ampere.
    """
    kinds, _, orders = owned.running_va.shape
    drawn_va = np.zeros((len(outlets), BLOCK_CYCLES, orders), np.complex64)

    def draw(count: int) -> list[tuple[int, int, int]]:
        places, shifts = rng.integers((len(outlets), BLOCK_CYCLES), size=(count, 2)).T.tolist()
        return list(
            zip(places, rng.choice(kinds, count, p=owned.shares).tolist(), shifts, strict=True)
        )

    running = draw(3 * PER_PHASE)
    for outlet, kind, shift in running:
        drawn_va[outlet] += owned.running_va[kind, shift : shift + BLOCK_CYCLES]
    by_order = np.ascontiguousarray(outlets.transpose(2, 0, 1), np.complex64)
    while True:
        block_va = drawn_va.copy()
        switches = rng.poisson(_SWITCHED_SHARE * 3 * PER_PHASE)
        for cycle in rng.integers(BLOCK_CYCLES, size=switches).tolist():
            if comes_on := rng.random() * 6 * PER_PHASE > len(running):
                running += draw(1)
            outlet, kind, shift = running[-1] if comes_on else running.pop(0)
            record = owned.running_va[kind, shift : shift + BLOCK_CYCLES] * (1 if comes_on else -1)
            drawn_va[outlet] += record
            start = owned.starting_va[kind][: comes_on * (BLOCK_CYCLES - cycle)]
            block_va[outlet, cycle:] += np.concatenate([start, record[cycle + len(start) :]])
        yield (np.ascontiguousarray(block_va.T) @ by_order).transpose(1, 2, 0)
