"""Sensors' recordings, replayed beside the head's."""

import numpy as np
import pytest

from hifloc import HiflocError, load_model, replay
from hifloc.edge.base.events import last_located
from support import ROOT, json_lines, named

TRUE_BUS = "100"


@pytest.fixture(scope="module")
def fault(simulated):
    return simulated("--bus", TRUE_BUS, "--phase", "B", "--current", 30, "--healthy", 1)


def listed(event):
    return [bus for each in event["candidates"] for bus in (each["bus"], *each.get("also", ()))]


def rewritten(path, change, folder):
    header, rows = path.read_text().partition("\n")[0], np.loadtxt(path, delimiter=",", skiprows=1)
    np.savetxt(folder / "spoilt.csv", change(rows), "%.9g", ",", header=header, comments="")
    return folder / "spoilt.csv"


def test_sensors_shorten_the_list_and_the_alarm_does_not_wait(fault, bundled, cli):
    head, sensors = fault
    alone, helped = replay(head, bundled), replay(head, bundled, sensors=sensors)
    assert named(helped, "alarm") == named(alone, "alarm")
    found = last_located(helped)
    assert (found["sensors"], TRUE_BUS in listed(found)) == (list(sensors), True)
    assert found["search_m"] < last_located(alone)["search_m"] / 2
    flags = [word for bus, path in sensors.items() for word in ("--sensor", f"{bus}={path}")]
    assert last_located(json_lines(cli("replay", head, *flags, "--json")[1])) == found


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[:, [0, 2, 1, 3]], "swapped"),
        (lambda rows: rows * [1, 1, -1, 1], "reversed"),
        (lambda rows: rows[:, [0, 2, 3, 1]], "check its phases"),
        (lambda rows: rows * [1, 0.05, 0.05, 0.05], "ratio"),
        (lambda rows: rows * [1, 0, 0, 0], "fuse"),
        (lambda rows: rows + np.array([0.25, 0, 0, 0]), "clock"),
        (lambda rows: rows + np.array([3600, 0, 0, 0]), "clock"),
        (lambda rows: rows[:3000], "no cycles of that time"),
    ],
    ids=["swapped", "reversed", "rolled", "ratio", "dead", "late", "an hour late", "cut short"],
)
def test_a_spoilt_sensor_is_left_out_and_named(fault, bundled, tmp_path, change, words):
    head, sensors = fault
    events = replay(
        head, bundled, sensors=sensors | {"66": rewritten(sensors["66"], change, tmp_path)}
    )
    found, (blame,) = last_located(events), named(events, "health")
    assert (found["sensors"], TRUE_BUS in listed(found)) == (["250", "450"], True)
    assert (blame["kind"], blame["sensor"], words in blame["message"]) == ("sensor", "66", True)


def test_sensors_with_each_others_names_give_no_confident_wrong_bus(fault, bundled):
    head, sensors = fault
    events = replay(head, bundled, sensors=sensors | {"66": sensors["450"], "450": sensors["66"]})
    found, blamed = last_located(events), named(events, "health")
    assert {each["sensor"] for each in blamed} == {"66", "450"}
    assert "each other's names" in blamed[0]["message"]
    without = last_located(replay(head, bundled, sensors={"250": sensors["250"]}))
    assert (found["sensors"], found["candidates"]) == (["250"], without["candidates"])
    assert found["confidence"] < 0.5
    assert TRUE_BUS in listed(found)


def test_one_phase_of_a_sensor_is_enough(fault, bundled, tmp_path):
    head, sensors = fault
    rows = np.loadtxt(sensors["450"], delimiter=",", skiprows=1)[:, [0, 2]]
    np.savetxt(tmp_path / "b.csv", rows, "%.9g", ",", header="time,vb", comments="")
    found = last_located(replay(head, bundled, sensors={"450": tmp_path / "b.csv"}))
    assert (found["sensors"], TRUE_BUS in listed(found)) == (["450"], True)


def test_a_sensor_without_voltage_puts_the_break_on_its_path(simulated, bundled):
    head, sensors = simulated("--bus", 64, "--phase", "C", "--broken", "source", "--fall", 0.5)
    found = last_located(replay(head, bundled, sensors=sensors))
    assert found["without_voltage"] == ["66"]
    assert set(listed(found)) <= {"60", "160", "160r", "62", "63", "64", "65", "66"}


def test_a_sensor_that_the_model_lacks_is_refused(fault, bundled):
    head, sensors = fault
    with pytest.raises(HiflocError, match=r"no sensor at bus '7'; use .*250"):
        replay(head, bundled, sensors={"7": sensors["66"]})
    with pytest.raises(HiflocError, match="trained with --sensor"):
        replay(head, load_model(ROOT / "tests/releases/90e2e0b/feeder.onnx"), sensors=sensors)


def test_the_demo_shows_one_fault_both_ways(cli):
    status, out, _ = cli("demo", "--sensors", "--json")
    alone, helped = (
        last_located([each for each in json_lines(out) if each["with_sensors"] is used])
        for used in (False, True)
    )
    assert (status, alone["truth"], len(helped["sensors"])) == (0, helped["truth"], 6)
    assert helped["search_m"] <= alone["search_m"]
