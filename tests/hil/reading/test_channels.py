"""Channels are chosen by names, phase fields and units, and the signals have their say."""

from pathlib import Path

import numpy as np
import pytest

from hifloc import RecordingError, read_recording, replay
from hifloc.hil.formats.channel_table import Column, Table
from hifloc.hil.reading.channels import choose_channels
from support import Signal, faulted, named

SIX = {"va": 0, "vb": 1, "vc": 2, "ia": 3, "ib": 4, "ic": 5}
FRAMES = faulted(phase=1).frames()
V, I = FRAMES[:, :3], FRAMES[:, 3:]  # noqa: E741
LINE_V = V - np.roll(V, -1, axis=1)


def chosen(names, units="VVVAAA", phases=(), circuits=(), asked=None):
    names = names.split(",")
    fields = ([*each, *[""] * len(names)] for each in (units, phases, circuits))
    columns = [Column(*each) for each in zip(names, *fields, strict=False)]
    table = Table(Path("r.cfg"), "COMTRADE", columns, 0, None, None)
    return choose_channels(table, asked, lambda: (np.arange(2.0), np.zeros((2, len(names)))))[0]


def saved(tmp_path, header, *columns):
    rows = np.column_stack([np.arange(len(columns[0])) / 7680, *columns])
    np.savetxt(tmp_path / "r.csv", rows, "%.9g", ",", header=f"time,{header}", comments="")
    return tmp_path / "r.csv"


@pytest.mark.parametrize("units", ["VVVAAA", ""])
@pytest.mark.parametrize(
    "names",
    [
        "VAY,VBY,VCY,IAW,IBW,ICW",
        "VAZ,VBZ,VCZ,IAW1,IBW1,ICW1",
        "F5-VA,F6-VB,F7-VC,F1-IA,F2-IB,F3-IC",
        "SRC 1 Vag,SRC 1 Vbg,SRC 1 Vcg,SRC 1 Ia,SRC 1 Ib,SRC 1 Ic",
        "LINE_UL1,LINE_UL2,LINE_UL3,LINE_A_IL1,LINE_A_IL2,LINE_A_IL3",
        "U1,U2,U3,IL1B,IL2B,IL3B",
        "uL1E,uL2E,uL3E,iL1,iL2,iL3",
        "VT 1:V A,VT 1:V B,VT 1:V C,CT 1:I A,CT 1:I B,CT 1:I C",
        "MPV3p1:V A,MPV3p1:V B,MPV3p1:V C,MPI3p1:I A,MPI3p1:I B,MPI3p1:I C",
        "U L1-N,U L2-N,U L3-N,I L1,I L2,I L3",
        "V A-N,V B-N,V C-N,IA-1,IB-1,IC-1",
        "VAN,VBN,VCN,I1,I2,I3",
        "VR,VY,VB,IR,IY,IB",
        "R phase voltage,Y phase voltage,B phase voltage,Current R,Current Y,Current B",
        "UR,US,UT,IR,IS,IT",
        "V1 A,V1 B,V1 C,I1 A,I1 B,I1 C",
        "\u6bcd\u7ebfUa,\u6bcd\u7ebfUb,\u6bcd\u7ebfUc,Ia\u4fdd\u62a4,Ib\u4fdd\u62a4,Ic\u4fdd\u62a4",
        ",".join(f"{k}\u76f8\u7535{of}" for of in "\u538b\u6d41" for k in "ABC"),
        ",".join(of + k for of in "UI" for k in "\u0430\u0432\u0441"),
    ],
)
def test_makers_names_are_known(names, units):
    assert chosen(names, units) == SIX


@pytest.mark.parametrize("phases", ["", "ABCNABC"])
@pytest.mark.parametrize("residual", ["IR", "IN", "3I0", "IG", "Io", "iE", "IS"])
def test_a_residual_is_never_a_phase(residual, phases):
    found = chosen(f"VA,VB,VC,{residual},IA,IB,IC", "VVVAAAA", phases)
    assert list(found.values()) == [0, 1, 2, 4, 5, 6]


def test_the_phase_field_serves_where_names_say_nothing():
    assert chosen("CH1,CH2,CH3,CH4,CH5,CH6", phases="ABCABC") == SIX


@pytest.mark.parametrize(
    "names",
    ["VAB,VBC,VCA", "U L1-L2,U L2-L3,U L3-L1", "U12,U23,U31", "VRY,VYB,VBR", "V A-B,V B-C,V C-A"],
)
@pytest.mark.parametrize("asked", [None, "1,2,3,4,5,6"])
def test_line_to_line_names_are_known_whatever_the_phase_field(names, asked):
    found = chosen(f"{names},IA,IB,IC", phases="ABCABC", asked=asked)
    assert list(found) == ["vab", "vbc", "vca", "ia", "ib", "ic"]


def test_phase_voltages_are_preferred():
    assert list(chosen("VAB,VBC,VCA,VA,VB,VC,IA,IB,IC", "").values()) == [3, 4, 5, 6, 7, 8]


def test_sequence_currents_are_not_two_phases_and_a_residual():
    with pytest.raises(RecordingError, match="three phase currents"):
        chosen("VA,VB,VC,I1,I2,I0")


def test_bays_are_found_though_each_channel_has_its_own_circuit():
    names = ",".join(f"{q}{k}_G{bay}" for bay in "12" for q in "VI" for k in "ABC")
    with pytest.raises(RecordingError, match=r"(?s)1,2,3,4,5,6 .*7,8,9,10,11,12 "):
        chosen(names, "", circuits=map(str, range(12)))


@pytest.mark.parametrize(
    ("header", "voltages", "asked"),
    [
        ("vab,vbc,vca", LINE_V, None),
        ("vab,vcb", LINE_V[:, :2] * [1, -1], None),
        ("U21,U32", LINE_V[:, :2], None),
        ("U21,U32", -LINE_V[:, :2], None),
        ("x,y,z", LINE_V, ["vab=x", "vbc=y", "vca=z", "ia=ia", "ib=ib", "ic=ic"]),
    ],
)
def test_line_to_line_voltages_detect_and_do_not_locate(bundled, tmp_path, header, voltages, asked):
    path = saved(tmp_path, f"{header},ia,ib,ic", voltages, I)
    with pytest.warns(UserWarning) as said:
        frames, _ = read_recording(path, channels=asked)
    assert "converted" in str(said[-1].message)
    np.testing.assert_allclose(frames[:, :3], V - V.mean(axis=1, keepdims=True), atol=1e-3)
    (alarm,) = named(replay(path, bundled, channels=asked), "alarm")
    assert (alarm["phase"], alarm["bus"]) == ("B", None)
    assert "line-to-line" in alarm["reason"]


@pytest.mark.parametrize(("missing", "sign"), [(0, 1), (1, 1), (2, 1), (0, -1)])
def test_two_currents_and_a_residual_give_the_third(tmp_path, missing, sign):
    names = ",".join(name for k, name in enumerate(["ia", "ib", "ic"]) if k != missing)
    path = saved(tmp_path, f"va,vb,vc,{names},in", V, np.delete(I, missing, 1), sign * I.sum(1))
    with pytest.warns(UserWarning, match="worked out"):
        np.testing.assert_allclose(read_recording(path)[0], FRAMES, atol=1e-3)


HEALTHY = Signal(0.7).load(1, 60).frames()
HEALTHY_V, HEALTHY_I = HEALTHY[:, :3], HEALTHY[:, 3:]


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ([HEALTHY_V[:, [0, 1, 1]], HEALTHY_I, HEALTHY_I[:, 0] * 0], "120 degrees"),
        ([HEALTHY_V, HEALTHY_I.sum(1), HEALTHY_I[:, 1:], HEALTHY_I[:, 0]], "the residual"),
        ([HEALTHY_V, -HEALTHY_I.sum(1), HEALTHY_I[:, 1:], HEALTHY_I[:, 0]], "the residual"),
        ([HEALTHY_V - np.roll(HEALTHY_V, -1, 1), HEALTHY_I, HEALTHY_I[:, 0] * 0], "line-to-line"),
    ],
    ids=range(4),
)
def test_signals_that_contradict_their_names_never_give_no_alarm(cli, tmp_path, columns, doubt):
    path = saved(tmp_path, "va,vb,vc,ia,ib,ic,spare", *columns)
    out = cli("replay", path, "--detect-only")[1]
    assert doubt in out and "inconclusive" in out and "no alarm" not in out
    assert replay(path)[0]["kind"] == "doubtful_channels"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0, 1])
def test_right_channels_raise_no_doubt_and_are_named(cli, tmp_path, sign, noise):
    frames = Signal(0.7).load(1, 60).frames(noise=noise)
    path = saved(
        tmp_path, "Ua,Ub,Uc,Ia,Ib,Ic,In,Ia copy", frames, sign * frames[:, 3:].sum(1), frames[:, 3]
    )
    assert cli("replay", path, "--detect-only")[1].splitlines()[1:] == [
        "  channels: va = Ua, vb = Ub, vc = Uc, ia = Ia, ib = Ib, ic = Ic",
        "  no alarm",
    ]
