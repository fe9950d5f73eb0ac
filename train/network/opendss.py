"""Reads a feeder model through the OpenDSS engine."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect

from hifloc.edge.base.arrays import Integers, Phasors
from hifloc.edge.base.errors import FeederError
from hifloc.train.network.circuit import (
    GROUND,
    ORDERS,
    TAP_LOADS,
    Bank,
    Branch,
    Bus,
    Circuit,
    Device,
    Line,
    Regulator,
)

MAX_NODES = 50_000
_METRES_PER_UNIT = {1: 1609.344, 2: 304.8, 3: 1e3, 4: 1.0, 5: 0.3048, 6: 0.0254, 7: 0.01, 8: 1e-3}
_TYPICAL_OHM_PER_M = 0.75e-3
_QUOTES = ('""', "''", "[]", "{}", "()")


def read_circuit(path: Path) -> Circuit:
    if not path.is_file():
        raise FeederError(f"{path}: no such file; give the feeder's master .dss file")
    engine = opendssdirect.NewContext()
    # A model is data: it may not start programs or move this process.
    engine.Basic.AllowDOScmd(False)
    engine.Basic.AllowEditor(False)
    engine.Basic.AllowChangeDir(False)
    engine.Basic.AllowForms(False)
    # The Show and Export lines that users leave in their files write their reports here.
    with tempfile.TemporaryDirectory() as scratch:
        engine.Basic.DataPath(scratch)
        try:
            _compile(engine, path)
            return _extract(engine, path)
        except opendssdirect.DSSException as error:
            reason = " ".join(str(error).split())
            raise FeederError(
                f"{path}: OpenDSS cannot compile and solve this model: {reason} "
                "Make it solve in OpenDSS first."
            ) from None
        finally:
            engine.Basic.ClearAll()


def _compile(engine: Any, path: Path) -> None:
    name = str(path.resolve())
    quotes = next((pair for pair in _QUOTES if pair[1] not in name), None)
    if quotes is None or not name.isprintable():
        raise FeederError(f"{path}: OpenDSS cannot be given this file name; rename the file")
    engine.Text.Command(f"redirect {quotes[0]}{name}{quotes[1]}")
    if not engine.Basic.NumCircuits():
        raise FeederError(f"{path}: defines no circuit; give the master file, with 'New Circuit'")
    engine.Text.Command("set mode=snapshot maxiterations=200 maxcontroliter=200")
    engine.Solution.BuildYMatrix(2, True)
    if engine.Circuit.NumNodes() > MAX_NODES:
        raise FeederError(f"{path}: has over {MAX_NODES:,} nodes; cut it down to one feeder")
    if engine.Vsources.Count() > 1 and sum(1 for _ in _each(engine.Vsources)) > 1:
        raise FeederError(f"{path}: has several voltage sources; disable all but the substation")
    if not _solve(engine):
        raise FeederError(
            f"{path}: the power flow does not converge; check the sizes of loads and the units "
            "of lines, and make it solve in OpenDSS first"
        )


def _solve(engine: Any) -> bool:
    engine.Solution.Solve()
    return bool(engine.Solution.Converged() and np.isfinite(engine.Circuit.YNodeVArray()).all())


def _each(collection: Any) -> Iterator[None]:
    """Make each enabled member the active element in turn."""
    more = collection.First()
    while more:
        yield
        more = collection.Next()


def _complex(values: Any) -> Phasors:
    return np.asarray(values, np.float64).view(np.complex128)


def _admittance(engine: Any) -> Phasors:
    values = _complex(engine.CktElement.YPrim())
    return values.reshape(round(len(values) ** 0.5), -1)


def _identity(engine: Any) -> tuple[str, tuple[str, ...], Integers]:
    element = engine.CktElement
    buses = tuple(bus.split(".")[0].lower() for bus in element.BusNames())
    return element.Name().lower(), buses, np.array(element.NodeRef()) + GROUND


def _open_conductors(engine: Any) -> int:
    element = engine.CktElement
    terminals = range(1, element.NumTerminals() + 1)
    if not any(element.IsOpen(terminal, 0) for terminal in terminals):
        return 0
    phases = range(1, element.NumPhases() + 1)
    return sum(any(element.IsOpen(terminal, k) for terminal in terminals) for k in phases)


def _extract(engine: Any, path: Path) -> Circuit:
    voltages_v = _complex(engine.Circuit.YNodeVArray()) * np.sqrt(2)
    engine.Vsources.First()
    half = engine.CktElement.NumConductors()
    impedance_ohm = np.linalg.inv(_admittance(engine)[:half, :half])
    terminal_v = _complex(engine.CktElement.Voltages())
    drop_v = impedance_ohm @ _complex(engine.CktElement.Currents())[:half]
    circuit = Circuit(
        name=engine.Circuit.Name(),
        path=str(path),
        frequency_hz=engine.Solution.Frequency(),
        voltages_v=voltages_v,
        source=Line(*_identity(engine), impedance_ohm, np.zeros_like(impedance_ohm), 0.0, False),
        source_v=(terminal_v[:half] - terminal_v[half:] - drop_v) * np.sqrt(2),
        buses=_read_buses(engine),
    )
    if not 45 <= circuit.frequency_hz <= 65:
        raise FeederError(f"{path}: runs at {circuit.frequency_hz:g} Hz; set 50 or 60 Hz")
    circuit.meters = [engine.Meters.MeteredElement().lower() for _ in _each(engine.Meters)]
    _read_loads_and_pv(engine, circuit)
    _read_lines(engine, circuit)
    _read_banks(engine, circuit)
    _read_regulators(engine, circuit)
    _read_devices(engine, circuit)
    return circuit


def _read_buses(engine: Any) -> dict[str, Bus]:
    nodes: dict[str, dict[int, int]] = defaultdict(dict)
    for node, label in enumerate(engine.Circuit.YNodeOrder()):
        bus, conductor = label.lower().rsplit(".", 1)
        if int(conductor) <= 3:
            nodes[bus][int(conductor) - 1] = node
    buses = {}
    for index, name in enumerate(engine.Circuit.AllBusNames()):
        engine.Circuit.SetActiveBusi(index)
        xy = (engine.Bus.X(), engine.Bus.Y()) if engine.Bus.Coorddefined() else None
        buses[name.lower()] = Bus(nodes[name.lower()], xy)
    return buses


def _legs(engine: Any, power_kva: complex) -> list[Branch]:
    name, buses, nodes = _identity(engine)
    phases = engine.CktElement.NumPhases()
    rated_v = 1e3 * float(engine.Properties.Value("kv"))
    if engine.Properties.Value("conn").lower() in ("delta", "ll"):
        pairs = [(nodes[k], nodes[(k + 1) % len(nodes)]) for k in range(phases)]
    else:
        pairs = [(nodes[k], nodes[-1]) for k in range(phases)]
        rated_v /= np.sqrt(3) if phases > 1 else 1
    power_va = 1e3 * power_kva / phases
    return [Branch(name, buses[0], (int(a), int(b)), power_va, rated_v) for a, b in pairs]


def _read_loads_and_pv(engine: Any, circuit: Circuit) -> None:
    for _ in _each(engine.Loads):
        power_kva = complex(engine.Loads.kW(), engine.Loads.kvar()) * engine.Solution.LoadMult()
        if power_kva.real < 0:
            circuit.pv += _legs(engine, -power_kva.real)
        else:
            circuit.loads += _legs(engine, power_kva)
    for _ in _each(engine.PVsystems):
        circuit.pv += _legs(engine, min(engine.PVsystems.Pmpp(), engine.PVsystems.kVARated()))
    for _ in _each(engine.Generators):
        circuit.pv += _legs(engine, engine.Generators.kW())
    if engine.Generators.Count():
        circuit.notes.append("generators are simulated as PV inverters, not as machines")
    ignored = {"storage", "isource", "indmach012", "vccs", "upfc"}
    classes = {name.split(".")[0].lower() for name in engine.Circuit.AllElementNames()}
    circuit.notes += [f"{kind} elements are left out" for kind in sorted(classes & ignored)]


def _read_lines(engine: Any, circuit: Circuit) -> None:
    code_units = {
        engine.LineCodes.Name(): engine.LineCodes.Units() for _ in _each(engine.LineCodes)
    }
    guessed = 0
    for _ in _each(engine.Lines):
        if _open_conductors(engine):
            continue
        matrix = _admittance(engine)
        half = len(matrix) // 2
        impedance_ohm = np.linalg.inv(-matrix[:half, half:])
        size_ohm = abs(impedance_ohm[0, 0])
        unit = engine.Lines.Units() or code_units.get(engine.Lines.LineCode(), 0)
        is_switch = engine.Lines.IsSwitch() or (not unit and size_ohm < 2e-3)
        if is_switch:
            length_m = 0.0
        elif unit:
            length_m = engine.Lines.Length() * _METRES_PER_UNIT[unit]
        else:
            length_m = size_ohm / _TYPICAL_OHM_PER_M
            guessed += 1
        circuit.has_earth_return |= not is_switch and engine.Lines.Rg() > 0
        shunt = 1j * (matrix[:half, :half] + matrix[:half, half:]).imag
        circuit.lines.append(Line(*_identity(engine), impedance_ohm, shunt, length_m, is_switch))
    if guessed:
        circuit.notes.append(
            f"{guessed} lines have no length unit; distances on them are estimated"
        )


def _read_banks(engine: Any, circuit: Circuit) -> None:
    controlled = {engine.CapControls.Capacitor().lower() for _ in _each(engine.CapControls)}
    by_bus: dict[str, list[tuple[str, bool]]] = defaultdict(list)
    for _ in _each(engine.Capacitors):
        name, buses, _nodes = _identity(engine)
        if len(set(buses)) == 1:
            is_on = any(engine.Capacitors.States()) and not _open_conductors(engine)
            by_bus[buses[0]].append((name, is_on))
    for units in by_bus.values():
        names = tuple(name for name, _ in units)
        is_controlled = any(name.split(".", 1)[1] in controlled for name in names)
        circuit.banks.append(Bank(names, any(is_on for _, is_on in units), is_controlled))


def _read_regulators(engine: Any, circuit: Circuit) -> None:
    """Let the model's own controls choose their taps at each level of load."""
    controls = engine.RegControls
    windings = [(controls.Transformer(), controls.TapWinding()) for _ in _each(controls)]

    def select(name: str, winding: int) -> Any:
        engine.Transformers.Name(name)
        engine.Transformers.Wdg(winding)
        return engine.Transformers

    as_read = np.array([select(*winding).Tap() for winding in windings])
    full_load = engine.Solution.LoadMult()
    ratios = np.ones((len(windings), len(TAP_LOADS)))
    for column, load in enumerate(TAP_LOADS[:-1] if windings else ()):
        engine.Solution.LoadMult(full_load * load)
        try:
            if _solve(engine):
                ratios[:, column] = [select(*winding).Tap() for winding in windings] / as_read
        except opendssdirect.DSSException:
            circuit.notes.append(f"the regulators do not settle at load {load}; taps stay as read")
    for (name, winding), tap, row in zip(windings, as_read, ratios, strict=True):
        select(name, winding).Tap(tap)
        circuit.regulators.append(Regulator(f"transformer.{name.lower()}", winding - 1, row))


def _read_devices(engine: Any, circuit: Circuit) -> None:
    for name in (name for bank in circuit.banks for name in bank.devices):
        engine.Capacitors.Name(name.split(".", 1)[1])
        engine.Capacitors.Close()
    known = {line.name for line in circuit.lines}
    names = [engine.CktElement.Name().lower() for _ in _each(engine.PDElements)]
    names = [name for name in names if name not in known]
    matrices: dict[str, list[Phasors]] = defaultdict(list)
    for order in ORDERS:
        engine.Solution.Frequency(circuit.frequency_hz * order)
        engine.Solution.BuildYMatrix(2, False)
        for name in names:
            engine.Circuit.SetActiveElement(name)
            matrices[name].append(_admittance(engine))
    for name in names:
        engine.Circuit.SetActiveElement(name)
        is_open = _open_conductors(engine) == engine.CktElement.NumPhases()
        _, buses, nodes = _identity(engine)
        joins = len(set(buses)) > 1 and not is_open
        circuit.devices.append(Device(name, buses, nodes, np.array(matrices[name]), joins))
