"""The three-wire simulator against OpenDSS's steady state, and the trials that use it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from counterparts.opendss import solved
from hifloc.edge.detect.settings import EARTHINGS
from hifloc.train.simulate.draws import Chance
from hifloc.train.simulate.three_wire.network import LINE_V, NEIGHBOUR, OWN, draw_network
from hifloc.train.simulate.three_wire.stepping import RATE_HZ, Case, EarthFault, simulate

THREE_WIRES = pytest.mark.parametrize("earthing", EARTHINGS[1:])


def script(network, fault):
    def ohms(positive, zero):
        return f"r1={positive.real} x1={positive.imag} r0={zero.real} x0={zero.imag}"

    def to_earth(bus, farads, siemens=0):
        for k in range(3):
            yield f"new capacitor.{bus}{k} bus1={bus}.{k + 1} phases=1 cuf={1e6 * farads[k]}"
            if siemens:
                yield f"new reactor.{bus}{k} bus1={bus}.{k + 1} phases=1 r={1 / siemens} x=0"

    yield "clear\nset defaultbasefrequency=50"
    source = ohms(network.source_ohm, 3 * (network.earthing_ohm or 1e9))
    yield f"new circuit.c bus1=bus basekv={LINE_V / 1e3} {source}"
    yield from to_earth("bus", [network.bus_farads] * 3)
    for index in (OWN, NEIGHBOUR):
        line = network.lines[index]
        yield f"new line.l{index} bus end{index} {ohms(line.positive_ohm, line.zero_ohm)} c1=0 c0=0"
        yield from to_earth(f"end{index}", line.farads, line.leakage_siemens)
        kw = line.load_siemens * LINE_V**2 / 1e3
        yield f"new load.l{index} bus1=end{index} conn=delta kv=20 kw={kw} pf=1 model=2"
    yield f"new fault.f bus1=end{fault.line}.{fault.phase + 1} r={fault.ohm}"


@THREE_WIRES
@pytest.mark.parametrize(("line", "ohm"), [(OWN, 100), (NEIGHBOUR, 300), (OWN, 5000)])
def test_a_steady_fault_settles_where_opendss_solves_it(tmp_path, earthing, line, ohm):
    network = replace(draw_network(earthing, Chance(np.random.default_rng(ohm))), frequency_hz=50.0)
    fault = EarthFault(line, 1, ohm, lambda t: t > 0)
    (tmp_path / "three.dss").write_text("\n".join(script(network, fault)))
    engine = solved(tmp_path / "three.dss", tmp_path)
    engine.Circuit.SetActiveElement(f"line.l{OWN}")
    element = engine.CktElement
    theirs = [np.array(each).view(complex)[:3] for each in (element.Voltages(), element.Currents())]
    engine.Text.Command("set defaultbasefrequency=60")

    last = simulate([Case(network, 0.0, fault=fault)], 2.0)[0, -RATE_HZ // 50 :]
    ours = np.fft.rfft(last, axis=0)[1].reshape(2, 3) * np.sqrt(2) / len(last)
    for own, other in zip(ours, theirs, strict=True):
        assert np.abs(own) == pytest.approx(np.abs(other), rel=0.002)
        assert own.sum() / ours[0, 0] == pytest.approx(other.sum() / theirs[0][0], rel=0.01)


@THREE_WIRES
def test_own_faults_alarm_and_nothing_else_does(cli, earthing):
    options = "--earthing", earthing, "--cases", 60, "--jobs", 1, "--json"
    trials = json.loads(cli("evaluate-detector", *options)[1])["trials"]
    assert min(trials[name]["alarmed"] for name in ("steady", "restriking", "intermittent")) > 0.9
    assert {trials[name]["alarmed"] for name in ("next_door", "switching", "blown_fuse")} == {0}
