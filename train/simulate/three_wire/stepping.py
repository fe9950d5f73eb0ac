"""Steps several three-wire networks through time together, striking and quenching their faults."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm
from scipy.signal import resample_poly

from hifloc.edge.base.arrays import Floats, Mask
from hifloc.train.simulate.three_wire.network import (
    BUS_V,
    END_V,
    LINE_A,
    OWN,
    PEAK_V,
    STATES,
    Network,
    Switches,
    state_matrix,
    steady_state,
)

RATE_HZ = 6400
_OVERSAMPLING = 2  # the converter's filter then takes out what rings above its band
_STEP_S = 1 / (_OVERSAMPLING * RATE_HZ)
_SEEN = slice(BUS_V.start, LINE_A[OWN].stop)  # va vb vc ia ib ic
_LEAD_FRAMES = 16  # at each end, in which that filter settles


@dataclass(frozen=True)
class EarthFault:
    line: int
    phase: int
    ohm: float
    touches: Callable[[Floats], Mask]  # of time in seconds
    strike_pu: float = 0.0  # it strikes over this voltage, and goes out at each zero of its current


@dataclass(frozen=True)
class Case:
    network: Network
    start_rad: float
    closed_poles: tuple[int, int, int] = Switches.closed_poles
    fault: EarthFault | None = None
    # From each time on, the network and the poles that are closed.
    changes: Sequence[tuple[float, Network, tuple[int, int, int]]] = field(default_factory=list)


def _step_matrices(
    network: Network, poles: tuple[int, int, int], fault: EarthFault | None
) -> Floats:
    """The exact step with the fault out, over the one with it burning."""
    faults = None, (fault.line, fault.phase, fault.ohm) if fault else None
    return np.vstack([expm(_STEP_S * state_matrix(network, Switches(poles, f))) for f in faults])


def simulate(cases: Sequence[Case], duration_s: float) -> Floats:
    """The head's true frames [case, frame, channel], at RATE_HZ."""
    lead, each = _LEAD_FRAMES * _OVERSAMPLING, np.arange(len(cases))
    times_s = _STEP_S * np.arange(-lead, round(duration_s * RATE_HZ) * _OVERSAMPLING + lead)
    matrices = np.array([_step_matrices(c.network, c.closed_poles, c.fault) for c in cases])
    states = np.array(
        [
            steady_state(state_matrix(c.network, Switches(c.closed_poles)), c.start_rad)
            for c in cases
        ]
    )
    due: dict[int, list[tuple[int, Floats]]] = {}
    for k, case in enumerate(cases):
        for time_s, network, poles in case.changes:
            step = int(times_s.searchsorted(time_s))
            due.setdefault(step, []).append((k, _step_matrices(network, poles, case.fault)))
    faults = [case.fault or EarthFault(OWN, 0, 1, lambda t: t > np.inf) for case in cases]
    nodes = np.array([END_V[fault.line].start + fault.phase for fault in faults])
    strike_v = PEAK_V * np.array([fault.strike_pu for fault in faults])
    touches = np.array([fault.touches(times_s) for fault in faults]).T.copy()

    seen = np.empty((len(times_s), len(cases), 6), np.float32)
    burning_v = np.zeros(len(cases))  # the voltage at the last step, or 0 while it is out
    for step in range(len(times_s)):
        for k, changed in due.get(step, ()):
            matrices[k] = changed
        seen[step], volts = states[:, _SEEN], states[each, nodes]
        burns = (burning_v * volts > 0) | (touches[step] & (np.abs(volts) >= strike_v))
        burning_v = volts * burns
        states = (matrices @ states[..., None]).reshape(-1, 2, STATES)[each, burns.view(np.int8)]
    frames: Floats = resample_poly(seen, 1, _OVERSAMPLING, window=("kaiser", 9))
    return frames[_LEAD_FRAMES:-_LEAD_FRAMES].swapaxes(0, 1)
