"""A compiled feeder model as plain arrays, free of the engine that read it."""

from dataclasses import dataclass, field

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors

GROUND = -1
# The network is solved at these orders. It is interpolated between the higher ones,
# which only shape the arc's edges.
ORDERS = np.array([*range(1, 16), 17, 19, 21, 25, 31, 39, 49, 63])


@dataclass(frozen=True)
class Element:
    name: str  # with its class, as in "line.sw1"
    buses: tuple[str, ...]  # one a terminal
    nodes: Integers  # terminal by terminal


@dataclass(frozen=True)
class Line(Element):
    impedance_ohm: Phasors
    shunt_siemens: Phasors  # at each end
    length_m: float
    is_switch: bool


@dataclass(frozen=True)
class Device(Element):
    """Anything known only by its admittance matrix: transformers, reactors, capacitors."""

    admittance_siemens: Phasors  # [order, node, node]
    joins_buses: bool


@dataclass(frozen=True)
class Branch:
    """One leg of a load or a PV unit."""

    unit: str
    bus: str
    nodes: tuple[int, int]
    power_va: complex
    rated_v: float


@dataclass(frozen=True)
class Bank:
    """The shunt capacitors of one bus."""

    devices: tuple[str, ...]
    is_on: bool
    is_controlled: bool


@dataclass(frozen=True)
class Regulator:
    device: str
    winding: int  # from 0
    ratios: Floats  # of its tap to the tap as read, at each of TAP_LOADS


TAP_LOADS = (0.2, 0.45, 0.7, 1.0)


@dataclass(frozen=True)
class Bus:
    phase_nodes: dict[int, int]  # phase, from 0, to node
    xy: tuple[float, float] | None


@dataclass
class Circuit:
    name: str
    path: str
    frequency_hz: float
    voltages_v: Phasors  # peak, of each node in the engine's own solution
    buses: dict[str, Bus]
    source: Line  # from its bus to the ideal voltages
    source_v: Phasors
    has_earth_return: bool = False  # whether line constants change with frequency
    meters: list[str] = field(default_factory=list)  # the elements that they watch
    lines: list[Line] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    loads: list[Branch] = field(default_factory=list)
    pv: list[Branch] = field(default_factory=list)
    banks: list[Bank] = field(default_factory=list)
    regulators: list[Regulator] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def peak_v(self, bus: str) -> float:
        nodes = list(self.buses[bus].phase_nodes.values())
        return float(np.abs(self.voltages_v[nodes]).max(initial=0.0))
