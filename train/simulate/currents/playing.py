"""Plays a current at a site, through the network's transfer at every frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.train.network.conditions import Conditions
from hifloc.train.network.feeder import Feeder

_FINE_STEP, _FINE_UP_TO = 0.25, 16  # resonances are sharp at low orders, and matter most there
_ITERATIONS = 4
_BURNING_SHARE = 0.1  # of its size: less is the dead band, or a gap between bursts


@dataclass(frozen=True)
class Paths:
    """From each of some sites to the head."""

    orders: Floats
    impedance_pu: Phasors  # [case, order]: the site's fall per ampere, over its crest voltage
    transfer: Phasors  # [case, channel, order]

    @staticmethod
    def of(
        feeder: Feeder,
        conditions: Conditions,
        sites: Integers,
        highest: int,
        at_load_end: Mask | None = None,
    ) -> "Paths":
        """`sites` is [condition, site], and the cases run over both."""
        fine = np.arange(_FINE_STEP, _FINE_UP_TO, _FINE_STEP)
        orders: Floats = np.concatenate([fine, np.arange(_FINE_UP_TO, highest + 1, 2)])
        swept = feeder.sweeper(conditions, orders)(sites, at_load_end)
        ohm, transfer = (part.astype(np.complex64) for part in swept)
        ohm /= feeder.site_peaks_v[sites][..., None]
        return Paths(
            orders, ohm.reshape(sites.size, -1), transfer.reshape(sites.size, -1, len(orders))
        )

    def take(self, cases: Integers | slice) -> "Paths":
        return Paths(self.orders, self.impedance_pu[cases], self.transfer[cases])

    def between(self, values: Phasors, orders: Floats) -> Phasors:
        place = np.interp(orders, self.orders, np.arange(len(self.orders)))
        below = np.minimum(place.astype(int), len(self.orders) - 2)
        share = (place - below).astype(np.float32)
        found: Phasors = values[..., below] * (1 - share) + values[..., below + 1] * share
        found[..., orders == 0] = found[..., orders == 0].real
        return found


@dataclass(frozen=True)
class Answer:
    """How an arc answers the change that it makes to its own voltage. Both are [case, sample]."""

    slope: Floats  # while it burns, per unit of the crest voltage
    margin_pu: Floats  # by which its voltage is above the one at which it goes out

    def scaled(self, level: Floats | float) -> "Answer":
        return Answer(self.slope * level, self.margin_pu)

    def padded(self, before: int, after: int) -> "Answer":
        return Answer(*(np.pad(part, ((0, 0), (before, after))) for part in vars(self).values()))


def crest_slopes(current: Floats, points: int) -> Floats:
    """Of currents [case, sample] with an RMS of about 1, whose law is not known. Each conducts
    about as its crests show, while it burns."""
    halves = np.abs(current).reshape(-1, points // 2)
    crests = halves.max(axis=1, keepdims=True)
    slopes: Floats = crests * (halves > _BURNING_SHARE * crests.clip(1))
    return slopes.reshape(current.shape)


def drawn_spectrum(
    paths: Paths,
    current_a: Floats,
    answer: Answer | None,
    points: int,
    distortion_pu: Floats | float = 0.0,
) -> Phasors:
    """Of currents [case, sample] with `points` to a cycle, from a rising zero of the voltage.

    They must begin or end in silence, since what rings on at the end comes round to the start.
    """
    stiff: Phasors = fft.rfft(current_a)
    if answer is None:
        return stiff
    samples = current_a.shape[1]
    impedance = paths.between(paths.impedance_pu, fft.rfftfreq(samples, 1 / points))
    side = np.where(np.arange(samples) % points < points // 2, 1, -1).astype(np.float32)
    slope, at_first = side * answer.slope, np.maximum(answer.margin_pu, 0)
    # Stepping as if the arc were a resistor of over half its steepest slope always converges.
    damping = 1 / (1 + impedance * 0.7 * answer.slope.max(axis=1, keepdims=True))
    spectrum: Phasors = stiff * damping
    for _ in range(_ITERATIONS):
        over = np.maximum(
            answer.margin_pu + side * (distortion_pu - fft.irfft(impedance * spectrum)), 0
        )
        spectrum += (stiff + fft.rfft(slope * (over - at_first)) - spectrum) * damping
    return spectrum
