import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc.edge.locate.feeder_map import FeederMap, Place
from hifloc.edge.locate.stretches import patrol_of, stretches_of


def tree(*spans):
    """Of (parent, metres) for each place after the head."""
    places = [Place((f"b{k}",), *span, "", None, "fuse f") for k, span in enumerate(spans, 1)]
    return FeederMap((Place(("b0",), -1, 0, ""), *places))


def listed(**chances):
    return [{"bus": bus, "probability": chance} for bus, chance in chances.items()]


def runs(feeder_map, candidates):
    stretches = patrol_of(feeder_map, candidates)["stretches"]
    return [(each["from"], each["to"], each["length_m"], each["probability"]) for each in stretches]


def test_a_run_follows_the_likelier_branch_and_crosses_a_short_gap():
    feeder_map = tree((0, 500), (1, 100), (2, 100), (3, 100), (2, 200), (4, 20), (4, 90))
    found = runs(feeder_map, listed(b2=0.2, b4=0.3, b5=0.1, b6=0.05, b7=0.25))
    assert found == [("b1", "b7", 410, 0.8), ("b2", "b5", 200, 0.1)]


def test_a_long_gap_is_not_patrolled():
    feeder_map = tree((0, 100), (1, 900), (2, 100))
    assert runs(feeder_map, listed(b1=0.3, b3=0.6)) == [
        ("b2", "b3", 100, 0.6),
        ("b0", "b1", 100, 0.3),
    ]


def test_a_comb_of_taps_is_a_few_stretches():
    feeder_map = tree(*((k, 100) for k in range(20)), *((k + 1, 80) for k in range(20)))
    group = {"bus": "b1", "probability": 0.9, "also": [f"b{k}" for k in range(2, 41)]}
    patrol = patrol_of(feeder_map, [group])
    assert len(patrol["stretches"]) == 5
    assert patrol["search_m"] == feeder_map.total_m


@given(st.lists(st.tuples(st.floats(0, 0.999), st.integers(2, 400), st.floats(-1, 1)), min_size=1))
def test_stretches_hold_every_listed_place_once_and_nothing_is_lost(spans):
    feeder_map = tree(*((int(at * (k + 1)), metres) for k, (at, metres, _) in enumerate(spans)))
    chances = {f"b{k}": w / 2 / len(spans) for k, (_, _, w) in enumerate(spans, 1) if w > 0}
    candidates = listed(b0=0.1, **chances)
    stretches, patrol = stretches_of(feeder_map, candidates), patrol_of(feeder_map, candidates)
    places = [place for each in stretches for place in each.places]
    assert len(places) == len(set(places))
    assert {feeder_map.find(each["bus"]) for each in candidates} <= set(places)
    shown = [each["probability"] for each in patrol["stretches"]]
    assert shown == sorted(shown, reverse=True)
    assert sum(shown) == pytest.approx(0.1 + sum(chances.values()), abs=2e-3)
    for each in patrol["stretches"]:
        ends = [feeder_map.find(each[end]) for end in ("from", "to")]
        assert each["length_m"] - each["taps_m"] == pytest.approx(feeder_map.distance_m(*ends))
