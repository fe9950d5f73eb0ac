"""Simulated faults for training, in batches that each have conditions of their own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.signal.observation import SCATTER_ORDERS, turning
from hifloc.train.network.conditions import training_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.response import Response
from hifloc.train.parallel import Workers
from hifloc.train.simulate.arc_population import timing_errors_rad, training_arcs, training_sizes_a
from hifloc.train.simulate.erratic_means import ErraticMeans, MeanLaw, scatter_at_head
from hifloc.train.simulate.fault_set import FaultSet
from hifloc.train.simulate.harmonic_balance import (
    at_every_order,
    blocks_of,
    head_change,
    in_blocks,
    solve_currents,
    spectrum_at_every_order,
)

Result = TypeVar("Result")

_CONDITIONS_PER_JOB = 128  # enough to pay for sending the feeder
_BATCH_NODES = 20_000  # over all its conditions: more would take memory, and gain no time
_FIELD_SHARE, _BROKEN_SHARE = 0.6, 0.15
_ERRATIC_SHARES = (0.12, 0.7)  # on the model itself, and in the field
_FAULTS_PER_ERRATIC_ARC = 24  # each at another place and size
_MAY_BE_ODD_SHARE = 0.45  # of arcs on the model itself, in timing or so; in the field, any may be
_STIFF_SHARE = 0.08  # of arcs, that do not answer their own voltage, as in a harmonic study
_HEAD_TIMED_SHARE = 0.05  # and that keep time with the head's voltage
_LAWLESS_SHARE = 0.2  # of erratic arcs, whose harmonics follow no law of ours
_HALF_ORDERS = np.arange(1.5, 10)  # above these, resonances are broad enough to interpolate
_EVERY_HALF = np.arange(2 * SCATTER_ORDERS) / 2


def conditions_per_batch(feeder: Feeder, nodes: int = 100_000) -> int:
    """By default, as many as keep one process under about a gigabyte."""
    return int(np.clip(nodes // len(feeder.circuit.voltages_v), 2, 32))


def sites_per_condition(feeder: Feeder) -> int:
    """For trials. A large feeder is slow to solve, so several of its cases share a condition."""
    return int(np.clip(len(feeder.circuit.voltages_v) // 300, 1, 12))


def simulate_sets(
    feeder: Feeder,
    faults: int,
    orders: int,
    keep: Callable[[FaultSet, np.random.Generator], Result],
    seed: tuple[int, ...],
    workers: Workers,
    label: str,
    has_breaks: bool,
) -> Iterator[Result]:
    """What is kept of each batch, of about this many faults spread evenly over the sites."""
    # Solving a large network costs far more than one more fault on it.
    per_condition = int(np.clip(len(feeder.circuit.voltages_v) / 8, 200, 800))
    per_condition = min(per_condition, max(faults // 100, 5))
    conditions, batch = -(-faults // per_condition), conditions_per_batch(feeder, _BATCH_NODES)
    per_job = _CONDITIONS_PER_JOB // batch
    counts = [min(batch, conditions - done) for done in range(0, conditions, batch)]
    has_breaks &= bool(feeder.spans.can_part.any())
    whole = per_condition - round(_BROKEN_SHARE * per_condition) * has_breaks
    order = feeder.draw_sites(conditions * whole, np.random.default_rng(seed))
    batches = np.split(order.reshape(conditions, whole), np.cumsum(counts)[:-1])
    jobs = [
        (
            feeder,
            batches[k : k + per_job],
            per_condition - whole,
            orders,
            keep,
            (*seed, k + 1),
        )
        for k in range(0, len(counts), per_job)
    ]
    for parts in workers.map(label, _simulate, jobs):
        yield from parts


def _simulate(
    feeder: Feeder,
    batches: list[Integers],
    broken: int,
    orders: int,
    keep: Callable[[FaultSet, np.random.Generator], Result],
    seed: tuple[int, ...],
) -> list[Result]:
    rng = np.random.default_rng(seed)
    return [keep(_batch(feeder, sites, broken, orders, rng), rng) for sites in batches]


def _batch(
    feeder: Feeder, sites: Integers, broken: int, orders: int, rng: np.random.Generator
) -> FaultSet:
    """Faults at `sites` [condition, site], and so many broken conductors in each condition."""
    is_field = rng.random(len(sites)) < _FIELD_SHARE
    conditions = training_conditions(feeder.circuit, is_field, rng)
    running, sweep = feeder.running(conditions), feeder.sweeper(conditions, _HALF_ORDERS)
    whole = running.whole(feeder.site_nodes[sites])
    parts = [_faults(feeder, whole, sweep(sites, None)[1], sites, is_field, orders, rng)]
    if broken:
        spans = feeder.draw_sites(len(sites) * broken, rng, can_part=True).reshape(len(sites), -1)
        at_load_end = np.zeros(spans.shape, bool)
        parted = running.parted(feeder.spans, spans, at_load_end)
        nearest = np.where(rng.random(spans.shape) < 0.5, spans, feeder.spans.near_site[spans])
        parts.append(
            _faults(feeder, parted, sweep(spans, at_load_end)[1], nearest, is_field, orders, rng)
        )
    return FaultSet.join(parts)


def _faults(
    feeder: Feeder,
    response: Response,
    between: Phasors,
    sites: Integers,
    is_field: Mask,
    orders: int,
    rng: np.random.Generator,
) -> FaultSet:
    """`between` is the transfer at _HALF_ORDERS."""
    count, phases = sites.size, feeder.site_phases[sites].ravel()
    is_field, peak_v = is_field.repeat(sites.shape[1]), np.abs(response.open_v[..., 0]).ravel()
    is_erratic = rng.random(count) < np.take(_ERRATIC_SHARES, is_field)
    erratic = np.flatnonzero(is_erratic)
    bank = ErraticMeans.draw(count // _FAULTS_PER_ERRATIC_ARC + 1, rng)
    means = bank.take(
        rng.integers(len(bank.current), size=len(erratic)),
        training_sizes_a(len(erratic), rng) / peak_v[erratic],
    )
    blocks = blocks_of(training_arcs(peak_v, rng), np.flatnonzero(~is_erratic)) + [
        (erratic[own], MeanLaw(means.current[own], means.slope[own]), np.zeros(len(own)))
        for own in in_blocks(np.arange(len(erratic)))
    ]
    is_odd = is_field | (rng.random(count) < _MAY_BE_ODD_SHARE)
    is_stiff = is_odd & (rng.random(count) < _STIFF_SHARE)
    impedance_ohm = response.impedance_ohm * ~is_stiff.reshape(*sites.shape, 1)
    current = solve_currents(replace(response, impedance_ohm=impedance_ohm), blocks)
    current = current.reshape(count, -1)[:, :orders]

    healthy = np.repeat(spectrum_at_every_order(response.healthy)[..., :orders], sites.shape[1], 0)
    lag_rad = np.angle(healthy[np.arange(count), phases, 1] / response.open_v[..., 0].ravel())
    late_rad = timing_errors_rad(count, rng, has_tail=True) * is_odd
    current *= turning(
        lag_rad * (is_odd & (rng.random(count) < _HEAD_TIMED_SHARE)) - late_rad, orders
    )
    _make_lawless(current, erratic[rng.random(len(erratic)) < _LAWLESS_SHARE], rng)

    own_ohm = at_every_order(impedance_ohm.reshape(count, -1)[erratic], SCATTER_ORDERS)
    damping = np.abs(1 + own_ohm * means.slope.mean(axis=1, keepdims=True))
    gains = (peak_v[erratic, None] * _tilts(len(erratic), rng) / damping).astype(np.float32)
    transfer = at_every_order(np.concatenate(response.transfer[:, :, :6])[erratic], _EVERY_HALF)
    transfer[..., (2 * _HALF_ORDERS).astype(int)] = np.concatenate(between[:, :, :6])[erratic]
    scatter = np.zeros((count, 6, SCATTER_ORDERS), np.complex64)
    scatter[erratic] = scatter_at_head(
        means.power * gains[..., None] ** 2, transfer, phases[erratic]
    )
    return FaultSet(
        healthy=healthy,
        parted=spectrum_at_every_order(np.concatenate(response.parted))[..., :orders],
        change=head_change(response, current.reshape(*sites.shape, -1), orders).reshape(
            count, -1, orders
        ),
        scatter=scatter,
        site=sites.ravel(),
        phase=phases,
        is_erratic=is_erratic,
        is_field=is_field,
    )


def _make_lawless(current: Phasors, rows: Integers, rng: np.random.Generator) -> None:
    orders = np.arange(2, current.shape[1])
    own, stray = rng.standard_normal((2, len(rows), 2 * len(orders))).view(complex)
    reach = rng.random((len(rows), 1))
    current[rows, 2:] *= 1 + 0.4 * reach * own
    current[rows, 2:] += 0.06 * reach * stray / orders * current[rows, 1:2]


def _tilts(count: int, rng: np.random.Generator) -> Floats:
    """[arc, order]: a real arc's scatter may be brighter or duller than ours."""
    slopes, levels = rng.normal(0, 0.25, (2, count, 1))
    tilts: Floats = np.exp(levels) * (np.maximum(np.arange(SCATTER_ORDERS), 1) / 5) ** slopes
    return tilts
