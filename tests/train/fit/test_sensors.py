import pytest

from hifloc import load_model
from support import SMALL_FEEDER, json_lines


def test_each_sensor_gains_and_the_first_ones_lie_apart(cli, feeder, tmp_path):
    status, out, _ = cli("sensors", "--count", 4, "--report", tmp_path / "s.html", "--json")
    (plan,) = json_lines(out)
    places = [feeder.map.find(each["bus"]) for each in plan["sensors"]]
    assert (status, len(places)) == (0, 4)
    assert all(each["gain_m"] > 0 for each in plan["sensors"])
    assert min(feeder.map.distance_m(a, b) for a in places for b in places if a < b) > 500
    assert all(each["bus"] in (tmp_path / "s.html").read_text() for each in plan["sensors"])


def test_places_are_chosen_among_those_given_after_those_placed(cli):
    out = cli("sensors", "--count", 1, "--among", "65,250", "--sensor", 66, "--json")[1]
    assert [each["bus"] for each in json_lines(out)[0]["sensors"]] == ["66", "250"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("sensors", "--count", 3, "--among", "65,250"), "room for 1 to 2"),
        (("sensors", "--among", "nowhere"), "nowhere"),
        (("train", "--feeder", SMALL_FEEDER, "--sensor", "nowhere", "-o", "m.onnx"), "nowhere"),
    ],
)
def test_impossible_sensors_are_refused(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli(*words)
    assert (status, message in err) == (2, True)


def test_a_trained_sensor_helps_and_costs_nothing_when_silent(cli, tmp_path):
    plain, sensed, on_it = tmp_path / "p.onnx", tmp_path / "s.onnx", ("--feeder", SMALL_FEEDER)
    bus = json_lines(cli("sensors", *on_it, "--count", 1, "--json")[1])[0]["sensors"][0]["bus"]
    assert cli("train", *on_it, "--faults", 3000, "--jobs", 1, "-o", plain)[0] == 0
    assert (
        cli("train", *on_it, "--reuse", plain, "--sensor", bus, "--jobs", 1, "-o", sensed)[0] == 0
    )
    assert load_model(sensed).sensors == [bus]

    def scores(*options):
        words = "evaluate", *on_it, "--field", "--cases", 40, "--jobs", 1, "--json", *options
        (found,) = json_lines(cli(*words)[1])
        return found["search_m"], found["exact_bus"]

    alone, helped = scores("--model", plain), scores("--model", sensed)
    assert scores("--model", sensed, "--sensors", "none") == alone
    assert helped[0] < alone[0]
    assert helped[1] > alone[1]
