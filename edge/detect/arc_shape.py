"""The full test of a change's shape: is it an arc, or a load that looks much like one?

The odd harmonics are matched against families of arcs, dimmers and rectifiers. No feeder
model is at hand, so each shape is tried through a range of plausible resonances.
"""

from functools import cache
from itertools import product
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.phase_change import ORDERS, PhaseChange
from hifloc.edge.signal.observation import synthesis

ARC, UNCLEAR = "arc", "arc_like"
_ODD = np.arange(1, ORDERS, 2)
_ANGLE = (np.arange(180) + 0.5) * np.pi / 180 - np.pi / 2  # one half cycle, about its crest
_WAVE = np.cos(_ANGLE)
# The error allowed at each odd order, per unit of the third harmonic.
_TOLERANCE = np.array([0.0, 0.12, 0.10, 0.12, 0.12, 0.10, 0.10])
_TURNED_UP = "turned up"
_ROWS_IN_CACHE = 96
_WORST_FIT = 10.0  # in squares of those errors, summed


def _harmonics(waves: list[Floats]) -> Phasors:
    harmonics: Phasors = np.array(waves) @ np.exp(-1j * np.outer(_ANGLE, _ODD))
    return harmonics


def _lagging_arcs() -> list[Floats]:
    """Arcs whose conductance follows their current with a thermal lag."""
    threshold, lag_rad = np.array(
        list(product(np.geomspace(0.1, 0.55, 10), (0.04, 0.08, 0.13, 0.2)))
    ).T[..., None]
    lag = 1 / (1 + 2j * lag_rad * np.arange(len(_ANGLE) // 2 + 1))
    conductance = np.ones((len(lag), len(_ANGLE)))
    for _ in range(15):
        current = _WAVE * conductance / (1 + conductance)
        conductance = np.maximum(np.fft.irfft(np.fft.rfft(current / threshold) * lag), 1e-3)
    return list(current)


def _arcs() -> Phasors:
    waves = []
    falling = 0.5 + 0.5 * np.tanh(3 * _ANGLE)
    for threshold, delay_rad, hysteresis, exponent in product(
        np.geomspace(0.07, 0.66, 14), (0.0, 0.18, 0.35), (0.0, 0.5), (0.7, 1.0, 1.35, 1.8)
    ):
        over = np.maximum(_WAVE - threshold * (1 - hysteresis * falling), 0)
        waves.append(over**exponent * (delay_rad - np.arccos(threshold) < _ANGLE))
    # Arcs that go out with a jump, and conduction that bends with no threshold at all.
    for threshold, jump, late in product(np.geomspace(0.1, 0.6, 8), (0.3, 0.6), (1.0, 1.4)):
        burning = threshold * np.where(_ANGLE < 0, late, 1) < _WAVE
        waves.append((_WAVE - threshold * (1 - jump)) * burning)
    waves += [np.sinh(bend * _WAVE) for bend in np.linspace(1, 4, 10)]
    sharp = _harmonics(waves + _lagging_arcs())
    return np.vstack([sharp, sharp[::3] / (1 + 0.2j * _ODD)])  # and some with series inductance


def _dimmers() -> Phasors:
    firing = product(np.radians(np.arange(15, 130, 4)), (1.0, 0.6, 0.35, 0.2), (1, -1))
    return _harmonics(
        [_WAVE * (1 - share * (edge * _ANGLE < cut - np.pi / 2)) for cut, share, edge in firing]
    )


def _turned_up_dimmers() -> Phasors:
    """They add only what lies between the old firing angle and the new."""
    turns = product(np.radians(np.arange(-80, -10, 5)), np.radians(np.arange(15, 85, 5)))
    return _harmonics([_WAVE * (start < _ANGLE) * (stop > _ANGLE) for start, stop in turns])


def _rectifiers() -> Phasors:
    """Pulses near the crest, alone or switched on along with a linear load."""
    pulses = product((0.2, 0.35, 0.5, 0.65), (-0.25, -0.1, 0.05, 0.2, 0.35))
    pure = _harmonics([np.maximum(1 - ((_ANGLE - at) / half) ** 2, 0) for half, at in pulses])
    pure /= np.abs(pure[:, :1])
    linear = product((0.0, 0.3, 0.7, 1.3, 2.2, 3.5, 5.5, 9.0, 14.0, 22.0), (0.0, -0.25, -0.5))
    return np.vstack([pure + size * np.exp(1j * lag) * (_ODD == 1) for size, lag in linear])


@cache
def _families() -> dict[str, Floats]:
    """Laid out so that one matrix product gives every squared distance."""
    shapes = {
        ARC: _arcs(),
        "dimmer": _dimmers(),
        "rectifier": _rectifiers(),
        _TURNED_UP: _turned_up_dimmers(),
    }
    units = {name: h / np.abs(h[:, :1]) for name, h in shapes.items()}
    return {
        name: np.hstack([np.abs(h) ** 2, h.real, h.imag]).astype(np.float32)
        for name, h in units.items()
    }


@cache
def _networks() -> tuple[Phasors, Floats]:
    """Transfers from the fault to the head, and how far each is from none at all."""
    resonances = product(np.geomspace(3, 13, 22), (1.5, 3.5, 8.0), (0.3, 0.65, 1.1))
    shapes = np.array(
        [np.ones(len(_ODD))]
        + [
            1 + share * (1 / (1 - (_ODD / at) ** 2 + 1j * _ODD / (at * q)) - 1)
            for at, q, share in resonances
        ]
    )
    shapes /= shapes[:, :1]
    lags_rad = np.array([-0.05, 0.0, 0.05, 0.1, 0.17, 0.25])
    transfers = shapes[:, None] * np.exp(-1j * lags_rad[:, None] * _ODD)
    severity = np.repeat(np.abs(shapes[:, 1:4] - 1).max(axis=1), len(lags_rad))
    return transfers.reshape(-1, len(_ODD)).astype(np.complex64), severity


def prepare() -> None:
    """Build the templates now, so that the first fault does not wait for them."""
    _families()
    _networks()


def misfits(change: PhaseChange, noise_a: float) -> dict[str, float]:
    """Of the best member of each family, in squared tolerances."""
    size_a = abs(change.aerial[1])
    seen, third = change.aerial[_ODD] / size_a, abs(change.aerial[3]) / size_a
    variance = (_TOLERANCE * third) ** 2 + 3 * (noise_a / size_a) ** 2
    variance[2:] += np.abs(0.15 * seen[2:]) ** 2  # a resonance magnifies its own error
    variance[0] += 0.08**2  # load and PV move the fundamental's angle
    weight = 1 / variance

    # A feeder that resonates also rings in its healthy phases. One that does not, does not.
    transfers, severity = _networks()
    ringing = np.abs(change.ground[3:8:2]) / (np.abs(change.aerial[3:8:2]) + 0.1 * third * size_a)
    unlikely = (np.maximum(severity - 0.1 - 5 * ringing.max(), 0) / 0.1) ** 2 + np.minimum(
        severity, 1.5
    )
    # Beyond this a network cannot decide a verdict, and most of the time goes on trying them.
    worth_trying = unlikely < 2 * _WORST_FIT
    transfers, offset = transfers[worth_trying], unlikely[worth_trying] + weight @ np.abs(seen) ** 2
    matched = transfers * (weight * seen.conj())
    terms = np.vstack(
        [(np.abs(transfers) ** 2 * weight).T, -2 * matched.real.T, 2 * matched.imag.T]
    ).astype(np.float32)
    fits = {name: _least(family, terms, offset) for name, family in _families().items()}
    # Through a feeder that dulls its edges, this is very like an arc. But it is rare, and a
    # dimmer must have been drawing harmonics already.
    turned_up = fits.pop(_TURNED_UP) + 1
    if abs(change.before[3]) > 0.4 * abs(change.aerial[3]):
        fits["dimmer"] = min(fits["dimmer"], turned_up)
    return fits


def _least(family: Floats, terms: Floats, offset: Floats) -> float:
    parts = range(0, len(family), _ROWS_IN_CACHE)
    return min(
        float(((family[k : k + _ROWS_IN_CACHE] @ terms).min(axis=0) + offset).min()) for k in parts
    )


def _is_more_of_the_same(change: PhaseChange, noise_a: float) -> bool:
    """Whether the harmonics already there merely grew, as they do when like loads come on."""
    before, added = change.before[_ODD[1:]], change.aerial[_ODD[1:]] + change.ground[_ODD[1:]]
    growth = np.vdot(before, added).real / (np.vdot(before, before).real + 1e-20)
    rest_a = np.linalg.norm(added - growth * before)
    return bool(0 < growth < 0.5 and rest_a < 0.15 * np.linalg.norm(added) + 2 * noise_a)


def judge(change: PhaseChange, noise_a: float) -> str:
    """ARC, UNCLEAR, or the kind of load that fits better."""
    fits = misfits(change, noise_a)
    rival = min((name for name in fits if name != ARC), key=fits.__getitem__)
    if fits[rival] < min(fits[ARC] - 3, _WORST_FIT):
        return rival
    single_phase = abs(change.cross[5]) < 0.5 * abs(change.aerial[3]) + 3 * noise_a
    # A near tie is no ground for an alarm, least of all between two poor fits.
    margin = 0.5 + 0.7 * max(fits[ARC] - 3, 0)
    fits_best = fits[ARC] < min(fits[rival] - margin, _WORST_FIT)
    return (
        ARC if fits_best and single_phase and not _is_more_of_the_same(change, noise_a) else UNCLEAR
    )


_CYCLE = synthesis(np.concatenate([_ANGLE, _ANGLE + np.pi]), ORDERS)


def explain(change: PhaseChange) -> dict[str, Any]:
    """The two-diode arc that best fits the change, as the head sees it."""
    currents = (change.aerial @ _CYCLE).real.reshape(2, -1)
    peak_v = abs(change.voltage[1])
    thresholds = np.linspace(0, 0.9, 181)
    over = np.maximum(_WAVE - thresholds[:, None], 0)
    fields, left_over = {}, 0.0
    for side, sign, current in (("positive", 1, currents[0]), ("negative", -1, -currents[1])):
        slopes = np.maximum(over @ current / (over**2).sum(axis=1), 1e-6)
        errors = ((slopes[:, None] * over - current) ** 2).sum(axis=1)
        best = errors.argmin()
        fields[f"strike_{side}_v"] = round(float(sign * thresholds[best] * peak_v), 1)
        fields[f"slope_{side}_ohm"] = round(float(peak_v / slopes[best]), 2)
        left_over += errors[best]
    return fields | {
        "third_harmonic_share": round(float(abs(change.aerial[3] / change.aerial[1])), 3),
        "fit_error_share": round(float(np.sqrt(left_over / (currents**2).sum())), 3),
    }
