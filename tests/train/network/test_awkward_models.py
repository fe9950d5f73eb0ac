"""What converters write: lines that crash the engine, or that it reads in its own way."""

import os
import signal
import threading

import pytest

from hifloc import HiflocError
from hifloc.train.network import apart
from hifloc.train.network.feeder import Feeder
from hifloc.train.network.summary import summarise_feeder
from support import RADIAL

WIRES = """New WireData.w rac=0.3 runits=km gmrac=0.004 gmrunits=m diam=0.012 radunits=m
New LineSpacing.s nconds=3 nphases=3 x=[-1 1 0] h=[9 9 7.5] units=m
New LineGeometry.g nconds=3 nphases=3 spacing=s wires=[{}]
"""
FIRST = RADIAL.count("\n") + 1  # the number of the first line that a test adds


@pytest.fixture
def about(tmp_path):
    def read(more):
        (path := tmp_path / "Master.dss").write_text(RADIAL + more)
        return summarise_feeder(Feeder.load(path))

    return read


@pytest.mark.parametrize(
    "lines",
    [
        WIRES.format("w w"),
        WIRES.format("w w w w"),
        "New LineCode.unused nphases=three",
        "New Sensor.t element=Line.s2 kws=[300 300 300]",
        "New Fuse.f action=close monitoredobj=Line.s3 ratedcurrent=100",
        "New Relay.r monitoredobj=Line.gone",
        "New Load.lamp phases=1 bus1=nowhere.1.2 conn=delta kv=0.22 kw=0.015 pf=0.92",
        "SetkVBase bus=gone kvll=12.47",
    ],
    ids=lambda lines: lines.strip()[-28:],
)
def test_a_line_that_does_not_bear_on_the_network_never_blocks_it(about, lines):
    assert about(lines)["head_current_a"] == about("")["head_current_a"]


@pytest.mark.parametrize(
    ("lines", "number"),
    [
        (WIRES.format("w w") + "New Line.s5 n4 n5 geometry=g length=1 units=km", FIRST + 2),
        ("New LineCode.bad nphases=three\nNew Line.s5 n4 n5 linecode=bad", FIRST),
    ],
    ids=["a crash", "an error"],
)
def test_a_definition_that_is_used_is_refused_with_its_line(about, lines, number):
    with pytest.raises(HiflocError, match=rf"Master\.dss line {number}: OpenDSS"):
        about(lines)


def test_an_engine_that_hangs_is_stopped_and_its_line_is_named(about, monkeypatch):
    about("")
    monkeypatch.setattr(apart, "LONGEST_STEP_S", 0.5)
    engine, steps = apart._idle[-1]._process, apart._idle[-1]._steps.fileno()

    def freeze_it_midway():
        while not 500 < apart.read_step(steps).number < 5000:
            pass
        os.kill(engine.pid, signal.SIGSTOP)

    threading.Thread(target=freeze_it_midway, daemon=True).start()
    with pytest.raises(HiflocError, match=r"Master\.dss line \d+: OpenDSS does not finish"):
        about("Edit Load.end kw=900\n" * 20_000)
    assert (engine.poll(), about("")["sites"]) == (-signal.SIGKILL, 12)


@pytest.mark.parametrize("fuse", ["", "ratedcurrent=100 action=open"])
def test_a_fuse_that_is_blown_is_named(about, fuse):
    *_, warning = about(f"New Fuse.f monitoredobj=Line.s3 {fuse}")["warnings"]
    assert "(n3, n4): fuse f is blown" in warning


def test_a_switch_with_a_length_is_a_line_too(about):
    long = about("New Line.s5 n4 n5 switch=y linecode=bare length=2 units=km")
    assert (long["length_km"], long["sites"], long["switches"][0]["name"]) == (10, 15, "s5")
    assert about("New Line.s5 n4 n5 switch=y units=mi")["sites"] == 12


@pytest.mark.parametrize(
    ("size", "kvar"),
    [("cuf=5", 293.1), ("cmatrix=[5|0 5|0 0 5]", 293.1), ("kvar=600 conn=delta", 600)],
)
def test_a_banks_size_is_that_of_its_admittance(about, size, kvar):
    assert about(f"New Capacitor.k bus1=n2 kv=12.47 {size}")["banks"][0]["kvar"] == kvar


def test_a_user_written_generator_runs_as_a_plain_one(about):
    plain = "New Generator.g bus1=n2 kv=12.47 kw=200"
    written = about(f"{plain} model=6 usermodel=machine")
    assert written["head_current_a"] == about(plain)["head_current_a"]
    assert "user-written" in written["warnings"][0]


def test_a_model_is_known_by_its_content(cli, tmp_path):
    (tmp_path / "Master.txt").write_text(RADIAL, "utf-16")
    assert "OpenDSS circuit radial" in cli("info", tmp_path / "Master.txt")[1]
