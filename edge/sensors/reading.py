"""One answer's cycles to their means before and during the fault, or to what is wrong with it."""

from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import PHASES, Floats, Phasors
from hifloc.edge.locate.sensor_model import Sensor
from hifloc.edge.locate.signatures import HARMONIC_ORDERS
from hifloc.edge.sensors.question import Question
from hifloc.edge.sensors.trace import Answer, Trace

_LEVEL_TOLERANCE, _ANGLE_TOLERANCE_RAD = 0.15, 0.5
_LEAST_COVER = 0.7  # of the faulted cycles' weight
_FEWEST_QUIET_CYCLES = 4
_LEAST_NOISE_PU = 3e-6
_OVER_MEASURED = 1.5  # the fault's mean is further from its baseline than the site's own means were
# Of the power of a channel's wander in its quiet cycles. The rest is the whole feeder's load, which
# moves all channels together and is allowed for as such.
_OWN_WANDER = 0.3
_MISTIMED = (
    1.5  # in cycles squared: for the clock, where cycles are cut, and all phases erring alike
)
_IN_TIME_CYCLES = 1  # either way, after rounding to the nearest cycle
# Another lag must fit better by this chi-square, and by this share of its own.
_BETTER_BY, _BETTER_SHARE = 50.0, 1.5


class Means(NamedTuple):
    """Phasors are [channel, one of the trace's orders]."""

    phases: tuple[int, ...]
    healthy: Phasors
    faulted: Phasors
    variance: Floats  # [channel, harmonic or 1]: of each part of a change
    level: Floats  # [channel]: the faulted fundamental, over the one before any break
    wander_a: Floats = np.zeros(len(HARMONIC_ORDERS))  # the head's: a sigma of the load's moves


def own_crest(phasors: Phasors) -> Phasors:
    """[..., channel, order], with each channel's angles from its own crest."""
    orders = np.array([1, *HARMONIC_ORDERS])
    turned: Phasors = phasors * np.exp(-1j * np.angle(phasors[..., :1]) * orders)
    return turned


def _weights(trace: Trace, span_s: tuple[float, float]) -> Floats:
    """A parabola, on which an erratic arc's mean depends least on the clocks' error."""
    return np.maximum((trace.times_s - span_s[0]) * (span_s[1] - trace.times_s), 0)


def _cycle_variance(cycles: Phasors) -> Floats:
    """[channel]: of each part of one cycle's harmonics."""
    steps: Floats = (np.abs(np.diff(cycles[..., 1:], axis=0)) ** 2).mean(axis=(0, 2)) / 4
    return steps + (_LEAST_NOISE_PU * np.abs(cycles[0, :, 0])) ** 2 + 1e-12


def _variance(quiet: Phasors, healthy_cycles: int, shares: Floats) -> Floats:
    """Noise averages away. What wanders in the quiet cycles does not."""
    white = _cycle_variance(quiet)
    halves = [half[..., 1:].mean(axis=0) for half in np.array_split(quiet, 2)]
    moved = (np.abs(halves[0] - halves[1]) ** 2).mean(axis=1) / 2
    wander = np.maximum(moved - 3 * 4 * white / len(quiet), 0)  # over three times what noise gives
    variance: Floats = white * (1 / healthy_cycles + shares @ shares) + _OWN_WANDER * wander
    return variance[:, None]


def _mistimed(cycles: Phasors, shares: Floats) -> Floats:
    """The variance that the clock's error adds to the mean of an erratic arc."""
    steps = np.abs(np.diff(cycles[..., 1:], axis=0)) ** 2
    scatter = np.tensordot(np.minimum(shares[1:], shares[:-1]), steps, 1) / 4
    variance: Floats = _MISTIMED * (np.diff(shares, prepend=0, append=0) ** 2).sum() * scatter
    return variance


def wander_of(measured_a: Floats) -> Floats:
    """From the site's, at the trace's orders."""
    return _OVER_MEASURED * measured_a[1:]


def head_means(question: Question) -> Means:
    sound = question.recent.sound_between(-np.inf, np.inf)
    weights, quiet = _weights(sound, question.faulted_s), sound.sound_between(*question.healthy_s)
    shares = weights / weights.sum()
    period_s = float(np.diff(question.recent.times_s).min())
    cycles = max(round((question.healthy_s[1] - question.healthy_s[0]) / period_s), 1)
    # Without healthy cycles at hand, the arc's scatter counts as noise, which is on the safe side.
    variance = _variance(
        (quiet if len(quiet) >= _FEWEST_QUIET_CYCLES else sound).phasors, cycles, shares
    )
    faulted = np.tensordot(shares, sound.phasors, 1)
    level = np.abs(faulted[:3, 0] / question.healthy[:3, 0])
    return Means(
        (0, 1, 2), question.healthy, faulted, variance, level, wander_of(question.wander_a)
    )


def wiring_fault(sensor: Sensor, phases: tuple[int, ...], fundamentals: Phasors) -> str | None:
    if strays := [PHASES[phase] for phase in phases if phase not in sensor.phases]:
        return f"it gives phase {strays[0]}, which its bus lacks; check its channels"
    own = [sensor.phases.index(phase) for phase in phases]
    ratios = (
        fundamentals / np.take(sensor.peaks_v, own) / np.exp(1j * np.take(sensor.angles_rad, own))
    )
    for phase, ratio, volts in zip(phases, ratios, np.abs(fundamentals) / 2**0.5, strict=True):
        if not abs(abs(ratio) - 1) < _LEVEL_TOLERANCE:
            modelled_v = sensor.peaks_v[sensor.phases.index(phase)] / 2**0.5
            return (
                f"it reads {volts:.0f} V on phase {PHASES[phase]}, where the model has "
                f"{modelled_v:.0f} V; check its fuse and its ratio"
            )
    if np.abs(np.angle(ratios / ratios[0])).max() > _ANGLE_TOLERANCE_RAD:
        return "two of its phases are swapped, or one is reversed; check its wiring"
    return None


def sensor_means(question: Question, sensor: Sensor, answer: Answer) -> Means | str:
    trace, off_in_time = answer.trace, "set its clock, to within 10 ms of the head's"
    weights = _weights(trace, question.faulted_s)
    wanted = _weights(question.recent, question.faulted_s).sum()
    quiet = trace.sound_between(*question.healthy_s)
    earlier = trace.sound_between(-np.inf, question.healthy_s[1])
    if weights.sum() < _LEAST_COVER * wanted or trace.times_s[0] > question.healthy_s[1]:
        return f"it has no cycles of that time; {off_in_time}"
    if not len(earlier):
        return "it had no steady voltage before the fault; check its fuse and its wiring"
    if fault := wiring_fault(sensor, answer.phases, earlier.phasors[0, :, 0]):
        return fault
    level = weights @ np.abs(trace.phasors[..., 0] / earlier.phasors[0, :, 0]) / weights.sum()
    if has_lost_voltage(level) or not question.has_arc:
        return Means(
            answer.phases, earlier.phasors[0], earlier.phasors[0], 0 * level[:, None], level
        )

    weights, cycles = weights * trace.is_sound, own_crest(trace.phasors)
    if len(quiet) < 2 or weights.sum() < _LEAST_COVER * wanted:
        return "its cycles are damaged, or too few are from before the fault; check its source"
    healthy, shares = own_crest(quiet.phasors), weights / weights.sum()
    if late_s := _lateness_s(question, trace, cycles / np.sqrt(_cycle_variance(healthy))[:, None]):
        return (
            f"its clock is {abs(late_s):.2f} s {'ahead' if late_s > 0 else 'behind'}; {off_in_time}"
        )
    variance = _variance(healthy, len(healthy), shares) + _mistimed(cycles, shares)
    return Means(
        answer.phases, healthy.mean(axis=0), np.tensordot(shares, cycles, 1), variance, level
    )


def has_lost_voltage(level: Floats) -> bool:
    """An arc moves it by a per cent or so. A wire that is fed back through loads keeps some."""
    return bool(np.abs(level - 1).max() > _LEVEL_TOLERANCE)


def _lateness_s(question: Question, trace: Trace, in_noise: Phasors) -> float:
    """By which the sensor's harmonics follow the head's current, if they clearly do; or else 0."""
    head = question.recent
    is_used = trace.is_sound & (trace.times_s > head.times_s[0])
    sensed = in_noise[is_used, :, 1:] - in_noise[is_used, :, 1:].mean(axis=0)
    period_s = float(np.diff(head.times_s).min())
    lags = np.arange(1 - len(head), len(head))
    rows = np.searchsorted(head.times_s + period_s / 2, trace.times_s[is_used]) - lags[:, None]
    drawn = head.phasors[np.clip(rows, 0, len(head) - 1), 3 + question.phase, 1:]
    drawn = (drawn - drawn.mean(axis=1, keepdims=True)).transpose(2, 0, 1)
    products = np.abs(drawn.conj() @ sensed.transpose(2, 0, 1)) ** 2
    explained = (products.sum(axis=2) / ((np.abs(drawn) ** 2).sum(axis=2) + 1e-9)).sum(axis=0)
    gain = explained.max() - explained[np.abs(lags) <= _IN_TIME_CYCLES].max()
    left = (np.abs(sensed) ** 2).sum() - explained.max()
    is_clear = gain > _BETTER_BY + _BETTER_SHARE * left
    return float(lags[explained.argmax()] * period_s) if is_clear else 0.0
