"""What happens on a three-wire network, and how the head measures it among live load."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hifloc.edge.base.arrays import Floats, Mask
from hifloc.train.simulate.draws import Chance
from hifloc.train.simulate.instruments import NOISE_A, NOISE_V_PU, Instruments
from hifloc.train.simulate.three_wire.network import (
    LINE_V,
    NEIGHBOUR,
    OWN,
    PEAK_V,
    SECTION,
    draw_network,
)
from hifloc.train.simulate.three_wire.stepping import RATE_HZ, Case, EarthFault

ONSET_S = 1.0
MANNERS = ("steady", "restriking", "intermittent")
_POLE_SCATTER_S = 0.003
_INSTRUMENT_GRADE = 2.0  # gains within 1 %, and angles within 0.6 degrees
# Sigmas of the load, per unit of it, and their memories in seconds. They move a phase by about 1 %
# in 3 s, as real bays move. The first two are on all three phases, and the last between two.
_FLICKERS = ((0.003, 0.1, 1), (0.015, 15.0, 1), (0.004, 2.0, -1))
_KNOTS_PER_S = 50


def _case(earthing: str, chance: Chance) -> Case:
    return Case(draw_network(earthing, chance), chance.uniform(0, 2 * np.pi))


def earth_fault(
    earthing: str, line: int, manner: str, ohm: float, lasts_s: float, chance: Chance
) -> Case:
    """An intermittent one touches for a cycle or so, 3 to 12 times a second."""
    every_s, touch_s = chance.uniform(0.08, 0.3), chance.uniform(0.012, 0.03)

    def touches(t: Floats) -> Mask:
        is_touching = (t - ONSET_S) % every_s < (touch_s if manner == "intermittent" else np.inf)
        return (t >= ONSET_S) & (t < ONSET_S + lasts_s) & is_touching

    strike_pu = 0 if manner == "steady" else chance.uniform(0.3, 0.85)
    fault = EarthFault(line, int(chance.rng.integers(3)), ohm, touches, strike_pu)
    return replace(_case(earthing, chance), fault=fault)


def _closing(case: Case, line: int, chance: Chance) -> Case:
    """Pole by pole."""

    def poles(count: int) -> tuple[int, int, int]:
        return 3, count * (line == SECTION), count if line == NEIGHBOUR else 3

    times_s = ONSET_S + np.sort(chance.rng.uniform(0, _POLE_SCATTER_S, 3))
    changes = [(time_s, case.network, poles(k + 1)) for k, time_s in enumerate(times_s)]
    return replace(case, closed_poles=poles(0), changes=changes)


def _load_step(case: Case, chance: Chance) -> Case:
    """Up to a large motor's start, which ends again."""
    own, *others = case.network.lines
    added = chance.between(10, 400) * np.sqrt(3) / LINE_V
    lines = replace(own, load_siemens=own.load_siemens + added), others[0], others[1]
    changes = [(ONSET_S, replace(case.network, lines=lines), case.closed_poles)]
    changes += [(ONSET_S + chance.uniform(0.3, 3), case.network, case.closed_poles)]
    return replace(case, changes=changes)


def _retuning(case: Case, chance: Chance) -> Case:
    """The coil takes another tap; or another resistor or transformer takes over."""
    ohm = case.network.earthing_ohm
    network = replace(case.network, earthing_ohm=ohm and ohm * chance.uniform(0.93, 1.07))
    return replace(case, changes=[(ONSET_S, network, case.closed_poles)])


_SWITCHINGS: list[Callable[[Case, Chance], Case]] = [
    lambda case, chance: _closing(case, SECTION, chance),
    lambda case, chance: _closing(case, NEIGHBOUR, chance),
    _load_step,
    _retuning,
]


def switching(earthing: str, number: int, chance: Chance) -> Case:
    """Each kind in turn."""
    return _SWITCHINGS[number % len(_SWITCHINGS)](_case(earthing, chance), chance)


def _flicker_a(case: Case, times_s: Floats, chance: Chance) -> Floats:
    """[frame, phase], whose sum is nothing."""
    knots_s = np.arange(0, times_s[-1] + 1, 1 / _KNOTS_PER_S)
    turning = np.exp(1j * (2 * np.pi * case.network.frequency_hz * times_s + case.start_rad))
    flicker = np.zeros((len(times_s), 3))
    for sigma, memory_s, sequence in _FLICKERS:
        real, imaginary = (chance.walk(len(knots_s), memory_s * _KNOTS_PER_S) for _ in range(2))
        moved = sigma * np.interp(times_s, knots_s, real + 0.5j * imaginary) * turning
        flicker += np.outer(moved, np.exp(-2j * np.pi / 3 * sequence * np.arange(3))).real
    flicker *= case.network.lines[OWN].load_siemens * PEAK_V
    return flicker


def measured(case: Case, true_frames: Floats, chance: Chance) -> Floats:
    """With load that flickers, through six transformers that each have errors of their own."""
    frames = true_frames.astype(float)
    frames[:, 3:] += _flicker_a(case, np.arange(len(frames)) / RATE_HZ, chance)
    errors = Instruments.draw(np.array(_INSTRUMENT_GRADE), chance.rng)
    late_frames = errors.delay_rad / (2 * np.pi * case.network.frequency_hz) * RATE_HZ
    frames = errors.gain * (frames - late_frames * np.gradient(frames, axis=0, edge_order=2))
    sigmas = np.repeat([NOISE_V_PU * PEAK_V, NOISE_A], 3)
    return np.asarray(frames + sigmas * chance.rng.standard_normal(frames.shape), np.float32)


def blow_fuse(true_frames: Floats, chance: Chance) -> None:
    """One voltage or two are lost, but for what the burdens feed back."""
    lost = chance.rng.permutation(3)[: 1 + chance.sometimes(0.2)]
    true_frames[round(ONSET_S * RATE_HZ) :, lost] *= chance.uniform(0, 0.7) * chance.sometimes(0.7)
