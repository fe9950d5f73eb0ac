"""A look at the signals of a recording's first second."""

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors

_FUNDAMENTAL_HZ = (45, 65)
_FEWEST_SAMPLES = 8  # in a cycle, for its phasor to mean anything


def measure_frequency_hz(times_s: Floats, wave: Floats) -> float | None:
    """Of the sine wave of 15 to 130 Hz that best fits, if one carries most of the signal."""
    usable = np.isfinite(wave)
    times_s, wave = times_s[usable] - times_s[0], wave[usable]
    if len(wave) < 8 or times_s[-1] < 0.025 or len(wave) < 300 * times_s[-1] or not np.ptp(wave):
        return None
    step = max(int(len(wave) / times_s[-1] / 2000), 1)
    times_s, wave = times_s[::step], wave[::step] - wave.mean()
    taper = np.sin(np.pi * times_s / times_s[-1])

    def left_over(frequency_hz: float) -> float:
        angle = 2 * np.pi * frequency_hz * times_s
        basis = (
            np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(angle))]) * taper[:, None]
        )
        return float(((basis @ np.linalg.lstsq(basis, wave * taper)[0] - wave * taper) ** 2).sum())

    best_hz = min(np.arange(15, 130.1, 0.5), key=left_over)
    for width_hz in (0.5, 0.1, 0.02, 0.004):
        best_hz = min(best_hz + np.linspace(-width_hz, width_hz, 11), key=left_over)
    return (
        round(float(best_hz), 3) if left_over(best_hz) < 0.5 * ((wave * taper) ** 2).sum() else None
    )


def from_the_supply(phasors: Phasors, voltages: Phasors) -> Phasors:
    """[cycle, column], turned to a voltage between phases, which no earth fault moves."""
    turned: Phasors = phasors * np.exp(-1j * np.angle(voltages[:, :1] - voltages[:, 1:2]))
    return turned


def cycle_phasors(times_s: Floats, values: Floats, leader: int | list[int]) -> Phasors:
    """The fundamental [cycle, column] of each whole cycle, at the leading columns' frequency."""
    waves = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e30, 1e30)
    coarse_hz = np.arange(_FUNDAMENTAL_HZ[0], _FUNDAMENTAL_HZ[1] + 0.1, 0.25)
    step = max(int(len(times_s) / max(times_s[-1] - times_s[0], 1e-9) / 1000), 1)
    spectrum = np.exp(-2j * np.pi * np.outer(coarse_hz, times_s[::step])) @ waves[::step, leader]
    powers = (np.abs(spectrum) ** 2).reshape(len(coarse_hz), np.size(leader)).sum(axis=1)
    turns = (times_s - times_s[0]) * coarse_hz[powers.argmax()]
    starts = np.flatnonzero(np.diff(turns.astype(int), prepend=-1))
    sums = np.add.reduceat(waves * np.exp(-2j * np.pi * turns)[:, None], starts)[:-1]
    counts = np.diff(starts)
    phasors: Phasors = (2 * sums / counts[:, None])[counts >= _FEWEST_SAMPLES]
    return phasors
