"""A compiled feeder model as plain arrays, free of the engine that read it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers, Phasors

GROUND = -1
# The network is solved at these orders. It is interpolated between the higher ones,
# which only shape the arc's edges.
ORDERS = np.array([*range(1, 16), 17, 19, 21, 25, 31, 39, 49, 63])
COMPARED_ORDERS = np.array([3, 4.5, 5, 7])  # with the engine; one of them is interpolated
_LEAST_DEPARTURE = 1e-3  # above the rounding of a matrix inversion


@dataclass(frozen=True)
class Element:
    name: str  # with its class, as in "line.sw1"
    buses: tuple[str, ...]  # one a terminal
    nodes: Integers  # terminal by terminal


@dataclass(frozen=True)
class Line(Element):
    """Of its conductors, those that are closed."""

    impedance_ohm: Phasors
    # [order, conductor, conductor]: what the earth and the skin effect add to R + j h X, per
    # ohm of the first conductor's own impedance.
    departure: Phasors
    construction: int  # lines that share it differ only in length
    shunt_siemens: Phasors  # at each end
    length_m: float  # 0 for a mere switch
    is_switch: bool


@dataclass(frozen=True)
class Source(Element):
    """From its bus to the ideal voltages."""

    impedance_ohm: Phasors
    voltages_v: Phasors
    has_default_z0: bool  # its zero-sequence impedance is the engine's, and not the modeller's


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
    rated_v: float
    power_va: complex  # at level 1: what a load draws, or a PV unit gives
    solved_va: complex  # the same in the engine's solution
    fundamental_siemens: complex  # draws a load's solved current, whatever its model
    harmonic_siemens: complex  # at the line frequency, of the engine's model for harmonics


@dataclass(frozen=True)
class Bank:
    """The shunt capacitors of one bus that are in one state."""

    devices: tuple[str, ...]
    is_on: bool
    is_controlled: bool
    kvar: float  # of the steps that are in; of all, if it is off


@dataclass(frozen=True)
class Regulator:
    device: str
    winding: int  # from 0
    ratios: Floats  # of its tap to the tap as read, at each of TAP_LOADS


TAP_LOADS = (0.2, 0.45, 0.7, 1.0)


@dataclass(frozen=True)
class Switch:
    label: str  # what can open the element, as in "recloser r1"
    buses: tuple[str, ...]
    state: str  # "open" or "closed"
    pairs: tuple[tuple[int, int], ...] = ()  # of an open one: the nodes that it would join


@dataclass(frozen=True)
class Bus:
    nodes: dict[int, int]  # by the number of the conductor
    xy: tuple[float, float] | None


@dataclass
class Circuit:
    name: str
    path: str
    frequency_hz: float
    voltages_v: Phasors  # peak, of each node in the engine's own solution
    buses: dict[str, Bus]
    source: Source
    currents_a: dict[str, dict[int, complex]]  # peak, into each element at each node, as solved
    meters: dict[str, str] = field(default_factory=dict)  # the element that each one watches
    switches: dict[str, Switch] = field(default_factory=dict)  # by element
    switching: dict[str, str] = field(default_factory=dict)  # that was asked for, by name
    lines: list[Line] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    loads: list[Branch] = field(default_factory=list)
    pv: list[Branch] = field(default_factory=list)
    banks: list[Bank] = field(default_factory=list)
    regulators: list[Regulator] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, Integers] = field(default_factory=dict)  # each one's nodes
    # The engine's own admittance matrix at each of COMPARED_ORDERS, in compressed columns.
    harmonic_siemens: list[tuple[Phasors, Integers, Integers]] = field(default_factory=list)

    @cached_property
    def has_earth_return(self) -> bool:
        """Whether the model's line constants change with frequency."""
        real = (line for line in self.lines if line.length_m)
        return any(np.abs(line.departure).max() > _LEAST_DEPARTURE for line in real)

    @cached_property
    def _peaks_v(self) -> dict[str, float]:
        sizes_v = np.abs(self.voltages_v).tolist()
        return {
            name: max((sizes_v[node] for node in bus.nodes.values()), default=0.0)
            for name, bus in self.buses.items()
        }

    def peak_v(self, bus: str) -> float:
        return self._peaks_v[bus]
