"""A feeder model's switches, and another switching of them than its files give."""

from collections.abc import Iterator
from typing import Any

from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import some_of
from hifloc.train.network.circuit import Circuit, Switch
from hifloc.train.network.request import Switching

_STATES = ("open", "closed")
_LONGEST_FUSE_M = 5.0
# OpenDSS's own IEEE feeders leave a tie open by ending it at a spare bus, named as the true one
# is, with this after it.
_SPARE_BUS = "_open"


def _controls(engine: Any) -> Iterator[tuple[str, str, str]]:
    """Each one's kind, its name, and the element that it opens. It is then the active element."""
    for kind, devices in (
        ("switch", engine.SwtControls), ("relay", engine.Relays),
        ("recloser", engine.Reclosers), ("fuse", engine.Fuses),
    ):  # fmt: skip
        for name in devices.AllNames() if devices.Count() else ():
            devices.Name(name)
            yield kind, name, devices.SwitchedObj().lower()


def _ends(engine: Any, line: str) -> list[str]:
    """Its two buses, with their conductors. It is then the active element."""
    engine.Circuit.SetActiveElement(line)
    return [end.lower() for end in engine.CktElement.BusNames()]


def _bus_of(end: str) -> str:
    return end.split(".")[0]


def _true_ends(ends: list[str], buses: set[str]) -> list[str]:
    stems = [_bus_of(end).removesuffix(_SPARE_BUS) for end in ends]
    return [
        end.replace(_bus_of(end), stem, 1) if stem in buses else end
        for end, stem in zip(ends, stems, strict=True)
    ]


def _lines(engine: Any) -> list[str]:
    """Those that are disabled too."""
    return [f"line.{name.lower()}" for name in engine.Lines.AllNames()] * bool(engine.Lines.Count())


def switch(engine: Any, switching: Switching) -> None:
    """Sets lines open or closed, before the model is solved."""
    lines = _lines(engine) if switching else []
    named = {name.lower(): line for _, name, line in _controls(engine) if line in lines}
    named |= {name: line for line in lines for name in (line, line.removeprefix("line."))}
    buses = {_bus_of(end) for line in lines for end in _ends(engine, line)}
    states: dict[str, str] = {}
    for name, state in switching.items():
        if state not in _STATES:
            raise FeederError(f"cannot set {name!r} to {state!r}; give open or closed")
        if name.lower() not in named:
            raise FeederError(f"has no switch or line {name!r}; `hifloc info` lists its switches")
        if states.setdefault(line := named[name.lower()], state) != state:
            same = some_of([each for each in switching if named.get(each.lower()) == line])
            raise FeederError(f"{same} are one switch, set both open and closed; give it once")
    for _, _, line in _controls(engine):
        if line in states:
            engine.CktElement.Enabled(False)  # or it would put the line back as it was
    for line, state in states.items():
        ends = _ends(engine, line)
        if state == "open":
            engine.CktElement.Open(1, 0)
            continue
        engine.CktElement.BusNames(_true_ends(ends, buses))
        engine.CktElement.Enabled(True)
        for terminal in (1, 2):
            engine.CktElement.Close(terminal, 0)


def read_switches(engine: Any, circuit: Circuit) -> None:
    """Any line that is open counts as one. Utilities' exports seldom have fuse objects: they have
    a short line named as one."""
    closed = {line.name: line for line in circuit.lines}
    controls = {element: f"{kind} {name}" for kind, name, element in _controls(engine)}
    for element in dict.fromkeys([*_lines(engine), *filter(circuit.currents_a.get, controls)]):
        name, line = element.split(".", 1)[1], closed.get(element)
        is_fuse = "fuse" in name and (not line or line.length_m < _LONGEST_FUSE_M)
        if is_fuse or not line or line.is_switch or element in controls:
            ends = _ends(engine, element)
            true_ends = _true_ends(ends, set(circuit.buses))
            is_open = true_ends != ends or (element.startswith("line.") and not line)
            circuit.switches[element] = Switch(
                controls.get(element) or f"{'fuse' if is_fuse else 'switch'} {name}",
                tuple(map(_bus_of, true_ends)),
                "open" if is_open else "closed",
                _pairs(circuit, true_ends, engine.CktElement.NumPhases()) if is_open else (),
            )


def _pairs(circuit: Circuit, ends: list[str], phases: int) -> tuple[tuple[int, int], ...]:
    """An end that names no conductors has them in order."""
    nodes = []
    for bus, *named in (end.split(".") for end in ends[:2]):
        known = circuit.buses[bus].nodes if bus in circuit.buses else {}
        conductors = [*map(int, named), *range(len(named) + 1, phases + 1)][:phases]
        nodes.append([known.get(conductor) for conductor in conductors])
    return tuple((a, b) for a, b in zip(*nodes, strict=True) if a is not None and b is not None)
