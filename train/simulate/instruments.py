"""What the instrument transformers and the converter add to the truth."""

from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Mask, Phasors
from hifloc.edge.signal.kernel import HARMONICS
from hifloc.edge.signal.observation import Observations, turning

# The benchmark's sensors, per sample at 20 kHz.
NOISE_V_PU = 1e-3  # of the peak: 3.4 V at 4.16 kV
NOISE_A = 0.5
GAIN_ERROR = 0.005
DELAY_RAD = 0.005  # at the line frequency
_SAMPLES_PER_CYCLE = 20_000 / 60


@dataclass(frozen=True)
class Instruments:
    gain: Floats  # [..., channel]
    delay_rad: Floats

    @staticmethod
    def draw(grade: Floats, rng: np.random.Generator) -> "Instruments":
        """Errors of up to `grade` times the benchmark's."""
        gain, delay = grade[..., None] * rng.uniform(-1, 1, (2, *grade.shape, 6))
        return Instruments(1 + GAIN_ERROR * gain, DELAY_RAD * delay)

    def response(self, orders: int) -> Phasors:
        response: Phasors = self.gain[..., None].astype(np.float32) * turning(
            -self.delay_rad, orders
        )
        return response


def align(phasors: Phasors) -> Phasors:
    """Count angles from the crest of the balanced voltage, as the kernel does."""
    turn = np.exp(2j * np.pi / 3 * np.arange(3))
    abc, acb = phasors[..., :3, 1] @ turn, phasors[..., :3, 1] @ turn.conj()
    crest_rad = np.angle(np.where(np.abs(acb) > np.abs(abc), acb, abc))
    aligned: Phasors = phasors * turning(-crest_rad[..., None], phasors.shape[-1])
    return aligned


def observe(
    healthy: Phasors, change: Phasors, phase: Integers, rng: np.random.Generator
) -> Observations:
    """True phasors [fault, channel, order] as a range of devices would report them."""
    count, orders = len(phase), healthy.shape[-1]

    def gaussian(*shape: int) -> Phasors:
        return rng.standard_normal((count, *shape, 2), np.float32).view(np.complex64)[..., 0]

    def sometimes(share: float) -> Mask:
        return rng.random(count) < share

    # Loads and the supply move between the healthy cycles and the faulted ones.
    drift_a = sometimes(0.15) * np.exp(rng.uniform(np.log(0.03), np.log(3), count))
    faulted = healthy + change
    faulted[:, 3:, 1] += drift_a[:, None] * gaussian(3)
    faulted[:, :, 1] *= 1 + 3e-4 * drift_a[:, None] * gaussian(1).real

    response = Instruments.draw(
        np.where(sometimes(0.1), rng.uniform(0, 3, count), 1.0), rng
    ).response(orders)
    # From 60 quiet cycles at 20 kHz, to a few noisy ones at 3,840 Hz.
    noisiness = np.exp(
        np.where(sometimes(0.25), rng.uniform(-0.9, 1.7, count), rng.normal(0, 0.15, count))
    )
    per_phasor = noisiness * np.sqrt(2 / (_SAMPLES_PER_CYCLE * 15))
    volts = NOISE_V_PU * np.abs(healthy[:, :1, 1]) * np.exp(rng.normal(0, 0.2, (count, 1)))
    sigma = (
        np.repeat(np.hstack([volts, np.full((count, 1), NOISE_A)]), 3, axis=1) * per_phasor[:, None]
    )
    measured = np.zeros((2, count, 6, HARMONICS), np.complex64)
    for out, truth in zip(measured, (healthy, faulted), strict=True):
        out[..., :orders] = align(
            truth * response + sigma[..., None].astype(np.float32) * gaussian(6, orders)
        )
    estimate = np.sqrt(2) * sigma[:, 3] * np.exp(rng.normal(0, 0.05, count))
    # A drift well under one cycle's noise cannot be seen coming.
    felt_a = drift_a * np.exp(rng.normal(0, 0.4, count))
    return Observations(measured[0], measured[1], phase, estimate, felt_a * (felt_a > 4 * estimate))
