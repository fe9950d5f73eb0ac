"""Another switching is the feeder that editing its files would give."""

import json

import pytest

from hifloc import HiflocError, load_model
from hifloc.train.network.feeder import BUNDLED_FEEDER, Feeder
from hifloc.train.network.summary import summarise_feeder

TIED = {"sw7": "closed", "sw5": "open"}
RING = """
New Circuit.ring basekv=12.47 r1=0.1 x1=1 r0=0.1 x0=1 bus1=head
New Line.out bus1=head bus2=fork length=1 units=km
New Line.north bus1=fork bus2=n length=1 units=km
New Line.south bus1=fork bus2=s length=2 units=km
New Line.usual bus1=n bus2=far switch=yes
New Line.tie bus1=s bus2=far switch=yes
New Line.last bus1=far bus2=end length=1 units=km
New Load.town bus1=end kv=12.47 kw=900
"""


def written(tmp_path, text):
    (tmp_path / "Master.dss").write_text(text)
    return tmp_path / "Master.dss"


def states(feeder):
    return {each["name"]: each["state"] for each in summarise_feeder(feeder)["switches"]}


@pytest.mark.parametrize("switching", [TIED, {"sw4": "open"}], ids=["a tie", "a section out"])
def test_it_matches_the_edited_files(tmp_path, switching):
    edits = "".join(f"\nEdit Line.{k} enabled={v == 'closed'}" for k, v in switching.items())
    edited = Feeder.load(written(tmp_path, BUNDLED_FEEDER.read_text() + edits))
    switched = Feeder.load(switching=switching)
    assert switched.map.places == edited.map.places != Feeder.load().map.places
    assert states(switched) == states(edited) and states(switched).items() >= switching.items()
    assert switched.nominal_response().transfer == pytest.approx(
        edited.nominal_response().transfer, rel=1e-3, abs=1e-4
    )


@pytest.mark.parametrize(
    "opening",
    [
        "Open Line.tie 2",
        "Disable Line.tie",
        "Edit Line.tie bus2=FAR_OPEN",
        "New SwtControl.t1 switchedobj=Line.tie switchedterm=1 normal=open state=open",
    ],
)
@pytest.mark.parametrize(
    ("control", "label"),
    [
        ("Recloser.r1 monitoredobj=Line.usual phasetrip=900", "recloser r1"),
        ("Fuse.r1 monitoredobj=Line.usual ratedcurrent=900", "fuse r1"),
        ("SwtControl.r1 switchedobj=Line.usual normal=closed", "switch r1"),
    ],
)
def test_however_a_tie_was_opened_it_closes_and_no_control_undoes_it(
    tmp_path, opening, control, label
):
    path = written(tmp_path, f"{RING}New {control}\n{opening}\n")
    usual, tied = Feeder.load(path), Feeder.load(path, switching={"R1": "open", "tie": "closed"})
    assert states(usual) == {"usual": "closed", "tie": "open"}
    assert states(tied) == {"usual": "open", "tie": "closed"}
    assert usual.map.places[usual.map.find("end")].switch == label
    ways_m = [each.map.distance_m(0, each.map.find("end")) for each in (usual, tied)]
    assert ways_m == [3000, 4000]


def test_the_published_feeders_ties_close_onto_their_true_buses(data):
    tied = Feeder.load(data / "opendss/123Bus/IEEE123Master.dss", switching=TIED)
    assert (len(tied.sites), tied.notes) == (244, [])
    assert tied.map.find("300") == tied.map.find("151")


@pytest.mark.parametrize(
    ("switching", "words"),
    [
        ({"sw9": "open"}, "no switch or line 'sw9'"),
        ({"sw5": "shut"}, "give open or closed"),
        ({"sw5": "open", "Line.SW5": "closed"}, "both open and closed"),
        ({"sw1": "open"}, "close the switch"),
    ],
)
def test_a_switching_that_cannot_be_is_refused(switching, words):
    with pytest.raises(HiflocError, match=f"ieee123_pv.dss: .*{words}"):
        Feeder.load(switching=switching)


def test_the_commands_train_for_it_and_then_keep_to_it(tmp_path, cli):
    path, model = written(tmp_path, f"{RING}Disable Line.tie\n"), tmp_path / "tied.onnx"
    flags = ["--switch", "tie=closed", "--switch", "usual=open"]
    assert "1: usual (n to far)" in cli("info", path, *flags)[1].partition("open switches")[2]
    assert (
        cli("train", "--feeder", path, *flags, "--faults", 2000, "--jobs", 1, "-o", model)[0] == 0
    )
    assert load_model(model).training["switching"] == {"tie": "closed", "usual": "open"}
    assert cli("train", "--feeder", path, "--reuse", model, "-o", tmp_path / "again.onnx")[0] == 0

    def scores(*more):
        options = ["--model", model, "--feeder", path, "--cases", 24, "--jobs", 1, "--json"]
        _, out, err = cli("evaluate", *options, *more)
        assert "is for tie closed, usual open" in err
        return json.loads(out)

    assert scores() == scores(*flags) != scores("--switch", "tie=open")


@pytest.mark.parametrize("flags", [["sw5"], ["sw5=open", "--switch", "SW5=closed"]])
def test_a_bad_option_is_refused(cli, flags):
    status, _, err = cli("info", BUNDLED_FEEDER, "--switch", *flags)
    assert (status, "open" in err, "closed" in err) == (2, True, True)


def test_the_bundled_model_is_scored_with_a_section_out(cli):
    out = cli("evaluate", "--switch", "sw4=open", "--cases", 12, "--jobs", 1, "--json")[1]
    assert json.loads(out)["alarmed"] > 0.8
