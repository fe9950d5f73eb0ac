"""Waveforms at the feeder head, as a sum of periodic parts that come and go."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.train.simulate.instruments import NOISE_A, NOISE_V_PU, Instruments

Envelope = Callable[[Floats], Floats]  # of time in seconds: [n], or [n, channel]
ANTI_ALIAS = 0.48  # of the sample rate: the converter's filter passes nothing higher
_TABLE_POINTS = 4096


def window(start_s: float, stop_s: float = np.inf, rise_s: float = 0.0) -> Envelope:
    """0, then 1 from `start_s` to `stop_s`, reached in a straight line."""
    return lambda t: np.clip((t - start_s) / max(rise_s, 1e-9), 0, 1) * (t < stop_s)


def _always(t: Floats) -> Floats:
    return np.ones_like(t)


def decay(start_s: float, time_constant_s: float) -> Envelope:
    return lambda t: (t >= start_s) * np.exp(-np.maximum(t - start_s, 0) / time_constant_s)


@dataclass
class Waveform:
    healthy: Phasors  # [channel, order]
    frequency_hz: float
    sensors: Instruments
    start_rad: float = 0.0
    noise: float = 1.0  # times the benchmark's
    ramp: tuple[float, float, float] = (
        0.0,
        0.0,
        0.0,
    )  # of frequency: start_s, stop_s, hertz a second
    parts: list[tuple[Phasors, Envelope]] = field(default_factory=list)
    transients: list[Callable[[Floats], Floats]] = field(default_factory=list)  # [n, channel]
    gate: Envelope | None = None  # multiplies all but the noise: a breaker, or the supply

    def add(self, phasors: Phasors, envelope: Envelope) -> None:
        self.parts.append((phasors, envelope))

    def angle_rad(self, t: Floats) -> Floats:
        start_s, stop_s, hz_per_s = self.ramp
        ramped_s = np.clip(t, start_s, stop_s) - start_s
        turns = self.frequency_hz * t + hz_per_s * ramped_s * (
            ramped_s / 2 + np.maximum(t - stop_s, 0)
        )
        angle: Floats = self.start_rad + 2 * np.pi * turns
        return angle

    def render(
        self, rate_hz: float, duration_s: float, rng: np.random.Generator, start_s: float = 0.0
    ) -> Floats:
        """Frames [n, channel]."""
        t = (round(start_s * rate_hz) + np.arange(round(duration_s * rate_hz))) / rate_hz
        place = self.angle_rad(t) / (2 * np.pi) % 1 * _TABLE_POINTS
        index = place.astype(int)
        between = (place - index).astype(np.float32)[:, None]
        frames = np.zeros((len(t), len(self.healthy)), np.float32)
        for phasors, envelope in [(self.healthy, _always), *self.parts]:
            weights = envelope(t).reshape(len(t), -1)
            on = np.flatnonzero(weights.any(axis=1))
            if len(on):
                table = self._table(phasors, rate_hz)
                below, above = (
                    table[index[on] % _TABLE_POINTS],
                    table[(index[on] + 1) % _TABLE_POINTS],
                )
                frames[on] += weights[on] * (below + between[on] * (above - below))
        for transient in self.transients:
            frames += transient(t)
        if self.gate:
            frames *= self.gate(t).reshape(len(t), -1)
        frames[:, :6] += self.draw_noise(len(t), rng)
        return frames

    def draw_noise(self, frames: int, rng: np.random.Generator) -> Floats:
        sigma = self.noise * np.repeat([NOISE_V_PU * abs(self.healthy[0, 1]), NOISE_A], 3)
        noise: Floats = sigma.astype(np.float32) * rng.standard_normal((frames, 6), np.float32)
        return noise

    def _table(self, phasors: Phasors, rate_hz: float) -> Floats:
        orders = np.arange(phasors.shape[1])
        passed = orders * self.frequency_hz < ANTI_ALIAS * rate_hz
        scale = np.where(orders == 0, _TABLE_POINTS, _TABLE_POINTS / 2) * passed
        wave = np.fft.irfft(phasors * self.sensors.response(len(orders)) * scale, _TABLE_POINTS)
        return np.ascontiguousarray(wave.T, np.float32)
