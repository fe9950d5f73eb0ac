"""Small readers of an OpenDSS engine's active element."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Integers, Phasors
from hifloc.train.network.circuit import GROUND


def each(collection: Any) -> Iterator[None]:
    """Make each enabled member the active element in turn."""
    more = collection.First()
    while more:
        yield
        more = collection.Next()


def enabled(engine: Any, kind: str) -> Iterator[str]:
    """The names of that kind, each while it is the active element."""
    engine.Circuit.SetActiveClass(kind)
    for name in engine.ActiveClass.AllNames() if engine.ActiveClass.Count() else ():
        engine.Circuit.SetActiveElement(f"{kind}.{name}")
        if engine.CktElement.Enabled():
            yield name


def as_complex(values: Any) -> Phasors:
    return np.asarray(values, np.float64).view(np.complex128)


def admittance_of(engine: Any) -> Phasors:
    values = as_complex(engine.CktElement.YPrim())
    return values.reshape(round(len(values) ** 0.5), -1)


def identity_of(engine: Any) -> tuple[str, tuple[str, ...], Integers]:
    element = engine.CktElement
    buses = tuple(bus.split(".")[0].lower() for bus in element.BusNames())
    return element.Name().lower(), buses, np.array(element.NodeRef()) + GROUND


def closed_conductors(engine: Any) -> list[int]:
    """From 0: those that are open at no terminal."""
    element = engine.CktElement
    opened = [end for end in range(1, element.NumTerminals() + 1) if element.IsOpen(end, 0)]
    conductors = range(element.NumConductors())
    return [k for k in conductors if not any(element.IsOpen(end, k + 1) for end in opened)]
