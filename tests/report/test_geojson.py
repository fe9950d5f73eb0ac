import json

import numpy as np
import pytest

from support import RADIAL, json_lines

# Four spans of 2 km due east along 47 degrees north, and a tap due north.
EAST = 2 / (111.195 * np.cos(np.radians(47)))
WHERE = {bus: (8 + k * EAST, 47.0) for k, bus in enumerate(["sub", "n1", "n2", "n3", "n4"])}
WHERE["t1"] = (8 + 2 * EAST, 47.009)
TAP = """
New Line.tap n2 t1 bare 1 units=km
New Load.tap bus1=t1 kv=12.47 kw=300
New Fuse.f7 MonitoredObj=Line.tap RatedCurrent=100
New Capacitor.bank bus1=n3 kv=12.47 kvar=900
MakeBusList
"""


def train(cli, folder, scale):
    points = (f"SetBusXY {bus} {scale * x} {scale * y}\n" for bus, (x, y) in WHERE.items())
    (folder / "Master.dss").write_text(RADIAL + TAP + "".join(points))
    feeder = ["--feeder", folder / "Master.dss"]
    assert cli("train", *feeder, "--faults", 2000, "--jobs", 1, "-o", folder / "m")[0] == 0
    cli(
        "simulate",
        *feeder,
        "--bus",
        "t1",
        "--broken",
        "source",
        "--fall",
        0.5,
        "-o",
        folder / "f.csv",
    )
    return "replay", folder / "f.csv", "--model", folder / "m", "--geojson", folder / "out.geojson"


def test_the_stretches_are_lines_between_their_buses(cli, tmp_path):
    last = json_lines(cli(*train(cli, tmp_path, 1), "--json")[1])[-1]
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    features = [each for each in features if "incident" in each["properties"]]
    assert len(features) == len(last["stretches"]) > 0
    for rank, (feature, stretch) in enumerate(zip(features, last["stretches"], strict=True), 1):
        assert feature["properties"].items() >= (stretch | {"rank": rank}).items()
        line = feature["geometry"]["coordinates"]
        ends = [WHERE[stretch["from"]], WHERE[stretch["to"]]]
        assert np.array([line[0], line[-1]]) == pytest.approx(np.array(ends))
        assert stretch["switch"] == (
            "fuse f7" if (stretch["from"], stretch["to"]) == ("n2", "t1") else None
        )


def test_small_numbers_that_are_no_degrees_are_refused(cli, tmp_path):
    status, out, err = cli(*train(cli, tmp_path, 0.05))
    assert (status, out) == (2, "")
    assert "longitude" in err
    assert not (tmp_path / "out.geojson").exists()
