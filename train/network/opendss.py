"""Reads a feeder model's network from the OpenDSS engine."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect

from hifloc.edge.base.arrays import Phasors
from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import counted, some_of
from hifloc.train.network.active_element import (
    admittance_of,
    as_complex,
    closed_conductors,
    each,
    enabled,
    identity_of,
)
from hifloc.train.network.circuit import (
    COMPARED_ORDERS,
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
from hifloc.train.network.engine import solve, solved_engine
from hifloc.train.network.request import Request, Step
from hifloc.train.network.switching import read_switches

_METRES_PER_UNIT = {1: 1609.344, 2: 304.8, 3: 1e3, 4: 1.0, 5: 0.3048, 6: 0.0254, 7: 0.01, 8: 1e-3}
_TYPICAL_OHM_PER_M = 0.75e-3
_SWITCH_OHM = 2e-3  # a line of less, with no unit of length, stands for a switch
_LONGEST_SWITCH_M = 10.0
_SWITCHING_CONTROLS = ("fuse", "relay", "recloser", "swtcontrol", "capcontrol")
_DEFAULT_Z0_OHM = 1.796 + 5.388j  # the engine's, which suits its default of 115 kV
_TELLING_ORDER = 13  # lines that are alike here and at the fundamental are of one construction


def read_in_this_process(request: Request, scratch: Path, tell: Callable[[Step], None]) -> Circuit:
    """`tell` is given each step before it is taken."""
    with solved_engine(request, scratch, tell) as (engine, script, notes):
        circuit = Circuit(
            name=engine.Circuit.Name(),
            path=str(request.path),
            frequency_hz=engine.Solution.Frequency(),
            voltages_v=as_complex(engine.Circuit.YNodeVArray()) * np.sqrt(2),
            buses=_read_buses(engine),
            source=_read_source(engine),
            currents_a=_read_currents(engine),
            notes=notes,
            switching=dict(request.switching),
        )
        if not 45 <= circuit.frequency_hz <= 65:
            raise FeederError(f"runs at {circuit.frequency_hz:g} Hz; set 50 or 60 Hz")
        for _ in each(engine.Meters):
            circuit.meters[engine.Meters.Name().lower()] = engine.Meters.MeteredElement().lower()
        read_customers(engine, circuit)
        _read_banks(engine, circuit)
        _switch_idle_banks(engine, circuit, on=True)  # so that conditions can switch them on
        script.progress.go_on()
        _read_passive_elements(engine, circuit)
        _size_banks(engine, circuit)
        _switch_idle_banks(engine, circuit, on=False)
        read_switches(engine, circuit)
        script.progress.go_on()
        _read_harmonic_matrices(engine, circuit)
        _read_regulators(engine, circuit, script.progress.go_on)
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
    currents_a: dict[str, dict[int, complex]] = {}
    for _ in each(engine.PDElements):
        name, _, nodes = identity_of(engine)
        peaks_a = np.sqrt(2) * as_complex(engine.CktElement.Currents())
        own = currents_a[name] = dict.fromkeys(nodes.tolist(), 0j)
        for node, peak_a in zip(nodes.tolist(), peaks_a.tolist(), strict=True):
            own[node] += peak_a  # a double circuit has two wires on each
    return currents_a


def _read_banks(engine: Any, circuit: Circuit) -> None:
    controlled = {engine.CapControls.Capacitor().lower() for _ in each(engine.CapControls)}
    alike: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for _ in each(engine.Capacitors):
        name, buses, _nodes = identity_of(engine)
        if len(set(buses)) == 1:
            is_on = bool(any(engine.Capacitors.States()) and closed_conductors(engine))
            alike[buses[0], is_on].append(name)
    for (_, is_on), names in alike.items():
        is_controlled = any(name.split(".", 1)[1] in controlled for name in names)
        circuit.banks.append(Bank(tuple(names), is_on, is_controlled, 0.0))


def _size_banks(engine: Any, circuit: Circuit) -> None:
    """From the admittance, however the model gives it, and with any reactor that it has."""

    def kvar_of(name: str) -> float:
        engine.Capacitors.Name(name.split(".", 1)[1])
        phases, own = engine.CktElement.NumPhases(), admittance_of(engine).diagonal().imag
        if engine.Capacitors.IsDelta():
            return float(1e3 * engine.Capacitors.kV() ** 2 * own.sum() / 2)
        return float(
            1e3 * engine.Capacitors.kV() ** 2 * own[:phases].sum() / (1 + 2 * (phases > 1))
        )

    circuit.banks = [
        replace(bank, kvar=round(sum(map(kvar_of, bank.devices)), 3)) for bank in circuit.banks
    ]


def _switch_idle_banks(engine: Any, circuit: Circuit, on: bool) -> None:
    for name in (name for bank in circuit.banks if not bank.is_on for name in bank.devices):
        engine.Capacitors.Name(name.split(".", 1)[1])
        (engine.Capacitors.Close if on else engine.Capacitors.Open)()


def _tune(engine: Any, circuit: Circuit, order: float) -> None:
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
        length_m = (
            engine.Lines.Length() * _METRES_PER_UNIT[unit]
            if unit
            else size_ohm / _TYPICAL_OHM_PER_M
        )
        # Converters also mark a whole line as a switch, for the one at its start.
        if is_switch and (length_m < _LONGEST_SWITCH_M or size_ohm < _SWITCH_OHM):
            length_m = 0.0
        guessed += bool(length_m and not unit)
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


def _read_harmonic_matrices(engine: Any, circuit: Circuit) -> None:
    """With loads as this simulator has them: in parallel."""
    control_mode = engine.Solution.ControlMode()
    # A change of mode resets every control that is enabled, and so what it has switched.
    controls = [f"{kind}.{name}" for kind in _SWITCHING_CONTROLS for name in enabled(engine, kind)]
    for name in controls:
        engine.Circuit.Disable(name)
    with suppress(opendssdirect.DSSException):  # then only the fundamental is compared
        engine.Text.Command(f"set basefrequency={circuit.frequency_hz}")
        engine.Text.Command("batchedit load..* %seriesrl=0")
        engine.Text.Command("set mode=harmonics")
        matrices = []
        for order in COMPARED_ORDERS.tolist():
            _tune(engine, circuit, order)
            matrices.append(engine.YMatrix.getYsparse())
        circuit.harmonic_siemens = matrices * all(matrices)
    engine.Text.Command("set mode=snapshot")
    engine.Solution.ControlMode(control_mode)
    for name in controls:
        engine.Circuit.Enable(name)
    _tune(engine, circuit, 1)


def _read_regulators(engine: Any, circuit: Circuit, go_on: Callable[[], None]) -> None:
    """Let the model's own controls choose their taps at each level of load."""
    controls = engine.RegControls
    windings = [(controls.Transformer(), controls.TapWinding()) for _ in each(controls)]
    plain = {name for name in circuit.currents_a if name.startswith("transformer.")}
    if held := [name for name, _ in windings if f"transformer.{name.lower()}" not in plain]:
        circuit.notes.append(f"the taps of {some_of(held)} stay as solved, at every load")
    windings = [winding for winding in windings if winding[0] not in held]

    def tap_of(name: str, winding: int) -> float:
        engine.Transformers.Name(name)
        engine.Transformers.Wdg(winding)
        return float(engine.Transformers.Tap())

    as_read = np.array([tap_of(*winding) for winding in windings])
    full_load = engine.Solution.LoadMult()
    ratios = np.ones((len(windings), len(TAP_LOADS)))
    for column, load in enumerate(TAP_LOADS[:-1] if windings else ()):
        go_on()
        engine.Solution.LoadMult(full_load * load)
        with suppress(opendssdirect.DSSException):
            if solve(engine):
                ratios[:, column] = [tap_of(*winding) for winding in windings] / as_read
                continue
        circuit.notes.append(f"the regulators do not settle at load {load}; taps stay as read")
    for (name, winding), row in zip(windings, ratios, strict=True):
        circuit.regulators.append(Regulator(f"transformer.{name.lower()}", winding - 1, row))
