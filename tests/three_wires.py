"""An isolated or coil-earthed network as one differential equation, apart from the simulator."""

import numpy as np

from support import watch

RATE_HZ, PEAK_V, OMEGA = 6400, 16_330.0, 2 * np.pi * 50
_STEPS = 8  # in a frame


def three_wires(
    duration_s,
    touches=lambda t: t > 0.5,
    ohm=2000.0,
    phase=0,
    is_own=True,
    coil=None,
    rate_hz=RATE_HZ,
    seed=0,
):
    """Frames. The network draws 40 A to earth, and this feeder a third of it. `coil` is the share
    of that which a coil takes."""
    t = np.arange(round(duration_s * rate_hz) * _STEPS) / (rate_hz * _STEPS)
    angle = OMEGA * t[:, None] - 2 * np.pi / 3 * np.arange(3) + 0.4
    supply_v, farads, step_s = PEAK_V * np.cos(angle), 40 * 2**0.5 / PEAK_V / OMEGA, t[1]
    leak, per_henry = 0.03 * OMEGA * farads, (coil or 0) * OMEGA**2 * farads
    siemens, neutral_v, coil_a = touches(t) / ohm, [0.0], 0.0
    for own_v, fault in zip(supply_v[1:, phase].tolist(), siemens[1:].tolist(), strict=True):
        driven_a = farads / step_s * neutral_v[-1] - coil_a - fault * own_v
        neutral_v.append(driven_a / (farads / step_s + leak + fault))
        coil_a += step_s * per_henry * neutral_v[-1]
    volts = supply_v + np.array(neutral_v)[:, None]
    amperes = 150 * np.cos(angle - 0.3) + farads / 9 * np.gradient(volts, step_s, axis=0)
    amperes[:, phase] += is_own * siemens * volts[:, phase]
    frames = np.hstack([volts, amperes]).reshape(-1, _STEPS, 6).mean(axis=1)
    return frames + np.repeat([10, 0.3], 3) * np.random.default_rng(seed).normal(size=frames.shape)


def earth_events(frames, earthing="isolated", rate_hz=RATE_HZ, **settings):
    return watch(frames, rate_hz, earthing=earthing, **settings)


def told(events):
    return [each for each in events if each.get("kind") == "earth_fault"]
