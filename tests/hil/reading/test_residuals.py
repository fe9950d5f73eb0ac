"""Measured residual channels in recordings, and the earthing that the signals suggest."""

import json

import numpy as np
import pytest
from three_wires import RATE_HZ, three_wires

from hifloc import read_recording, replay
from support import Signal, named, write_plain_csv


@pytest.fixture
def recorded(tmp_path):
    """Only the residual current shows its fault, since the phases' own are noisy."""

    def write(names="IN,VN", factors=(1, 1), ohm=15_000):
        frames = three_wires(2.5, lambda t: t > 1.2, ohm)
        sums = frames.reshape(-1, 2, 3).sum(axis=2)[:, ::-1] * factors
        frames[:, 3:] += np.random.default_rng(1).normal(0, 6, (len(frames), 3))
        rows = np.column_stack([np.arange(len(frames)) / RATE_HZ, frames, sums])
        header = f"time,va,vb,vc,ia,ib,ic,{names}"
        np.savetxt(path := tmp_path / "a.csv", rows, "%.8g", ",", header=header, comments="")
        return path

    return write


@pytest.mark.parametrize(
    "names", ["IN,VN", "3I0,3Uo", "I residual (A),Neutral voltage (V)", "iE,uEN"]
)
def test_they_are_found_by_name_on_three_wires(recorded, cli, names):
    path = recorded(names)
    assert named(replay(path, earthing="isolated"), "alarm")
    assert not named(replay(path, earthing="isolated", channels="va,vb,vc,ia,ib,ic,vn=8"), "alarm")
    for earthing, roles in (("isolated", ["in", "vn"]), ("multi-grounded", [None, None])):
        about = json.loads(cli("info", path, "--earthing", earthing, "--json")[1])
        assert [each["role"] for each in about["channels"][6:]] == roles


@pytest.mark.parametrize(
    "channels", ["1,2,3,4,5,6,x,y", "1,2,3,4,5,6,in=x", "in=7,va=1,vb=2,vc=3,ia=4,ib=5,ic=6"]
)
def test_they_can_be_named(recorded, channels):
    assert named(replay(recorded("x,y"), earthing="isolated", channels=channels), "alarm")


@pytest.mark.parametrize("factors", [(1 / 3, 1 / 3), (-1, 3**-0.5), (0.02, -1)])
def test_their_scale_and_sign_are_taken_from_the_phases(recorded, factors):
    with pytest.warns(UserWarning, match="to match them"):
        frames, _ = read_recording(recorded(factors=factors, ohm=200), earthing="isolated")
    true = three_wires(2.5, lambda t: t > 1.2, 200)
    for phases in (slice(3), slice(3, 6)):
        error = (frames - true)[:, phases].sum(axis=1)
        assert error.std() < 0.01 * true[:, phases].sum(axis=1).std()


def test_a_channel_that_is_only_named_so_is_not_used(data, cli):
    out = cli("info", data / "field-comtrade/3.cfg", "--earthing", "uni-grounded")[1]
    assert "F8-VN is not the sum" in out and "F4-IG is taken for the sum" in out


def test_voltages_between_phases_and_the_residual_give_the_phases(tmp_path):
    frames = three_wires(1.5, ohm=300, phase=1)
    between = frames[:, :2] - frames[:, 1:3]
    rows = np.column_stack([between, frames[:, :3].sum(axis=1), frames[:, 3:]])
    np.savetxt(
        path := tmp_path / "a.csv", rows, delimiter=",", header="vab,vbc,vn,ia,ib,ic", comments=""
    )
    (alarm,) = named(replay(path, rate_hz=RATE_HZ, earthing="isolated"), "alarm")
    assert alarm["phase"] == "B"


def unbalanced_on_three_wires():
    frames = Signal(1, RATE_HZ).frames()
    frames[:, 3:] -= frames[:, 3:].mean(axis=1, keepdims=True)
    return frames


@pytest.mark.parametrize(
    ("frames", "fits"),
    [
        (lambda: Signal(1, RATE_HZ).frames(), 1),
        (unbalanced_on_three_wires, 4),
        (lambda: three_wires(1, lambda t: t < 0), 5),
        (lambda: three_wires(2, lambda t: t > 1.3, 100), 3),
        (lambda: three_wires(1, lambda t: (t > 0.3) & (t < 0.4), 100, coil=1.1), 1),
    ],
    ids=["four wires", "three wires", "balanced", "displaced", "ringing"],
)
def test_info_says_which_earthing_fits(cli, tmp_path, request, frames, fits):
    path = write_plain_csv(tmp_path / "a.csv", frames(), RATE_HZ)
    found = json.loads(cli("info", path, "--json")[1])["earthing"]["fits"]
    assert len(found) == fits
    assert ("resonant" in found) == ("four" not in request.node.name)
