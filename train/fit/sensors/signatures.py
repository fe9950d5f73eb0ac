"""Fits each class's signature, from the network's transfers in many conditions."""

from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.locate.sensor_model import lag_terms
from hifloc.edge.locate.signatures import HARMONIC_ORDERS, HEAD_CHANNELS, Signatures
from hifloc.train.network.changes import TIE, UNCHANGED
from hifloc.train.network.conditions import training_conditions
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.inverters import COUPLED_ORDERS
from hifloc.train.parallel import Workers
from hifloc.train.simulate.harmonic_balance import inverters_change
from hifloc.train.simulate.instruments import Instruments
from hifloc.train.simulate.line_sensors import GAIN_ERROR
from hifloc.train.simulate.training_set import CHANGE_SHARES, conditions_per_batch

_FIELD_SHARE = 0.75
# Only so that the inverters have something to answer: of COUPLED_ORDERS, in a usual arc.
_USUAL_SPECTRUM = np.array([1, 0.2, 0.08, 0.04, 0.025])
_HARMONICS = np.searchsorted(COUPLED_ORDERS, HARMONIC_ORDERS)
# Of each kind of change, as `CHANGE_SHARES`. A tie has more, since each way round it is a state.
_DRAWN = (0.6, 0.22, 0.08, 0.1)
# A changed state has few conditions. They fix fewer factors, and understate the rest so many times.
_FACTORS, _FACTORS_IF_CHANGED, _REST_IF_CHANGED = 24, 8, 3.0
_LEAST_SPREAD = 5e-4  # of a signature, on each channel: no model is better than this
_FEWEST_CONDITIONS, _FEWEST_IF_CHANGED = 100, 40  # for a state of its own
_MOST_TIE_STATES = 4
_BATCHES_PER_JOB = 6


class _Transfers(NamedTuple):
    """Each starts with [condition]."""

    harmonics: Phasors  # [class, channel, order]: per ampere of the arc's own
    turns_ohm: Phasors  # [class, channel], as in `Signatures`
    crests: Phasors  # [channel]: the healthy fundamentals
    is_field: Mask
    changes: Integers
    opened: Integers  # see `changes.Found`
    is_live: Mask  # [class]


def _simulate(
    feeder: Feeder, classes: list[Integers], count: int, seed: tuple[int, ...]
) -> _Transfers:
    rng, batch, parts = np.random.default_rng(seed), conditions_per_batch(feeder), []
    for size in (min(batch, count - done) for done in range(0, count, batch)):
        is_field = rng.random(size) < _FIELD_SHARE
        conditions = training_conditions(feeder.circuit, is_field, rng)
        found = feeder.changes.make(rng.choice(len(_DRAWN), size, p=_DRAWN), conditions, rng)
        running = feeder.running(conditions, COUPLED_ORDERS)
        sites = np.column_stack([rng.choice(own, size) for own in classes])
        response, shape = (
            running.whole(feeder.site_nodes[sites]),
            (*sites.shape, len(COUPLED_ORDERS)),
        )
        drawn = _USUAL_SPECTRUM * np.exp(rng.normal(0, 0.3, shape) + 2j * np.pi * rng.random(shape))
        drawn[..., 0] = np.exp(1j * np.angle(response.open_v[..., 0]))
        current = np.zeros((*sites.shape, COUPLED_ORDERS[-1] + 1), complex)
        current[..., COUPLED_ORDERS] = drawn
        transfer = response.transfer + inverters_change(response, current) / drawn[:, :, None]
        crests = response.healthy[..., 0]
        own_v = np.take_along_axis(crests, feeder.site_phases[sites], axis=1)
        turns_ohm = transfer[..., 0] * own_v[..., None] / crests[:, None]
        both = (each.astype(np.complex64) for each in (transfer[..., _HARMONICS], turns_ohm))
        is_live = np.take_along_axis(found.is_live, sites, axis=1)
        parts.append((*both, crests, is_field, found.kinds, found.opened, is_live))
    return _Transfers(*map(np.concatenate, zip(*parts, strict=True)))


def fit_signatures(
    feeder: Feeder,
    groups: list[list[Integers]],
    conditions: int,
    seed: tuple[int, ...],
    workers: Workers,
) -> tuple[dict[int, Signatures], Floats]:
    """By phase, of its classes of sites; and the weights that foresee each sensor's lag."""
    classes = [own for of_phase in groups for own in of_phase]
    size = _BATCHES_PER_JOB * conditions_per_batch(feeder)
    jobs = [
        (feeder, classes, min(size, conditions - k), (*seed, k)) for k in range(0, conditions, size)
    ]
    parts = workers.map("simulating the sensors", _simulate, jobs)
    transfers = _Transfers(*map(np.concatenate, zip(*parts, strict=True)))

    crests, phases = transfers.crests, [phase for tap in feeder.taps for phase in tap.phases]
    lags = crests[:, HEAD_CHANNELS:] / crests[:, phases]
    is_whole = transfers.changes == UNCHANGED
    usual = lags[is_whole].mean(axis=0)  # a winding may turn it by half a cycle
    lags_rad, terms = np.angle(usual) + np.angle(lags / usual), lag_terms(crests)
    lag_weights = np.linalg.lstsq(terms[is_whole], lags_rad[is_whole], rcond=None)[0]
    rng = np.random.default_rng(seed)
    errors = _errors(lags_rad - terms @ lag_weights, phases, rng)
    scales = _scales(transfers.harmonics[is_whole][:_FEWEST_CONDITIONS], crests[is_whole])
    harmonics = transfers.harmonics
    harmonics *= (errors / scales).astype(np.complex64)[:, None]

    whole = np.flatnonzero(is_whole)
    as_modelled = _states(harmonics, whole, transfers.is_field[whole], seed[0])
    states = [*(whole[own] for own in as_modelled), *_changed_states(transfers)]
    is_changed = ~is_whole[[own[0] for own in states]]
    priors = np.divide(CHANGE_SHARES, _DRAWN)[transfers.changes]
    log_shares = np.log([priors[own].sum() / priors.sum() for own in states])

    def samples(state: Integers, k: int) -> Phasors:
        """A class that is seldom live in a state is there as it is on the whole feeder."""
        live = state[transfers.is_live[state, k]]
        own: Phasors = harmonics[live if 2 * len(live) >= _FEWEST_IF_CHANGED else whole, k]
        return own

    signatures, stops = {}, np.cumsum([len(each) for each in groups])
    for phase in (k for k in range(3) if groups[k]):
        own = range(stops[phase] - len(groups[phase]), stops[phase])
        fitted = [
            _gaussian(samples(state, k), phase, changed)
            for state, changed in zip(states, is_changed, strict=True)
            for k in own
        ]
        means, factors, rest = (
            np.reshape(each, (len(states), len(own), *each[0].shape))
            for each in zip(*fitted, strict=True)
        )
        rest = rest.mean(axis=1, keepdims=True)
        turns_ohm = transfers.turns_ohm[whole[:, None], own].mean(axis=0)
        signatures[phase] = Signatures(
            scales, log_shares, means, factors, rest, turns_ohm, is_changed
        )
    return signatures, lag_weights


def _errors(unforeseen_rad: Floats, phases: list[int], rng: np.random.Generator) -> Phasors:
    """[condition, channel, order]: what the instruments and a sensor's unknown lag multiply by."""
    head = Instruments.draw(np.ones(len(unforeseen_rad)), rng)
    gains = np.hstack([head.gain, 1 + GAIN_ERROR * rng.uniform(-1, 1, unforeseen_rad.shape)])
    delays_rad = np.hstack([head.delay_rad, head.delay_rad[:, phases] + unforeseen_rad])
    errors: Phasors = gains[..., None] * np.exp(-1j * delays_rad[..., None] * HARMONIC_ORDERS)
    return errors


def _scales(harmonics: Phasors, crests: Phasors) -> Floats:
    """[channel, order]: about the most that a current shows, or a voltage at its own level."""
    most = np.median(np.abs(harmonics).max(axis=1), axis=0)
    levels = np.abs(crests).mean(axis=0)[:, None]
    scales: Floats = levels * (most / levels)[HEAD_CHANNELS:].mean(axis=0)
    scales[3:HEAD_CHANNELS] = most[3:HEAD_CHANNELS].mean(axis=0)
    return scales


def _changed_states(transfers: _Transfers) -> list[Integers]:
    """One for each kind of change, after one for each of the commonest ways round a tie."""
    keys = transfers.changes.copy()
    lines, counts = np.unique(transfers.opened[keys == TIE], return_counts=True)
    for rank, k in enumerate(np.argsort(-counts)[:_MOST_TIE_STATES], len(_DRAWN)):
        if counts[k] >= _FEWEST_IF_CHANGED:
            keys[(keys == TIE) & (transfers.opened == lines[k])] = rank
    states = [np.flatnonzero(keys == key) for key in np.unique(keys[keys != UNCHANGED])]
    return [own for own in states if len(own) >= _FEWEST_IF_CHANGED]


def _states(harmonics: Phasors, whole: Integers, is_field: Mask, seed: int) -> list[Mask]:
    """Of the `whole` conditions: the model itself; the field; and the field with its resonance
    elsewhere, as when a bank is switched."""
    some = harmonics[:, :: max(harmonics.shape[1] // 20, 1)][whole].reshape(len(whole), -1)
    labels = KMeans(2, n_init=3, random_state=seed).fit_predict(np.arcsinh(some.view(np.float32)))
    is_usual = labels == np.bincount(labels[~is_field], minlength=1).argmax()
    states = [is_usual & ~is_field, is_usual & is_field, ~is_usual]
    if min(own.sum() for own in states) < _FEWEST_CONDITIONS:
        states = [~is_field, is_field]
    is_enough = min(own.sum() for own in states) >= _FEWEST_CONDITIONS
    return states if is_enough else [np.ones(len(whole), bool)]


def _gaussian(samples: Phasors, phase: int, is_changed: bool) -> tuple[Phasors, Phasors, Floats]:
    """The mean, factors and rest of [condition, channel, order], whatever each order's size."""
    units = samples / np.linalg.norm(samples, axis=1, keepdims=True)
    along = units[:, 3 + phase]
    for _ in range(6):  # towards each order's leading direction
        mean = (units * along.conj()[:, None]).sum(axis=0)
        mean /= np.linalg.norm(mean, axis=0)
        along = (units * mean.conj()).sum(axis=1)
    gaps = (units - mean * along[:, None]) * np.exp(-1j * np.angle(along))[:, None]
    parts = gaps.reshape(len(gaps), -1).view(np.float32)
    covariance = (parts.T @ parts).astype(float) / len(parts)
    # Half way to correlations, so that neither the loudest channels nor the quietest take all.
    spread = covariance.diagonal() ** 0.25 + 1e-3
    variances, axes = np.linalg.eigh(covariance / spread / spread[:, None])
    factors = (axes * np.sqrt(np.abs(variances)) * spread[:, None])[:, -_FACTORS:]
    factors[:, : -_FACTORS_IF_CHANGED * is_changed] = 0
    left = np.maximum(covariance.diagonal() - (factors**2).sum(axis=1), 0)
    rest = (
        left.reshape(*mean.shape, 2).mean(axis=2) * (_REST_IF_CHANGED if is_changed else 1)
        + _LEAST_SPREAD**2
    )
    return mean, (factors[::2] + 1j * factors[1::2]).T.reshape(-1, *mean.shape), rest
