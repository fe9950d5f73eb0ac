"""Real records of three-wire networks, and of relays."""

import pytest
from three_wires import told

from hifloc import replay
from hifloc.edge.detect.settings import EARTHINGS, Settings
from hifloc.train.evaluate.detector.false_alarms import run_bays
from hifloc.train.evaluate.detector.labelled import read_labelled, run_labelled
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.simulate.bays import read_bays

CLOSINGS = "transient 10"


def test_permanent_faults_that_displace_the_neutral_are_told_with_no_setting(data):
    table = run_labelled(Watcher(), read_labelled(data / "field/earth-faults.npz"))
    for subtype in (4, 5, 6, 7):
        row = table[f"permanent {subtype}"]
        assert row["earth_fault"] >= 0.9 * row["records"]
    assert not any(row["alarm"] for row in table.values())


@pytest.mark.parametrize("earthing", EARTHINGS[1:])
def test_neither_a_bay_nor_the_closing_of_a_dead_line_alarms(data, earthing):
    watcher = Watcher(settings=Settings(earthing=earthing))
    assert run_bays(watcher, read_bays(data / "field/substation-bays.npz"), 0)["alarms"] == 0
    assert (
        run_labelled(watcher, read_labelled(data / "field/earth-faults.npz"))[CLOSINGS]["alarm"]
        == 0
    )


@pytest.mark.parametrize("bay", ["05", "07", "09", "58"])
def test_a_trees_strikes_on_this_feeder_are_told_with_their_phase(data, bay):
    (path,) = data.glob(f"field/tree-contact/BAY{bay}*.CFG")
    (event,) = told(events := replay(path))
    assert (event["phases"], event["direction"]) == ("A", "forward") and event["strikes"] >= 1
    assert {each["kind"] for each in events} == {"earth_fault", "too_short", "doubtful_scale"}


def test_a_folder_ends_with_a_line_for_each_record_and_no_false_all_clear(data, cli):
    status, out, _ = cli(
        "replay", data / "field-comtrade", data / "field/tree-contact", "--detect-only"
    )
    lines = out.partition("Summary:\n")[2].splitlines()
    assert (status, len(lines), "no alarm" in out) == (2, 13, False)
    assert "2.cfg" in lines[0] and "not examined: holds several bays" in lines[0]
    assert "short circuit on phase B" in lines[1] and "too slow" in lines[1]
    assert all("earth fault on" in line for line in lines[4:])
