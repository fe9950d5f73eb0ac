"""What the instrument transformers and the converter add to the truth."""

from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.observation import turning

# The benchmark's sensors, per sample at 20 kHz.
NOISE_V_PU = 1e-3  # of the peak: 3.4 V at 4.16 kV
NOISE_A = 0.5
GAIN_ERROR = 0.005
DELAY_RAD = 0.005  # at the line frequency


@dataclass(frozen=True)
class Instruments:
    gain: Floats  # [..., channel]
    delay_rad: Floats

    @staticmethod
    def draw(grade: Floats, rng: np.random.Generator) -> "Instruments":
        """Errors of up to `grade` times the benchmark's."""
        gain, delay = grade[..., None] * rng.uniform(-1, 1, (2, *grade.shape, 6))
        return Instruments(1 + GAIN_ERROR * gain, DELAY_RAD * delay)

    def for_channels(self, count: int) -> "Instruments":
        """Those after the head's are left perfect: `line_sensors` gives them their errors."""
        more = (0, count - len(self.gain))
        return Instruments(np.pad(self.gain, more, constant_values=1), np.pad(self.delay_rad, more))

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
