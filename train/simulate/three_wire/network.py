"""A bus with two feeders, as linear state equations for each position of its switches.

The watched feeder has a further section, behind a switch. Each of the three is a series impedance,
with its capacitance to earth, its leakage and its delta load at the far end.
"""

import math
from dataclasses import dataclass

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.train.simulate.draws import Chance

LINE_V = 20e3
PEAK_V = LINE_V * np.sqrt(2 / 3)
OWN, SECTION, NEIGHBOUR = range(3)

# Where each quantity lies in the state. The supply is a pair of states that turn for ever.
_SUPPLY, _SOURCE_A, EARTHING_A, BUS_V = slice(0, 2), slice(2, 5), 5, slice(6, 9)
LINE_A = [slice(9 + 6 * k, 12 + 6 * k) for k in range(3)]
END_V = [slice(12 + 6 * k, 15 + 6 * k) for k in range(3)]
STATES = END_V[-1].stop
_ZERO = np.full((3, 3), 1 / 3)
_REST = np.eye(3) - _ZERO
_ANGLES = 2 * np.pi / 3 * np.arange(3)
_OPEN_DECAY = 1e4  # per second, of a current that cannot flow


@dataclass(frozen=True)
class Line:
    positive_ohm: complex
    zero_ohm: complex
    farads: Floats  # [phase], to earth
    leakage_siemens: float  # of each phase
    load_siemens: float  # of each phase, were its delta a star


@dataclass(frozen=True)
class Network:
    frequency_hz: float
    source_ohm: complex
    earthing_ohm: complex | None  # from the neutral; None if it is isolated
    bus_farads: float  # of each phase
    lines: tuple[Line, Line, Line]


@dataclass(frozen=True)
class Switches:
    closed_poles: tuple[int, int, int] = (3, 0, 3)  # of each line
    fault: tuple[int, int, float] | None = None  # its line, its phase and its ohms


def _earthing_ohm(earthing: str, charging_a: float, chance: Chance) -> complex | None:
    phase_v = LINE_V / math.sqrt(3)
    if earthing == "uni-grounded":
        return complex(chance.between(0.2, 3), chance.between(0.5, 2))
    if earthing == "resistance":
        return phase_v / chance.between(max(50, charging_a), 1000) * (1 + 0.1j)
    detuning = chance.uniform(-0.12, 0.12)
    coil_ohm = phase_v / charging_a / (1 + detuning) * (chance.uniform(0.01, 0.04) + 1j)
    return None if earthing == "isolated" else coil_ohm


def draw_network(earthing: str, chance: Chance) -> Network:
    """From a short overhead network to one that is mostly cable."""
    frequency_hz = 50.0 + 10 * chance.sometimes(0.3) + chance.uniform(-0.1, 0.1)
    charging_a = chance.between(*(30, 200) if earthing == "resonant" else (10, 80))
    own = chance.uniform(0.15, 0.6)
    siemens = charging_a / (np.sqrt(3) * LINE_V)  # of each phase's capacitance, in all
    farads = siemens / (2 * np.pi * frequency_hz)

    def line(share: float, km: float, load_a: float) -> Line:
        return Line(
            km * complex(0.25, 0.3),
            km * complex(0.8, 1.2),
            share * farads * (1 + chance.rng.uniform(-0.01, 0.01, 3)),
            share * siemens * chance.uniform(0.005, 0.02),
            load_a * np.sqrt(3) / LINE_V,
        )

    lines = (
        line(own, chance.between(2, 15), chance.between(40, 250)),
        line(own * chance.uniform(0.1, 0.4), chance.between(1, 5), chance.between(0.5, 60)),
        line(0.7 * (1 - own), chance.between(2, 15), chance.between(40, 250)),
    )
    source_ohm = chance.between(1, 3) * complex(0.08, 1)
    earthing_ohm = _earthing_ohm(earthing, charging_a, chance)
    return Network(frequency_hz, source_ohm, earthing_ohm, 0.3 * (1 - own) * farads, lines)


def _add_line(rates: Floats, network: Network, index: int, poles: int) -> None:
    line, current, end = network.lines[index], LINE_A[index], END_V[index]
    start = END_V[OWN] if index == SECTION else BUS_V
    start_farads = network.lines[OWN].farads if index == SECTION else np.full(3, network.bus_farads)
    ohm, closed = line.positive_ohm * _REST + line.zero_ohm * _ZERO, slice(poles)
    per_henry = np.zeros((3, 3))
    per_henry[closed, closed] = np.linalg.inv(ohm.imag[closed, closed])
    per_henry *= 2 * np.pi * network.frequency_hz
    rates[current, start], rates[current, end] = per_henry, -per_henry
    rates[current, current] = -per_henry @ ohm.real - _OPEN_DECAY * np.diag(np.arange(3) >= poles)
    rates[start, current], rates[end, current] = (
        np.diag(-1 / start_farads),
        np.diag(1 / line.farads),
    )
    shunt = line.leakage_siemens * np.eye(3) + line.load_siemens * _REST
    rates[end, end] = -shunt / line.farads[:, None]


def state_matrix(network: Network, switches: Switches) -> Floats:
    """Each state's rate of change, from all the states."""
    rates, omega = np.zeros((STATES, STATES)), 2 * np.pi * network.frequency_hz
    rates[_SUPPLY, _SUPPLY] = [[0, -omega], [omega, 0]]
    # The source's own neutral floats. The earthing takes the zero sequence, at the bus.
    per_henry = omega / network.source_ohm.imag
    rates[_SOURCE_A, _SUPPLY] = per_henry * PEAK_V * np.array([np.cos(_ANGLES), np.sin(_ANGLES)]).T
    rates[_SOURCE_A, BUS_V] = -per_henry * _REST
    rates[_SOURCE_A, _SOURCE_A] = -per_henry * network.source_ohm.real * np.eye(3)
    rates[BUS_V, _SOURCE_A] = np.eye(3) / network.bus_farads
    rates[EARTHING_A, EARTHING_A] = -_OPEN_DECAY
    if ohm := network.earthing_ohm:
        rates[EARTHING_A, BUS_V] = omega / ohm.imag / 3
        rates[EARTHING_A, EARTHING_A] = -omega * ohm.real / ohm.imag
        rates[BUS_V, EARTHING_A] = -1 / (3 * network.bus_farads)
    for index, poles in enumerate(switches.closed_poles):
        _add_line(rates, network, index, poles)
    if switches.fault:
        index, phase, fault_ohm = switches.fault
        node = END_V[index].start + phase
        rates[node, node] -= 1 / (fault_ohm * network.lines[index].farads[phase])
    return rates


def steady_state(rates: Floats, start_rad: float) -> Floats:
    """The states at an instant when phase A's supply is at this angle from its crest."""
    supply, rest = np.exp(1j * start_rad) * np.array([1, -1j]), slice(_SUPPLY.stop, None)
    turning = 1j * rates[1, 0] * np.eye(STATES - _SUPPLY.stop)
    others = np.linalg.solve(turning - rates[rest, rest], rates[rest, _SUPPLY] @ supply)
    return np.concatenate([supply, others]).real
