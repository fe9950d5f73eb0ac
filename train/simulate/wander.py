"""Hours of a healthy feeder whose load and background harmonics never hold still."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from hifloc.edge.base.arrays import Floats
from hifloc.edge.signal.observation import turning
from hifloc.train.simulate.harmonic_balance import SIMULATED_ORDERS
from hifloc.train.simulate.switchboard import Switchboard

RATE_HZ = 3840.0
_KNOT_FRAMES = 384  # the levels are straight lines between knots
_BLOCK_KNOTS = 100
_ORDERS = np.array([1, 3, 5, 7, 9, 11, 13])


def wandering_frames(board: Switchboard, duration_s: float) -> Iterator[Floats]:
    """Each phase's load and electronics, the drives, the supply and the frequency each follow
    random walks of their own, over seconds and over minutes."""
    rng, waveform = board.rng, board.waveform
    load_a = float(np.abs(waveform.healthy[3:, 1]).mean()) + 50
    lagging = np.exp(-0.45j) * (np.arange(SIMULATED_ORDERS) == 1)
    parts = [board.drawn(lagging, 0.04 * load_a, [phase]) for phase in range(3)]
    parts += [board.drawn(lagging, 0.1 * load_a), 0.003 * waveform.healthy]
    parts += [0.2 * part for part in board.background]
    # Harmonics also turn, each by itself, as the mix of appliances changes.
    parts += [
        0.1j * part * (np.arange(SIMULATED_ORDERS) == order)
        for part in board.background[:3]
        for order in (3, 5)
    ]
    response = waveform.sensors.response(SIMULATED_ORDERS)
    steady, moving = (
        (np.array(p) * response)[..., _ORDERS].astype(np.complex64)
        for p in (waveform.healthy, parts)
    )

    knots = int(duration_s * RATE_HZ / _KNOT_FRAMES)
    levels = np.zeros((knots + 1, len(parts) + 1))
    for time_constant_s, share in ((8.0, 0.4), (200.0, 0.9)):
        keep = np.exp(-_KNOT_FRAMES / RATE_HZ / time_constant_s)
        levels += share * lfilter(
            [np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(levels.shape), axis=0
        )
    between = (np.arange(_KNOT_FRAMES, dtype=np.float32) / _KNOT_FRAMES)[:, None]
    angle_rad = 0.0
    for start in range(0, knots, _BLOCK_KNOTS):
        block = levels[start : start + _BLOCK_KNOTS + 1]
        phasors = (steady + np.tensordot(block[:, 1:].astype(np.float32), moving, 1)).swapaxes(1, 2)
        steps_rad = (
            np.repeat(waveform.frequency_hz + 0.03 * block[:-1, 0], _KNOT_FRAMES)
            * 2
            * np.pi
            / RATE_HZ
        )
        angles_rad = (angle_rad + np.cumsum(steps_rad)) % (2 * np.pi)
        angle_rad = angles_rad[-1]
        waves = turning(angles_rad, _ORDERS).reshape(-1, _KNOT_FRAMES, len(_ORDERS))
        first, last = (waves @ phasors[:-1]).real, (waves @ phasors[1:]).real
        frames = (first + between * (last - first)).reshape(-1, 6)
        yield frames + waveform.draw_noise(len(frames), rng)
