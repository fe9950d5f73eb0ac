"""How a fault at each place shows at the head and at the line sensors, and how well one fits.

At each harmonic, the channels' changes are the arc's own current times a vector that belongs to
the place. That vector is stored as a few Gaussians, one for each kind of state of the feeder. A
channel that is missing is then simply left out, and nothing is assumed of the arc.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors

HARMONIC_ORDERS = np.array([3, 5, 7])  # higher ones were measured to add nothing
HEAD_CHANNELS = 6
_TAIL_FREEDOM = 10.0  # of Student's t, for states that are between or beyond those stored
# Each channel counts its angles from its own crest, which the arc turns. That turns the healthy
# harmonics too. These shares of the turn cannot be foreseen, on the feeder as modelled and on a
# changed one. At the head none of it is.
_UNFORESEEN_TURN, _UNFORESEEN_TURN_IF_CHANGED, _LEAST_TURN_RAD = 0.3, 1.0, 3e-5
_LEAST_HALF = 20  # rows of a matrix


class Changes(NamedTuple):
    """What was measured, on the head's channels and then some sensors', all in the head's time."""

    channels: Integers  # their numbers in the model
    change: Phasors  # [channel, order]
    healthy: Phasors  # [channel, order]
    variance: Floats  # [channel, order]: of each part of a change, by itself
    moves: Phasors  # [order, channel, channel]: the covariance that the feeder's live load adds
    siemens: complex  # the change of the fundamental current, over its voltage


class Fit(NamedTuple):
    log_likelihoods: Floats  # [class]
    misfit: float  # the likeliest's chi-square. The least would be a changed state's, which is wide
    differs: float  # the probability that the feeder is not as modelled


class Signatures(NamedTuple):
    """Of one phase. Vectors are in units of `scales`, and of length one at each order."""

    scales: Floats  # [channel, order]
    log_shares: Floats  # [state]
    means: Phasors  # [state, class, channel, order]
    factors: Phasors  # [state, class, factor, channel, order]: each times a real, normal number
    rest: Floats  # [state, class or 1, channel, order]: the variance that the factors leave
    turns_ohm: Phasors  # [class, channel]: a crest's relative change, per siemens of arc
    is_changed: Mask  # [state]: the feeder is not as modelled

    def rough_evidence(self, seen: Changes) -> float:
        """The best class's log-likelihood on the feeder as modelled: far quicker than a fit."""
        squares, log_spreads = self._fit_in(0, seen)
        return float(-(log_spreads + _tail(squares, seen)).min() / 2)

    def fit(self, seen: Changes) -> Fit:
        squares, log_spreads = np.array(
            [self._fit_in(k, seen) for k in range(len(self.means))]
        ).swapaxes(0, 1)
        by_state = self.log_shares[:, None] - (log_spreads + _tail(squares, seen)) / 2
        odds = np.exp(by_state - by_state.max()).sum(axis=1)
        differs = float(odds[self.is_changed].sum() / odds.sum())
        misfit = float(squares.flat[by_state.argmax()])
        return Fit(np.logaddexp.reduce(by_state, axis=0), misfit, differs)

    def _fit_in(self, state: int, seen: Changes) -> tuple[Floats, Floats]:
        """Each class's chi-square, and the log of its covariance's determinant."""
        scales, means = self.scales[seen.channels], self.means[state][:, seen.channels]
        turns = (self.turns_ohm[:, seen.channels] * seen.siemens)[..., None]
        per_rad = 1j * HARMONIC_ORDERS * seen.healthy / scales
        is_sensor = (seen.channels >= HEAD_CHANNELS)[:, None]
        change = seen.change / scales + per_rad * turns.imag * is_sensor
        sizes = np.linalg.norm(seen.change / scales, axis=0)
        arcs = (means.conj() * change).sum(axis=1) / ((np.abs(means) ** 2).sum(axis=1) + 1e-9)

        is_used = self.factors[state, 0].any(axis=(1, 2))  # a state with fewer has zeros first
        count, orders = int(is_used.sum()), len(HARMONIC_ORDERS)
        causes = np.zeros((len(means), count + 2 * orders + 2, *scales.shape), np.complex64)
        factors = self.factors[state, :, len(is_used) - count :].take(seen.channels, 2)
        np.multiply(factors, arcs[:, None, None].astype(np.complex64), out=causes[:, :count])
        # The arc's own harmonics may be anything, so as causes they are as large as the change.
        for k in range(orders):
            free = means[:, None, :, k] * sizes[k]
            causes[:, count + 2 * k : count + 2 * k + 2, :, k] = free * [[1], [1j]]
        causes[:, -2] = per_rad * ~is_sensor * np.abs(turns[:, :3]).mean(axis=1)[:, None]
        causes[:, -1] = change - means * arcs[:, None]

        unforeseen = _UNFORESEEN_TURN_IF_CHANGED if self.is_changed[state] else _UNFORESEEN_TURN
        turn_rad = unforeseen * np.abs(turns).mean(axis=0) + _LEAST_TURN_RAD
        rest = self.rest[state][:, seen.channels].mean(axis=0) * sizes**2
        noise = _noise(seen, scales, per_rad * is_sensor * turn_rad) + np.diag(rest.repeat(2))
        return _chi_squares(causes.view(np.float32), noise)


def _tail(squares: Floats, seen: Changes) -> Floats:
    tail: Floats = (_TAIL_FREEDOM + 2 * seen.change.size) * np.log1p(squares / _TAIL_FREEDOM)
    return tail


def load_moves(signatures: Mapping[int, Signatures]) -> Phasors:
    """[order, channel, channel]: how the channels move together when load moves all over the
    feeder, by one ampere in each part of each of the head's currents."""
    shapes = []
    for own in signatures.values():
        vectors = own.means[0] * own.scales
        shapes.append(vectors / np.linalg.norm(vectors[:, 3:HEAD_CHANNELS], axis=1, keepdims=True))
    moves = np.concatenate(shapes).astype(complex).transpose(2, 1, 0)
    together: Phasors = 3 * moves @ moves.conj().swapaxes(1, 2) / moves.shape[2]
    return together


def _noise(seen: Changes, scales: Floats, turned: Phasors) -> Floats:
    """The covariance of all the parts [channel, order, part] of a change, whatever the place.
    `turned` is what an unforeseen turn of each channel's crest does to it."""
    channels, orders = scales.shape
    noise = np.zeros((channels, orders, 2, channels, orders, 2))
    for k, moves in enumerate(seen.moves / scales.T[:, None] / scales.T[..., None]):
        parts = np.array([[moves.real, -moves.imag], [moves.imag, moves.real]])
        noise[:, k, :, :, k] = parts.transpose(2, 0, 3, 1)
    by_channel = noise.reshape(channels, 2 * orders, channels, 2 * orders)
    each, own = np.arange(channels), np.ascontiguousarray(turned, complex).view(float)
    by_channel[each, :, each] += own[:, :, None] * own[:, None]
    white = (seen.variance / scales**2).repeat(2, axis=1).ravel()
    covariance: Floats = noise.reshape(len(white), -1) + np.diag(white)
    return covariance


def _chi_squares(causes: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """And log determinants. Of `causes` [case, cause, ...], the last is a residual in that noise,
    and the others what else may have caused it."""
    root = np.linalg.cholesky(noise)
    flat = causes.reshape(-1, len(root)) @ _inverse(root).T.astype(np.float32)
    white = flat.reshape(*causes.shape[:2], -1).astype(float)
    gram = white @ white.swapaxes(1, 2) + np.eye(causes.shape[1])
    pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2) ** 2
    log_noise = 2 * np.log(root.diagonal()).sum()
    return pivots[:, -1] - 1, np.log(pivots[:, :-1]).sum(axis=1) + log_noise


def _inverse(lower: Floats) -> Floats:
    """Of a triangular matrix, by halves: numpy's own knows no triangles, and is far slower."""
    if (half := len(lower) // 2) < _LEAST_HALF:
        return np.linalg.inv(lower)
    inverse = np.zeros_like(lower)
    first = inverse[:half, :half] = _inverse(lower[:half, :half])
    second = inverse[half:, half:] = _inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ lower[half:, :half] @ first
    return inverse
