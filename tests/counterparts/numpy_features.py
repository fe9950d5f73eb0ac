"""The classifier's columns in numpy, as a reference for the C."""

from collections.abc import Sequence

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.arc_features import HALF_CYCLE_FIT
from hifloc.edge.detect.phase_change import AERIAL, BEFORE, CROSS, GROUND, ORDERS, VOLTAGE
from hifloc.edge.signal.observation import turning

_FLOOR = 1e-3  # of the change: a cleaner signal is trusted no more than this
_OUTLIER = 2.5  # times the median: the cycle in which it began, or one with a spike
_TYPICAL_SHARE = 0.02  # harmonics are on a linear scale below this, and a log one above
_NODES = 12  # in a half cycle, about as many as its harmonics can fix
_STRIKE_NODE, _QUENCH_NODE, _CREST_NODES = 1, 10, slice(4, 8)
_USUAL_DISTORTION, _MOST_SCATTER = 0.3, 0.35  # of an arc's fundamental
_LAGS = (2, 3, 4)  # burst firing and beats repeat after a few cycles; an arc does not


def fit_half_cycles(harmonics: Phasors) -> Floats:
    """Node values [case, half cycle, node] of harmonics [case, cycle, order from 1]."""
    parts = np.ascontiguousarray(harmonics, np.complex64).view(np.float32)
    return (parts @ HALF_CYCLE_FIT.T).reshape(len(harmonics), -1, _NODES)


def _quantiles(values: Floats, shares: Sequence[float] = (0.5,)) -> Floats:
    """[case, share], along the second axis."""
    return np.sort(values, axis=1)[:, [round(share * (values.shape[1] - 1)) for share in shares]]


def _norm(harmonics: Phasors) -> Floats:
    norms: Floats = np.sqrt((harmonics.real**2 + harmonics.imag**2).sum(axis=-1))
    return norms


def _parts(*blocks: Phasors) -> Floats:
    joined = np.hstack(blocks)
    return np.hstack([joined.real, joined.imag])


def scatter_a(currents: Phasors) -> Floats:
    """[case]: the median change of harmonics 2 to 13 between cycles [case, cycle, order]."""
    return _quantiles(_norm(np.diff(currents[..., 2:ORDERS], axis=1)))[:, 0]


def _typical(modes: Phasors) -> Phasors:
    """The mean of all but the outlying cycles."""
    watched = np.ascontiguousarray(modes[:, :, AERIAL, 1:8]).view(np.float32)
    distances = np.linalg.norm(watched - _quantiles(watched), axis=2)
    weights = (distances <= _OUTLIER * _quantiles(distances)).astype(np.float32)
    mean: Phasors = np.einsum("cn,cnmh->cmh", weights / weights.sum(axis=1, keepdims=True), modes)
    return mean


def _shape(mean: Phasors, noise: Floats) -> Floats:
    """Of the typical change. The healthy phases show what the feeder's resonance did to it."""
    lag_rad = np.angle(mean[:, AERIAL, 1])
    aerial, ground, cross, voltage, before = (mean * turning(-lag_rad, ORDERS)[:, None]).swapaxes(
        0, 1
    )
    odd = aerial[:, 3::2]
    distortion = _norm(odd)[:, None] + 3 * noise
    leak = (
        ground[:, 3::2]
        * odd.conj()
        / (np.abs(odd) ** 2 + (2 * noise) ** 2 + (0.03 * distortion) ** 2)
    )
    small = _parts(
        odd, aerial[:, 2:3], ground[:, 1:2], cross[:, 1:2], voltage[:, 3:8:2] / voltage[:, 1:2]
    )
    beside = _parts(odd, ground[:, 3:10:2], cross[:, 3:8:2], before[:, 3:8:2] / 3) / distortion
    evens = np.abs(aerial[:, 2:7:2]) / distortion
    columns = [
        np.arcsinh(small / _TYPICAL_SHARE) / 2,
        np.arcsinh(2 * beside),
        np.arcsinh(2 * _parts(leak)),
    ]
    return np.hstack([*columns, np.arcsinh(2 * evens), 4 * lag_rad[:, None], np.log(distortion)])


def _repetition(modes: Phasors, noise: Floats) -> Floats:
    """How much each cycle differs from those before it, and at which orders."""
    steps = np.diff(modes[:, :, :VOLTAGE], axis=1)
    sizes = _norm(steps[..., 2:])
    usual = _quantiles(sizes[..., AERIAL]) + _FLOOR
    aerial = modes[:, :, AERIAL, 2:]
    later = [
        _quantiles(_norm(aerial[:, lag:] - aerial[:, :-lag])) if lag < modes.shape[1] - 1 else usual
        for lag in _LAGS
    ]
    first = steps[:, :, AERIAL, 1]
    others = [
        first.real,
        first.imag,
        np.abs(steps[:, :, CROSS, 1]),
        sizes[..., GROUND],
        sizes[..., CROSS],
    ]
    beside = [
        _quantiles(sizes[..., AERIAL], (0.15, 0.85)),
        *later,
        _quantiles(np.abs(np.stack(others, 2)))[:, 0],
    ]
    capped = steps[:, :, AERIAL] / np.maximum(sizes[..., AERIAL], usual)[..., None]
    power = (np.abs(capped[..., 2:]) ** 2).mean(axis=1) + 1e-4
    direction = (capped[..., 3:10:2] ** 2).mean(axis=1) / power[:, 1:8:2]
    follows = (
        (capped[:, 1:, 2:] * capped[:, :-1, 2:].conj()).real.sum(axis=2).mean(axis=1, keepdims=True)
    )
    return np.hstack(
        [
            np.log(usual),
            np.log(usual / noise),
            2 * np.log((np.hstack(beside) + _FLOOR) / usual),
            np.log(power) / 2,
            2 * _parts(direction),
            3 * follows,
            _where_it_varies(capped),
        ]
    )


def _where_it_varies(steps: Phasors) -> Floats:
    """An arc varies where it strikes, and hardly where it is out. Electronics vary elsewhere."""
    profiles = []
    for fundamental in (1, 0):
        kept = steps[..., 1:] * np.r_[fundamental, np.ones(ORDERS - 2)].astype(np.float32)
        power = (fit_half_cycles(kept) ** 2).mean(axis=1) + 1e-6
        profiles.append(np.log(power / power.mean(axis=1, keepdims=True)))
    return np.hstack(profiles)


def _half_cycles(aerial: Phasors) -> Floats:
    """Each half cycle's own fit: its current near the two zeros, and at the crest."""
    nodes = fit_half_cycles(aerial[..., 1:])
    crests = nodes[..., _CREST_NODES].mean(axis=2)
    ends = nodes[..., [_STRIKE_NODE, _QUENCH_NODE]] / np.maximum(crests, 0.3)[..., None]
    spread = (0.1, 0.5, 0.9)
    third = max(crests.shape[1] // 3, 2)
    trend = crests[:, -third:].mean(axis=1) - crests[:, :third].mean(axis=1)
    # A late strike takes current away, so an arc's departures are one-sided.
    departures = nodes.reshape(len(nodes), -1, 2, _NODES)[:, 1:]
    departures = (departures - departures.mean(axis=1, keepdims=True)).reshape(
        len(nodes), -1, _NODES
    )
    squares = departures**2
    skew = (squares * departures).mean(axis=1) / (squares.mean(axis=1) + _FLOOR**2) ** 1.5
    columns = [4 * _quantiles(ends, spread).reshape(len(nodes), -1), 2 * _quantiles(crests, spread)]
    return np.arcsinh(np.hstack([*columns, 3 * trend[:, None], skew]))


def with_typical_fundamental(modes: Phasors) -> Phasors:
    """Of [case, cycle, 5, order]. Where a step of load came with an arc, the arc's fundamental is
    not known. This gives it a usual one for its harmonics and scatter: right to a factor of two."""
    mean = _typical(modes)
    size_a = np.hypot(
        _norm(mean[:, AERIAL, 3:6:2]) / _USUAL_DISTORTION,
        scatter_a(modes[:, :, AERIAL]) / _MOST_SCATTER,
    )
    guessed = modes.copy()
    guessed[:, :, :VOLTAGE, 1] -= mean[:, None, :VOLTAGE, 1]
    guessed[:, :, AERIAL, 1] += size_a[:, None]
    return guessed


def arc_features(
    modes: Phasors, noise_a: Floats, healthy_cycles: Floats, is_stepped: bool = False
) -> Floats:
    """[case, column], of kernel.split's modes [case, cycle, 5, order].

    With no healthy cycles, the modes are each cycle's departure from the mean of them all.
    """
    is_known = (healthy_cycles > 0)[:, None]
    net_a = np.zeros((len(modes), 1), np.complex64)
    if is_stepped:
        net_a, modes = modes[:, :, AERIAL, 1:2].mean(axis=1), with_typical_fundamental(modes)
    mean = _typical(modes)
    size_a = np.where(
        is_known[:, 0], np.abs(mean[:, AERIAL, 1]), 8 * scatter_a(modes[:, :, AERIAL])
    )
    scale = (1 / (size_a + 1e-12)).astype(np.float32)
    modes, mean = modes * scale[:, None, None, None], mean * scale[:, None, None]
    noise = (noise_a * scale + _FLOOR / 3)[:, None].astype(np.float32)
    cycles = modes.shape[1]
    mean_noise = noise * np.sqrt(1 / cycles + 1 / np.maximum(healthy_cycles, 1))[:, None]
    columns = [
        _shape(mean, mean_noise.astype(np.float32) + _FLOOR / 3) * is_known,
        np.arcsinh(10 * _parts(mean[:, BEFORE, 3:10:2])) * ~is_known,
        _repetition(modes, noise),
        _half_cycles(modes[:, :, AERIAL]),
        np.log(mean_noise) / 2,
        np.full_like(noise, np.log(cycles)),
        is_known,
        np.arcsinh(2 * _parts(net_a * scale[:, None])),
        np.full_like(noise, is_stepped),
    ]
    return np.hstack(columns, dtype=np.float32)
