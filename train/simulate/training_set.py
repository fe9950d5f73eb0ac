"""Simulated faults for training, in batches that each have conditions of their own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.signal.observation import SCATTER_ORDERS, turning
from hifloc.train.network.conditions import training_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.response import Response
from hifloc.train.parallel import Workers
from hifloc.train.simulate.arc_population import timing_errors_rad, training_arcs, training_sizes_a
from hifloc.train.simulate.draws import Draws
from hifloc.train.simulate.erratic_means import ErraticMeans, MeanLaw, scatter_at_head
from hifloc.train.simulate.fault_set import GROUND, STEADY, FaultSet
from hifloc.train.simulate.harmonic_balance import (
    at_every_order,
    blocks_of,
    head_change,
    in_blocks,
    solve_currents,
    spectrum_at_every_order,
)
from hifloc.train.simulate.site_noise import backgrounds

Result = TypeVar("Result")

_CONDITIONS_PER_JOB = 128  # enough to pay for sending the feeder
_BATCH_NODES = 20_000  # over all its conditions: more would take memory, and gain no time
_FIELD_SHARE, _BROKEN_SHARE = 0.6, 0.15
# Of conditions on the model itself: as a harmonic study has it, with OpenDSS's loads and PV, and a
# current source for the arc. With those loads, that arc gives far higher resonances.
_STUDIED_SHARE = 0.06
# Of steady arcs, erratic arcs and ground faults: on the model itself, and in the field.
_CURRENT_SHARES = np.array([(0.84, 0.08, 0.08), (0.22, 0.48, 0.3)])
# Of conditions: unchanged, a tie closed, a section out, and a bank more.
CHANGE_SHARES = (0.72, 0.09, 0.07, 0.12)
_FAULTS_PER_ERRATIC_ARC, _FAULTS_PER_GROUND_FAULT = 32, 96  # each at another place and size
_MAY_BE_ODD_SHARE = 0.45  # of arcs on the model itself, in timing or so; in the field, any may be
# By kind of current. No measured ground fault tells how it answers its voltage, or keeps time.
_STIFF_SHARES = np.array([0.08, 0.08, 0.4])  # that do not answer it, as in a harmonic study
_HEAD_TIMED_SHARES = np.array([0.05, 0.05, 0.15])  # that keep time with the head's voltage
_LAWLESS_SHARES = np.array([0, 0.2, 0.5])  # whose harmonics follow no law of ours
# Of steady arcs, that show a little of an erratic one's scatter, as the ringing of an onset gives.
_RIPPLING_SHARE, _RIPPLE = 0.2, (0.004, 0.15)
_HALF_ORDERS = np.arange(1.5, 10)  # above these, resonances are broad enough to interpolate
_EVERY_HALF = np.arange(2 * SCATTER_ORDERS) / 2
_MOST_HOMES = 24


class _States(NamedTuple):
    """Of each condition."""

    is_field: Mask
    is_studied: Mask
    changes: Integers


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
    has_changes: bool = False,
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
            has_changes,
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
    has_changes: bool,
    orders: int,
    keep: Callable[[FaultSet, np.random.Generator], Result],
    seed: tuple[int, ...],
) -> list[Result]:
    rng = np.random.default_rng(seed)
    return [keep(_batch(feeder, sites, broken, has_changes, orders, rng), rng) for sites in batches]


def _among(sites: Integers, is_allowed: Mask, rng: np.random.Generator) -> Integers:
    """Each of `sites` [condition, site] that its condition does not allow gives way to another."""
    chosen = sites.copy()
    for own, allowed in zip(chosen, is_allowed, strict=True):
        if allowed.any() and (is_barred := ~allowed[own]).any():
            own[is_barred] = rng.choice(np.flatnonzero(allowed), is_barred.sum())
    return chosen


def _batch(
    feeder: Feeder, sites: Integers, broken: int, has_changes: bool, orders: int,
    rng: np.random.Generator,
) -> FaultSet:  # fmt: skip
    """Faults at `sites` [condition, site], and so many broken conductors in each condition."""
    is_field = rng.random(len(sites)) < _FIELD_SHARE
    is_studied = ~is_field & (rng.random(len(sites)) < _STUDIED_SHARE)
    conditions = training_conditions(feeder.circuit, is_field, rng, is_studied)
    changes = rng.choice(len(CHANGE_SHARES), len(sites), p=CHANGE_SHARES) * has_changes
    found = feeder.changes.make(changes, conditions, rng)
    sites, states = _among(sites, found.is_live, rng), _States(is_field, is_studied, found.kinds)
    running, sweep = feeder.running(conditions), feeder.sweeper(conditions, _HALF_ORDERS)
    whole = running.whole(feeder.site_nodes[sites])
    homes = at_every_order(whole.transfer[:, :_MOST_HOMES], orders)
    parts = [_faults(feeder, whole, sweep(sites, None)[1], homes, sites, states, rng)]
    if broken:
        spans = feeder.draw_sites(len(sites) * broken, rng, can_part=True).reshape(len(sites), -1)
        spans = _among(spans, found.is_fed_as_modelled & feeder.spans.can_part, rng)
        at_load_end = np.zeros(spans.shape, bool)
        parted = running.parted(feeder.spans, spans, at_load_end)
        nearest = np.where(rng.random(spans.shape) < 0.5, spans, feeder.spans.near_site[spans])
        between = sweep(spans, at_load_end)[1]
        parts.append(_faults(feeder, parted, between, homes, nearest, states, rng))
    return FaultSet.join(parts)


def _faults(
    feeder: Feeder,
    response: Response,
    between: Phasors,
    homes: Phasors,
    sites: Integers,
    states: _States,
    rng: np.random.Generator,
) -> FaultSet:
    """`between` is the transfer at _HALF_ORDERS, and `homes` that of some live sites."""
    count, phases, orders = sites.size, feeder.site_phases[sites].ravel(), homes.shape[-1]
    is_field = states.is_field.repeat(sites.shape[1])
    peak_v = np.abs(response.open_v[..., 0]).ravel()
    kinds = (rng.random((count, 1)) > _CURRENT_SHARES.cumsum(1)[1 * is_field, :-1]).sum(axis=1)
    is_steady = kinds == STEADY
    erratic = np.flatnonzero(~is_steady | (rng.random(count) < _RIPPLING_SHARE))
    means = _means(kinds[erratic], count, peak_v[erratic], rng)
    blocks = blocks_of(training_arcs(peak_v, rng), np.flatnonzero(is_steady)) + [
        (erratic[own], MeanLaw(means.current[own], means.slope[own]), np.zeros(len(own)))
        for own in in_blocks(np.flatnonzero(~is_steady[erratic]))
    ]
    is_odd = is_field | (rng.random(count) < _MAY_BE_ODD_SHARE)
    is_stiff = is_odd & (rng.random(count) < _STIFF_SHARES[kinds])
    is_stiff |= states.is_studied.repeat(sites.shape[1])
    impedance_ohm = response.impedance_ohm * ~is_stiff.reshape(*sites.shape, 1)
    current = solve_currents(replace(response, impedance_ohm=impedance_ohm), blocks)
    current = current.reshape(count, -1)[:, :orders]

    healthy = np.repeat(spectrum_at_every_order(response.healthy)[..., :orders], sites.shape[1], 0)
    lag_rad = np.angle(healthy[np.arange(count), phases, 1] / response.open_v[..., 0].ravel())
    late_rad = timing_errors_rad(count, rng, has_tail=True) * is_odd
    current *= turning(
        lag_rad * (is_odd & (rng.random(count) < _HEAD_TIMED_SHARES[kinds])) - late_rad, orders
    )
    _make_lawless(current, np.flatnonzero(rng.random(count) < _LAWLESS_SHARES[kinds]), rng)

    own_ohm = at_every_order(impedance_ohm.reshape(count, -1)[erratic], SCATTER_ORDERS)
    damping = np.abs(1 + own_ohm * means.slope.mean(axis=1, keepdims=True))
    gains = (peak_v[erratic, None] * _tilts(len(erratic), rng) / damping).astype(np.float32)
    gains *= np.where(is_steady[erratic, None], Draws(len(erratic), rng).between(*_RIPPLE, 2), 1)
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
        background=backgrounds(homes, sites.shape[1], rng),
        current_kind=kinds,
        change_kind=states.changes.repeat(sites.shape[1]),
        is_field=is_field,
    )


def _means(kinds: Integers, faults: int, peak_v: Floats, rng: np.random.Generator) -> ErraticMeans:
    """For erratic arcs and ground faults, from a few of each that so many faults share."""
    arcs, grounds = faults // _FAULTS_PER_ERRATIC_ARC + 1, faults // _FAULTS_PER_GROUND_FAULT + 1
    bank = ErraticMeans.draw(arcs, rng).join(ErraticMeans.draw_ground(grounds, rng))
    is_ground = kinds == GROUND
    rows = rng.integers(arcs * is_ground, arcs + grounds * is_ground, len(kinds))
    return bank.take(rows, training_sizes_a(len(kinds), rng) / peak_v)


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
