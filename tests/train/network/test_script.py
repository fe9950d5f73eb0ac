"""Reading a model writes nothing, runs no study, and is blocked only by its network."""

import contextlib
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import FeederError
from hifloc.train.network.feeder import Feeder
from support import RADIAL

WRITERS = """
Solve
Show voltages
Export currents
expo voltages results.csv
Save circuit dir=saved
Dump
Set datapath=. demandinterval=yes diverbose=yes tracecontrol=yes recorder=yes log=yes querylog=yes
New EnergyMeter.m Line.s1 1 zonedump
New Monitor.watch Line.s1
New LoadShape.day npts=2 interval=1 mult=[700 700] useactual=yes act=dblsave
Load.middle.daily=day
New PVSystem.roof bus1=n3 kv=12.47 kva=10 pmpp=10 debugtrace=yes
Distribute kw=100
DOScmd touch ran
Solve mode=yearly stepsize=1s number=31536000
CloseDI
"""


def load(tmp_path, text, encoding=None, **others):
    for name, content in {"Master.dss": text, **others}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Feeder.load(tmp_path / "Master.dss", encoding=encoding)


@pytest.fixture(scope="module")
def plain_a(tmp_path_factory):
    return load(tmp_path_factory.mktemp("plain"), RADIAL).solved_head_a


def test_nothing_is_written_anywhere(tmp_path):
    for folder in ("model", "here", "home", "scratch"):
        (tmp_path / folder).mkdir()
    (tmp_path / "model/Master.dss").write_text(RADIAL)
    (tmp_path / "model/Run.dss").write_text(f"Compile Master.dss\ncd {tmp_path / 'here'}{WRITERS}")
    (tmp_path / "model/results.csv").write_text("mine")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    subprocess.run(
        [sys.executable, "-m", "hifloc", "info", "../model/Run.dss"],
        cwd=tmp_path / "here",
        env=os.environ | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "scratch")},
        check=True,
        timeout=120,
    )
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("Solve\nExport monitor gone\nUuids ids.dss\nPlot circuit\nGISPlotFile x", None),
        ("New Monitor.m element=Line.gone", None),
        ("/* New Load.x bus1=n1 kw=5000\nmore words\n*/", None),
        ("New LoadShape.y npts=9 mult=(file=gone.csv)\nBatchEdit Load..* yearly=y", None),
        ("Edit Load.end yearly=undefined daily=undefined spectrum=undefined", None),
        ("Set mode=harmonics frequency=300 editor=notepad\nSolve", None),
        ("BusCoords gone.csv", "coordinates are missing"),
        ("Redirect LoadShapes.dss", "LoadShapes.dss"),
        ("New EnergyMeter.m element=Line.gone", "energymeter.m"),
        ("New Fault.study bus1=n3\nSolve", "fault.study"),
        ("New Load.end bus1=n4 kv=12.47 kw=900 pf=0.94", "defined twice"),
        ("New LoadShape.y mult=(file=gone.csv) useactual=y\nLoad.end.yearly=y", "their own kW"),
    ],
)
def test_what_does_not_bear_on_the_network_never_blocks_it(tmp_path, plain_a, line, note):
    feeder = load(tmp_path, RADIAL + line)
    np.testing.assert_allclose(feeder.solved_head_a, plain_a, rtol=1e-3)
    assert [note.lower() in each.lower() for each in feeder.notes] == [True] * bool(note)


def test_paths_written_on_windows_are_followed(tmp_path, plain_a):
    files = {
        "Parts/Network.DSS": RADIAL.replace("kw=900", "kw=1") + "BusCoords (..\\xy.CSV)",
        "Parts/end kW.csv": "900\n450\n",
        "XY.csv": "bus,x,y\nN2, 3, 4\n",
    }
    master = r"""
        Compile "C:\Users\Someone\model\parts\network.dss"
        New LoadShape.real npts=2 interval=1 mult=(file="END KW.csv")
        ~ useactual=true
        Edit Load.end yearly=real
        ~ pf=0.94
    """
    feeder = load(tmp_path, master, **files)
    np.testing.assert_allclose(feeder.solved_head_a, plain_a, rtol=1e-3)
    assert feeder.map.places[feeder.map.find("n2")].xy == (3, 4)


@pytest.mark.parametrize(
    ("saved_as", "named"), [("cp1252", None), ("utf-16", None), ("cp850", "cp850")]
)
def test_names_in_any_code_page_are_read(tmp_path, saved_as, named):
    feeder = load(tmp_path, RADIAL.replace("n3", "S\u00e3o_Jo\u00e3o").encode(saved_as), named)
    assert feeder.map.find("S\u00e3o_Jo\u00e3o") == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Line.x n4 n5 linecode=gone", "Master.dss line 11: OpenDSS cannot compile"),
        ("Redirect Lines.dss", "line 11: there is no file 'Lines.dss'"),
        ("Redirect Master.dss", "redirect to each other"),
    ],
)
def test_a_fault_in_the_network_is_refused_with_its_line(tmp_path, line, message):
    with pytest.raises(FeederError, match=message):
        load(tmp_path, RADIAL + line)


@given(st.integers(0, len(RADIAL)), st.integers(0, 9), st.text(' =,.~"([\n!/x', max_size=4))
def test_any_damage_gives_a_feeder_or_a_named_error(tmp_path, at, length, text):
    with contextlib.suppress(FeederError):
        assert load(tmp_path, RADIAL[:at] + text + RADIAL[at + length :]).sites
