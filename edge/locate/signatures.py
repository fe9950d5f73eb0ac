"""How a fault at each place shows at the head and at the line sensors, and how well one fits.

At each harmonic, the channels' changes are the arc's own current times a vector that belongs to
the place. That vector is stored as a few Gaussians, one for each kind of state of the feeder. A
channel that is missing is then simply left out, and nothing is assumed of the arc.
"""

from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors

HARMONIC_ORDERS = np.array([3, 5, 7])  # higher ones were measured to add nothing
HEAD_CHANNELS = 6
_TAIL_FREEDOM = 10.0  # of Student's t, for states that are between or beyond those stored
# Each channel counts its angles from its own crest, which the arc turns. That turns the healthy
# harmonics too. This share of the turn cannot be foreseen, and at the head none of it is.
_UNFORESEEN_TURN, _LEAST_TURN_RAD = 0.3, 3e-5


class Changes(NamedTuple):
    """What was measured, on the head's channels and then some sensors', all in the head's time."""

    channels: Integers  # their numbers in the model
    change: Phasors  # [channel, order]
    healthy: Phasors  # [channel, order]
    variance: Floats  # [channel, order]: of each part of a change
    siemens: complex  # the change of the fundamental current, over its voltage


class Fit(NamedTuple):
    log_likelihoods: Floats  # [class]
    misfit: float  # the least chi-square


class Signatures(NamedTuple):
    """Of one phase. Vectors are in units of `scales`, and of length one at each order."""

    scales: Floats  # [channel, order]
    log_shares: Floats  # [state]
    means: Phasors  # [state, class, channel, order]
    factors: Phasors  # [state, class, factor, channel, order]: each times a real, normal number
    rest: Floats  # [state, class, channel, order]: the variance that the factors leave
    turns_ohm: Phasors  # [class, channel]: a crest's relative change, per siemens of arc

    def fit(self, seen: Changes) -> Fit:
        scales, states = self.scales[seen.channels], len(self.log_shares)
        means, rest = (
            np.concatenate(each[:, :, seen.channels]) for each in (self.means, self.rest)
        )
        turns = np.tile(self.turns_ohm[:, seen.channels] * seen.siemens, (states, 1))[..., None]
        per_rad = 1j * HARMONIC_ORDERS * seen.healthy / scales
        is_sensor = (seen.channels >= HEAD_CHANNELS)[:, None]
        change = seen.change / scales + per_rad * turns.imag * is_sensor
        arcs = (means.conj() * change).sum(axis=1) / ((np.abs(means) ** 2).sum(axis=1) + 1e-9)
        variances = rest * np.abs(arcs[:, None]) ** 2 + seen.variance / scales**2
        weights = variances**-0.5

        factors = self.factors.reshape(len(means), -1, *self.scales.shape).take(seen.channels, 2)
        count, orders = factors.shape[1], len(HARMONIC_ORDERS)
        causes = np.zeros((len(means), count + 2 * orders + 2, *scales.shape), complex)
        np.multiply(factors, (arcs[:, None] * weights)[:, None], out=causes[:, :count])
        # The arc's own harmonics may be anything, so as causes they are as large as the change.
        free = means * np.linalg.norm(seen.change / scales, axis=0) * weights
        for k in range(orders):
            causes[:, count + 2 * k : count + 2 * k + 2, :, k] = free[:, None, :, k] * [[1], [1j]]
        causes[:, -2] = per_rad * ~is_sensor * np.abs(turns[:, :3]).mean(axis=1)[:, None] * weights
        causes[:, -1] = (change - means * arcs[:, None]) * weights
        own_turn = per_rad * is_sensor * (_UNFORESEEN_TURN * np.abs(turns) + _LEAST_TURN_RAD)
        squares, log_spread = _chi_squares(causes.view(float), (own_turn * weights).view(float))
        log_spread += 2 * np.log(variances).sum(axis=(1, 2))
        tail = (_TAIL_FREEDOM + 2 * seen.change.size) * np.log1p(squares / _TAIL_FREEDOM)
        by_state = self.log_shares[:, None] - (log_spread + tail).reshape(states, -1) / 2
        return Fit(np.logaddexp.reduce(by_state, axis=0), float(squares.min()))


def _chi_squares(causes: Floats, own: Floats) -> tuple[Floats, Floats]:
    """And log determinants. Of [case, cause, channel, part], the last is a residual in white
    noise, and the others what else may have caused it; `own` is one more cause on each channel."""
    sizes = 1 + (own**2).sum(axis=2)
    along = (causes.swapaxes(1, 2) @ (own / np.sqrt(sizes)[..., None])[..., None])[..., 0]
    flat = causes.reshape(*causes.shape[:2], -1)
    gram = flat @ flat.swapaxes(1, 2) - along.swapaxes(1, 2) @ along + np.eye(flat.shape[1])
    pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2) ** 2
    return pivots[:, -1] - 1, np.log(pivots[:, :-1]).sum(axis=1) + np.log(sizes).sum(axis=1)
