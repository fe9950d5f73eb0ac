"""Reads a feeder model's network from the OpenDSS engine."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import counted
from hifloc.train.network.circuit import (
    ORDERS,
    TAP_LOADS,
    Bank,
    Bus,
    Circuit,
    Device,
    Line,
    Regulator,
    Source,
)
from hifloc.train.network.customers import read_customers
from hifloc.train.network.engine import (
    admittance_of,
    as_complex,
    closed_conductors,
    each,
    identity_of,
    solve,
    solved_engine,
)
from hifloc.train.network.switching import Switching, read_switches

_METRES_PER_UNIT = {1: 1609.344, 2: 304.8, 3: 1e3, 4: 1.0, 5: 0.3048, 6: 0.0254, 7: 0.01, 8: 1e-3}
_TYPICAL_OHM_PER_M = 0.75e-3
_SWITCH_OHM = 2e-3  # a line of less, with no unit of length, stands for a switch
_DEFAULT_Z0_OHM = 1.796 + 5.388j  # the engine's, which suits its default of 115 kV
_TELLING_ORDER = 13  # lines that are alike here and at the fundamental are of one construction


def read_circuit(
    path: Path, encoding: str | None = None, switching: Switching | None = None
) -> Circuit:
    with solved_engine(path, encoding, switching or {}) as (engine, notes):
        circuit = Circuit(
            name=engine.Circuit.Name(),
            path=str(path),
            frequency_hz=engine.Solution.Frequency(),
            voltages_v=as_complex(engine.Circuit.YNodeVArray()) * np.sqrt(2),
            buses=_read_buses(engine),
            source=_read_source(engine),
            currents_a=_read_currents(engine),
            notes=notes,
            switching=dict(switching or {}),
        )
        if not 45 <= circuit.frequency_hz <= 65:
            raise FeederError(f"runs at {circuit.frequency_hz:g} Hz; set 50 or 60 Hz")
        for _ in each(engine.Meters):
            circuit.meters[engine.Meters.Name().lower()] = engine.Meters.MeteredElement().lower()
        read_customers(engine, circuit)
        _read_banks(engine, circuit)
        _switch_idle_banks(engine, circuit, on=True)  # so that conditions can switch them on
        _read_passive_elements(engine, circuit)
        _switch_idle_banks(engine, circuit, on=False)
        read_switches(engine, circuit)
        _read_regulators(engine, circuit)
        return circuit


def _read_buses(engine: Any) -> dict[str, Bus]:
    nodes: dict[str, dict[int, int]] = defaultdict(dict)
    for node, label in enumerate(engine.Circuit.YNodeOrder()):
        bus, conductor = label.lower().rsplit(".", 1)
        nodes[bus][int(conductor)] = node
    buses = {}
    for index, name in enumerate(engine.Circuit.AllBusNames()):
        engine.Circuit.SetActiveBusi(index)
        xy = (engine.Bus.X(), engine.Bus.Y()) if engine.Bus.Coorddefined() else None
        buses[name.lower()] = Bus(dict(sorted(nodes[name.lower()].items())), xy)
    return buses


def _read_source(engine: Any) -> Source:
    engine.Vsources.First()
    half = engine.CktElement.NumConductors()
    impedance_ohm = np.linalg.inv(admittance_of(engine)[:half, :half])
    terminal_v = as_complex(engine.CktElement.Voltages())
    drop_v = impedance_ohm @ as_complex(engine.CktElement.Currents())[:half]
    return Source(
        *identity_of(engine),
        impedance_ohm,
        (terminal_v[:half] - terminal_v[half:] - drop_v) * np.sqrt(2),
        has_default_z0=bool(np.isclose(impedance_ohm.sum() / half, _DEFAULT_Z0_OHM, rtol=1e-3)),
    )


def _read_currents(engine: Any) -> dict[str, dict[int, complex]]:
    currents_a = {}
    for _ in each(engine.PDElements):
        name, _, nodes = identity_of(engine)
        peaks_a = np.sqrt(2) * as_complex(engine.CktElement.Currents())
        currents_a[name] = dict(zip(nodes.tolist(), peaks_a.tolist(), strict=True))
    return currents_a


def _read_banks(engine: Any, circuit: Circuit) -> None:
    controlled = {engine.CapControls.Capacitor().lower() for _ in each(engine.CapControls)}
    alike: dict[tuple[str, bool], dict[str, float]] = defaultdict(dict)
    for _ in each(engine.Capacitors):
        name, buses, _nodes = identity_of(engine)
        if len(set(buses)) == 1:
            states = np.array(engine.Capacitors.States(), bool)
            is_on = bool(states.any() and closed_conductors(engine))
            steps_kvar = np.array(
                engine.Properties.Value("kvar").strip("[ ]").replace(",", " ").split(), float
            )
            alike[buses[0], is_on][name] = float(
                np.resize(steps_kvar, len(states)) @ (states | (not is_on))
            )
    for (_, is_on), kvar in alike.items():
        is_controlled = any(name.split(".", 1)[1] in controlled for name in kvar)
        circuit.banks.append(Bank(tuple(kvar), is_on, is_controlled, sum(kvar.values())))


def _switch_idle_banks(engine: Any, circuit: Circuit, on: bool) -> None:
    for name in (name for bank in circuit.banks if not bank.is_on for name in bank.devices):
        engine.Capacitors.Name(name.split(".", 1)[1])
        (engine.Capacitors.Close if on else engine.Capacitors.Open)()


def _tune(engine: Any, circuit: Circuit, order: int) -> None:
    engine.Solution.Frequency(circuit.frequency_hz * order)
    engine.Solution.BuildYMatrix(2, False)


def _series_ohm(engine: Any) -> Phasors:
    matrix, closed = admittance_of(engine), closed_conductors(engine)
    impedance_ohm: Phasors = np.linalg.inv(-matrix[closed][:, np.add(closed, len(matrix) // 2)])
    return impedance_ohm


def _read_lines(engine: Any, circuit: Circuit) -> list[Line]:
    """At the fundamental."""
    code_units = {engine.LineCodes.Name(): engine.LineCodes.Units() for _ in each(engine.LineCodes)}
    lines: list[Line] = []
    guessed = 0
    for _ in each(engine.Lines):
        if not (closed := closed_conductors(engine)):
            continue
        (name, buses, nodes), impedance_ohm = identity_of(engine), _series_ohm(engine)
        size_ohm = abs(impedance_ohm[0, 0])
        unit = engine.Lines.Units() or code_units.get(engine.Lines.LineCode(), 0)
        is_switch = engine.Lines.IsSwitch() or (not unit and size_ohm < _SWITCH_OHM)
        if is_switch:
            length_m = 0.0
        elif unit:
            length_m = engine.Lines.Length() * _METRES_PER_UNIT[unit]
        else:
            length_m = size_ohm / _TYPICAL_OHM_PER_M
            guessed += 1
        near, far = admittance_of(engine)[closed].reshape(len(closed), 2, -1).swapaxes(0, 1)
        shunt = 1j * (near + far)[:, closed].imag
        nodes = nodes.reshape(2, -1)[:, closed].ravel()
        lines.append(
            Line(
                name,
                buses,
                nodes,
                impedance_ohm,
                np.empty(0, complex),
                len(lines),
                shunt,
                length_m,
                is_switch,
            )
        )
    if guessed:
        circuit.notes.append(
            f"distances are estimated on {counted(guessed, 'line')} with no unit of length"
        )
    return lines


def _read_passive_elements(engine: Any, circuit: Circuit) -> None:
    """Each line and device at each of ORDERS, as the engine's own harmonic solution has them."""
    lines = _read_lines(engine, circuit)
    _tune(engine, circuit, _TELLING_ORDER)
    constructions: dict[bytes, Line] = {}
    like: dict[str, Line] = {}
    for line in lines:
        engine.Lines.Name(line.name.split(".", 1)[1])
        shape = np.array([line.impedance_ohm, _series_ohm(engine)]) / abs(line.impedance_ohm[0, 0])
        like[line.name] = constructions.setdefault((np.round(shape, 4) + 0.0).tobytes(), line)

    names = [name for name in circuit.currents_a if not name.startswith("line.")]
    matrices: dict[str, list[Phasors]] = defaultdict(list)
    for order in ORDERS:
        _tune(engine, circuit, order)
        for name in names:
            engine.Circuit.SetActiveElement(name)
            matrices[name].append(admittance_of(engine))
        for line in constructions.values():
            engine.Circuit.SetActiveElement(line.name)
            lumped_ohm = line.impedance_ohm.real + 1j * order * line.impedance_ohm.imag
            departure = (_series_ohm(engine) - lumped_ohm) / abs(line.impedance_ohm[0, 0])
            matrices[line.name].append(departure)
    _tune(engine, circuit, 1)

    stacked = {name: np.array(each_order) for name, each_order in matrices.items()}
    for line in lines:
        first = like[line.name]
        circuit.lines.append(
            replace(line, departure=stacked[first.name], construction=first.construction)
        )
    for name in names:
        engine.Circuit.SetActiveElement(name)
        _, buses, nodes = identity_of(engine)
        is_closed = min(closed_conductors(engine), default=np.inf) < engine.CktElement.NumPhases()
        joins = len(set(buses)) > 1 and is_closed
        circuit.devices.append(Device(name, buses, nodes, stacked[name], joins))


def _read_regulators(engine: Any, circuit: Circuit) -> None:
    """Let the model's own controls choose their taps at each level of load."""
    controls = engine.RegControls
    windings = [(controls.Transformer(), controls.TapWinding()) for _ in each(controls)]

    def tap_of(name: str, winding: int) -> float:
        engine.Transformers.Name(name)
        engine.Transformers.Wdg(winding)
        return float(engine.Transformers.Tap())

    as_read = np.array([tap_of(*winding) for winding in windings])
    full_load = engine.Solution.LoadMult()
    ratios = np.ones((len(windings), len(TAP_LOADS)))
    for column, load in enumerate(TAP_LOADS[:-1] if windings else ()):
        engine.Solution.LoadMult(full_load * load)
        with suppress(opendssdirect.DSSException):
            if solve(engine):
                ratios[:, column] = [tap_of(*winding) for winding in windings] / as_read
                continue
        circuit.notes.append(f"the regulators do not settle at load {load}; taps stay as read")
    for (name, winding), row in zip(windings, ratios, strict=True):
        circuit.regulators.append(Regulator(f"transformer.{name.lower()}", winding - 1, row))
