"""Simulated faults for training: the truth, before any sensor has seen it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors
from hifloc.edge.signal.observation import Observations
from hifloc.train.network.conditions import varied_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.parallel import Workers
from hifloc.train.simulate.arc_population import training_arcs
from hifloc.train.simulate.harmonic_balance import solve_faults
from hifloc.train.simulate.instruments import observe

_ROWS_IN_CACHE = 2048
_BATCHES_PER_JOB = 3  # enough to pay for sending the feeder


@dataclass(frozen=True)
class FaultSet:
    healthy: Phasors  # [condition, channel, order]
    change: Phasors  # [fault, channel, order]
    condition: Integers
    site: Integers
    phase: Integers

    def __len__(self) -> int:
        return len(self.site)

    def take(self, rows: Integers | slice) -> "FaultSet":
        return FaultSet(
            self.healthy, self.change[rows], self.condition[rows], self.site[rows], self.phase[rows]
        )

    def observe(self, rng: np.random.Generator) -> Observations:
        return observe(self.healthy[self.condition], self.change, self.phase, rng)

    def by_phase(self, phases: list[int]) -> list["FaultSet"]:
        return [self.take(np.flatnonzero(self.phase == phase)) for phase in phases]

    def measure(
        self,
        features: Callable[[Observations], Floats],
        rng: np.random.Generator,
        out: Floats | None = None,
    ) -> Floats:
        """Features [fault, column], through freshly drawn sensors and noise."""
        for start in range(0, len(self), _ROWS_IN_CACHE):
            rows = slice(start, start + _ROWS_IN_CACHE)
            part = features(self.take(rows).observe(rng))
            out = np.empty((len(self), part.shape[1]), np.float32) if out is None else out
            out[rows] = part
        assert out is not None
        return out


def conditions_per_batch(feeder: Feeder) -> int:
    """As many as keep one process under about a gigabyte."""
    return int(np.clip(100_000 // len(feeder.circuit.voltages_v), 2, 32))


def sites_per_condition(feeder: Feeder) -> int:
    """For trials. A large feeder is slow to solve, so several of its cases share a condition."""
    return int(np.clip(len(feeder.circuit.voltages_v) // 300, 1, 12))


def simulate_set(
    feeder: Feeder, faults: int, orders: int, seed: tuple[int, ...], workers: Workers, label: str
) -> FaultSet:
    """About this many faults, spread evenly over the sites. Each seed has its own conditions."""
    # Solving a large network costs far more than one more fault on it.
    per_condition = int(np.clip(len(feeder.circuit.voltages_v) / 25, 128, 400))
    per_condition = min(per_condition, max(faults // 100, 4))
    conditions, batch = -(-faults // per_condition), conditions_per_batch(feeder)
    counts = [min(batch, conditions - done) for done in range(0, conditions, batch)]
    order = feeder.draw_sites(conditions * per_condition, np.random.default_rng(seed))
    step = _BATCHES_PER_JOB
    jobs = [
        (
            feeder,
            counts[k : k + step],
            order[k * batch * per_condition :][: step * batch * per_condition],
            orders,
            (*seed, k + 1),
        )
        for k in range(0, len(counts), step)
    ]
    # Filled as the jobs finish, so that the largest array is never held twice.
    healthy = np.empty((conditions, 6, orders), np.complex64)
    change = np.empty((conditions, per_condition, 6, orders), np.complex64)
    site, done = np.empty((conditions, per_condition), int), 0
    for parts in workers.map(label, _simulate, jobs):
        for part in parts:
            rows = slice(done, done := done + len(part[0]))
            healthy[rows], change[rows], site[rows] = part
    sites = site.ravel()
    return FaultSet(
        healthy,
        change.reshape(-1, 6, orders),
        np.arange(len(sites)) // per_condition,
        sites,
        feeder.site_phases[sites],
    )


def _simulate(
    feeder: Feeder, counts: list[int], order: Integers, orders: int, seed: tuple[int, ...]
) -> list[tuple[Phasors, Phasors, Integers]]:
    rng, per_condition = np.random.default_rng(seed), len(order) // sum(counts)
    parts: list[tuple[Phasors, Phasors, Integers]] = []
    for count in counts:
        sites, order = (
            order[: count * per_condition].reshape(count, -1),
            order[count * per_condition :],
        )
        conditions = varied_conditions(feeder.circuit, count, rng)
        response = feeder.respond(conditions, sites)
        solved = solve_faults(response, training_arcs(np.abs(response.open_v[..., 0]).ravel(), rng))
        healthy = solved.healthy[::per_condition, :, :orders].copy()
        parts.append(
            (healthy, solved.change[..., :orders].reshape(*sites.shape, 6, orders).copy(), sites)
        )
    return parts
