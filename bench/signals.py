"""Made-up feeders at 60 Hz. Whole seconds of each join up end to end."""

import numpy as np

from hifloc.edge.base.arrays import Floats

RATE_HZ = 20_000
_PEAK_V, _LOAD_A = 3397.0, 300.0
# As in train/simulate/live_load.py, which a device has not the libraries for: time constants in
# seconds with their shares, and so on.
_WALKS = ((8.0, 0.4), (200.0, 0.9))
_OWN_SWING, _COMMON_SWING, _HARMONIC_SWING, _VOLTAGE_SWING = 0.01, 0.025, 0.05, 0.00075
_APPLIANCES, _SWITCHED_EVERY_S, _APPLIANCE_VA = 360, 500.0, (40.0, 7000.0)
_CYCLE_SCATTER = (0.01, 0.03, 0.15)  # of each kind of appliance
_KNOTS_PER_S = 10


def _angles(duration_s: float, rate_hz: int) -> tuple[Floats, Floats]:
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    return times_s, 2 * np.pi * (60 * times_s[:, None] - np.arange(3) / 3)


def _measured(volts: Floats, amperes: Floats, rng: np.random.Generator) -> Floats:
    noise = np.repeat([3.4, 0.5], 3) * rng.standard_normal((len(volts), 6))
    frames: Floats = (np.hstack([volts, amperes]) + noise).astype("<f4")
    return frames


def still_feeder(duration_s: float, rate_hz: int = RATE_HZ) -> Floats:
    angle = _angles(duration_s, rate_hz)[1]
    amperes = _LOAD_A * np.cos(angle - 0.4) + 5 * np.cos(3 * angle) + 8 * np.cos(5 * angle)
    return _measured(_PEAK_V * np.cos(angle), amperes, np.random.default_rng(0))


def with_arc(frames: Floats, from_s: float, rate_hz: int = RATE_HZ) -> Floats:
    """On phase A. Each half cycle has its own strike voltage."""
    times_s, angle = _angles(len(frames) / rate_hz, rate_hz)
    half, volts = (angle[:, 0] / np.pi + 0.5).astype(int), _PEAK_V * np.cos(angle[:, 0])
    strike_v = np.random.default_rng(1).uniform(600, 1400, half[-1] + 1)[half]
    faulted = frames.copy()
    faulted[:, 3] += (times_s >= from_s) * (volts - volts.clip(-strike_v, strike_v)) / 50
    return faulted


def _walk(times_s: Floats, duration_s: float, phases: int, rng: np.random.Generator) -> Floats:
    """[frame, phase], with a sigma of 1 in the long run."""
    knots = round(duration_s * _KNOTS_PER_S)
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(knots))[:, None]
    levels = np.zeros((knots, phases))
    for time_constant_s, share in _WALKS:
        keep = np.exp(-1 / _KNOTS_PER_S / time_constant_s)
        steps = np.fft.rfft(rng.standard_normal((knots, phases)), axis=0) * np.sqrt(1 - keep**2)
        levels += share * np.fft.irfft(steps / (1 - keep * delay), knots, axis=0)
    levels -= levels.mean(axis=0)
    at_s = np.arange(knots) / _KNOTS_PER_S
    return np.column_stack([np.interp(times_s, at_s, own, period=duration_s) for own in levels.T])


def _appliance(angle: Floats, kind: int) -> Floats:
    """A heater, a motor or a rectifier, of about 1 A RMS."""
    wave = np.cos(angle - 0.7 * (kind == 1))
    shape: Floats = 2.0 * wave**7 if kind == 2 else 2**0.5 * wave
    return shape


def living_feeder(duration_s: int, rate_hz: int = RATE_HZ, seed: int = 0) -> Floats:
    """Its load and harmonics drift, and 360 appliances on each phase run, vary and switch."""
    rng, (times_s, angle) = np.random.default_rng(seed), _angles(duration_s, rate_hz)

    def swing(sigma: float, phases: int) -> Floats:
        return sigma * _walk(times_s, duration_s, phases, rng)

    amperes = _LOAD_A * (1 + swing(_OWN_SWING, 3) + swing(_COMMON_SWING, 1)) * np.cos(angle - 0.4)
    amperes += (1 + swing(_HARMONIC_SWING, 3)) * (5 * np.cos(3 * angle) + 8 * np.cos(5 * angle))
    cycles, cycle = np.arange(60 * duration_s)[:, None], (60 * times_s).astype(int)
    for phase, kind in np.ndindex(3, len(_CYCLE_SCATTER)):
        sizes_va = np.geomspace(*_APPLIANCE_VA, _APPLIANCES // len(_CYCLE_SCATTER))
        sizes_a = sizes_va / _PEAK_V * 2**0.5 / (8 if kind == 2 else 1)  # electronics are small
        # Those that go off come on again, so that the signal joins up.
        off_at, off_for = rng.integers(len(cycles), size=(2, len(sizes_a)))
        switches = rng.random(len(sizes_a)) < duration_s / _SWITCHED_EVERY_S / 2
        is_on = ~(switches & ((cycles - off_at) % len(cycles) < off_for))
        levels = is_on * (1 + _CYCLE_SCATTER[kind] * rng.standard_normal(is_on.shape))
        amperes[:, phase] += (levels @ sizes_a)[cycle] * _appliance(angle[:, phase], kind)
    return _measured(_PEAK_V * (1 + swing(_VOLTAGE_SWING, 1)) * np.cos(angle), amperes, rng)
