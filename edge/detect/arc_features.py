"""What the detector's classifier is shown of a change. csrc/features.c has the columns."""

import numpy as np
from numpy.typing import ArrayLike

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.detect.phase_change import ORDERS
from hifloc.edge.signal import kernel
from hifloc.edge.signal.kernel import check_run, floats_of, phasors_of
from hifloc.edge.signal.observation import synthesis

FEWEST_CYCLES: int = lib.HIFLOC_FEWEST_CYCLES
_NODES: int = lib.HIFLOC_HALF_NODES


def _half_cycle_fit() -> Floats:
    angles_rad = (np.arange(64) + 0.5) * np.pi / 64
    pinv = kernel.pseudoinverse(angles_rad, np.linspace(0, np.pi, _NODES), 1)
    halves = [
        sign * pinv @ synthesis(angles_rad - sign * np.pi / 2, ORDERS)[1:].T for sign in (1, -1)
    ]
    return np.ascontiguousarray(np.vstack(halves).conj(), np.complex64).view(np.float32)


# From a cycle's harmonics, as (re, im), to the piecewise fit of each half, both upright.
HALF_CYCLE_FIT = _half_cycle_fit()
_FIT = floats_of(HALF_CYCLE_FIT)


def scatter_a(currents: Phasors) -> Floats:
    """[case]: the median change of harmonics 2 to 13 between cycles [case, cycle, order]."""
    cases, cycles, _ = currents.shape
    scatters_a, parts = np.empty(cases, np.float32), phasors_of(currents[..., :ORDERS], (ORDERS,))
    scratch = ffi.new("float[]", cycles)
    check_run(lib.hifloc_scatter(parts, cases, cycles, scratch, floats_of(scatters_a)))
    return scatters_a


def with_typical_fundamental(modes: Phasors) -> Phasors:
    """Of [cycle, 5, order], for an arc whose own is hidden in a step of load."""
    guessed = np.array(modes, np.complex64, order="C")
    own = ffi.from_buffer("hifloc_modes[]", guessed)
    check_run(lib.hifloc_guess_fundamental(own, len(own)))
    return guessed


def arc_features(
    modes: Phasors, noise_a: ArrayLike, healthy_cycles: ArrayLike, is_stepped: bool = False
) -> Floats:
    """[case, column], of kernel.split's modes [case, cycle, 5, order] and two figures a case.

    With no healthy cycles, the modes are each cycle's departure from the mean of them all.
    """
    cases, cycles = modes.shape[:2]
    given = ffi.from_buffer("hifloc_modes[]", np.ascontiguousarray(modes, np.complex64))
    noise, healthy = floats_of(noise_a), floats_of(healthy_cycles)
    if not (len(given) == cases * cycles and len(noise) == len(healthy) == cases):
        raise ValueError(f"modes are {modes.shape}, for {len(noise)} and {len(healthy)} figures")
    features = np.empty((cases, lib.HIFLOC_ARC_FEATURES), np.float32)
    out = floats_of(features)
    check_run(lib.hifloc_arc_features(given, cases, cycles, noise, healthy, is_stepped, _FIT, out))
    return features
