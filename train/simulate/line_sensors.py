"""What a line sensor records of its bus's true voltage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.train.network.taps import Tap
from hifloc.train.simulate.instruments import NOISE_V_PU
from hifloc.train.simulate.waveform import Waveform

GAIN_ERROR = 0.01
CLOCK_ERROR_S = 0.01
# Behind a service transformer, the households' own harmonic currents make harmonic voltage. Of a
# 25 kVA unit of 2 %, a third harmonic of 300 VA makes 0.07 %. These are assumed, not measured.
_HOUSEHOLD_ORDERS = np.array([3, 5, 7, 9])
HOUSEHOLD_WANDER_PU = 1e-4  # in a second
_APPLIANCE_PU, _SWITCHINGS_PER_S = 7e-4, 0.05
_WANDER_STEP_S = 0.05


@dataclass(frozen=True)
class SensorRecording:
    bus: str
    phases: tuple[int, ...]
    start_s: float  # of its first frame, by its own clock
    voltages: Floats  # [frame, phase]


def channels_of(taps: Sequence[Tap]) -> Iterator[tuple[Tap, slice]]:
    first = 6
    for tap in taps:
        yield tap, slice(first, first := first + len(tap.phases))


def record(
    taps: Sequence[Tap], truth: Floats, waveform: Waveform, rate_hz: float, rng: np.random.Generator
) -> list[SensorRecording]:
    """Of a waveform's frames. Each sensor starts when it likes, so that its cycles are cut
    differently from the head's."""
    recordings = []
    for tap, channels in channels_of(taps):
        first = int(rng.integers(min(int(rate_hz / waveform.frequency_hz), len(truth) - 1)))
        crests_v, voltages = waveform.healthy[channels, 1], truth[first:, channels].copy()
        if tap.is_low_voltage:
            times_s = np.arange(first, len(truth)) / rate_hz
            voltages += _households(crests_v, times_s, waveform, rng)
        voltages *= 1 + GAIN_ERROR * rng.uniform(-1, 1, len(crests_v))
        sigma_v = (waveform.noise * NOISE_V_PU * np.abs(crests_v)).astype(np.float32)
        voltages += sigma_v * rng.standard_normal(voltages.shape, np.float32)
        start_s = first / rate_hz + rng.uniform(-CLOCK_ERROR_S, CLOCK_ERROR_S)
        recordings.append(SensorRecording(tap.bus, tap.phases, start_s, voltages))
    return recordings


def household_moves(seconds: float, shape: tuple[int, ...], rng: np.random.Generator) -> Phasors:
    """[..., order]: how far the households move each harmonic in that time, per unit."""
    wander, step = rng.standard_normal((2, *shape, 2 * len(_HOUSEHOLD_ORDERS))).view(complex)
    switches = rng.random((*shape, 1)) < _SWITCHINGS_PER_S * seconds
    moves = HOUSEHOLD_WANDER_PU * np.sqrt(seconds) * wander + _APPLIANCE_PU * switches * step
    sized: Phasors = moves / np.sqrt(2) * _HOUSEHOLD_ORDERS[0] / _HOUSEHOLD_ORDERS
    return sized


def _households(
    crests_v: Phasors, times_s: Floats, waveform: Waveform, rng: np.random.Generator
) -> Floats:
    steps = (times_s / _WANDER_STEP_S).astype(int)
    levels = household_moves(_WANDER_STEP_S, (steps[-1] + 1, len(crests_v)), rng).cumsum(axis=0)
    turns = np.exp(1j * np.outer(waveform.angle_rad(times_s), _HOUSEHOLD_ORDERS))
    added_v: Floats = np.abs(crests_v) * np.einsum("tph,th->tp", levels[steps], turns).real
    return added_v
