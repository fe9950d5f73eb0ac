"""The harmonics of the paper's two-diode arc on a sine wave, in closed form."""

import numpy as np

_ODD = np.arange(1, 16, 2)
_THRESHOLD_PU = np.linspace(0.0, 0.9, 1000)[:, None]
_OPEN_RAD = np.arccos(_THRESHOLD_PU)
# Of max(cos(angle) - threshold, 0), mirrored into the other half cycle.
_HARMONICS = (
    _OPEN_RAD * (np.sinc((_ODD - 1) * _OPEN_RAD / np.pi) + np.sinc((_ODD + 1) * _OPEN_RAD / np.pi))
    - 2 * _THRESHOLD_PU * np.sin(_ODD * _OPEN_RAD) / _ODD
)
# [law, order]: 1, 3, ... 15 over the fundamental, by rising third harmonic.
TWO_DIODES = (_HARMONICS / _HARMONICS[:, :1]).astype(np.float32)
