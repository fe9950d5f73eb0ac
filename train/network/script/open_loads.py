"""Keeps loads that are open out of the engine's solutions.

The engine never works out the current of a load with an open conductor. It injects whatever was
in that memory, and still reports convergence.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hifloc.edge.base.errors import FeederError
from hifloc.train.network.active_element import closed_conductors, each


def disable_open_loads(engine: Any) -> list[str]:
    """Returns their names. One that is open only in part is refused."""
    names, element = [], engine.CktElement
    for _ in each(engine.Loads):
        if element.IsOpen(1, 0):
            names.append(element.Name())
            if len(closed_conductors(engine)) > 1:
                raise FeederError(
                    f"{element.Name()} has only some of its conductors open, which OpenDSS cannot "
                    "solve; open them all, or define a load for each phase"
                )
    for name in names:
        engine.Circuit.Disable(name)
    return names


@contextmanager
def without_open_loads(engine: Any) -> Iterator[None]:
    """For a solution in the midst of a script, which may close them again."""
    names = disable_open_loads(engine)
    yield
    for name in names:
        engine.Circuit.Enable(name)
