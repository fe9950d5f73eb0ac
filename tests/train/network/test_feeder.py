import numpy as np
import opendssdirect
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hifloc import FeederError
from hifloc.train.fit.grouping import group_sites
from hifloc.train.network import conditions
from hifloc.train.network.elimination import Elimination
from hifloc.train.network.feeder import BUNDLED_FEEDER, Feeder
from support import ROOT

SMALL = (ROOT / "tests/small_50hz.dss").read_text()


def feeder_of(tmp_path, text, head=None):
    path = tmp_path / "a feeder's master.dss"
    path.write_text(text)
    return Feeder.load(path, head)


@given(st.integers(0, 2**32 - 1), st.integers(2, 25))
def test_the_batched_solver_agrees_with_a_dense_one(seed, size):
    rng = np.random.default_rng(seed)
    pairs = [(k, int(rng.integers(k))) for k in range(1, size)] + rng.integers(
        size, size=(3, 2)
    ).tolist()
    dense = np.eye(size)[..., None] * rng.uniform(0.1, 1, 4).astype(complex)
    for a, b in pairs:
        incidence = np.eye(size)[a] - np.eye(size)[b]
        dense += np.outer(incidence, incidence)[..., None] * (
            rng.uniform(0.1, 1, 4) + 1j * rng.normal(0, 3, 4)
        )
    solver = Elimination(size, pairs)
    entries = np.zeros((solver.slots, 4), complex)
    for a, b in np.argwhere(dense[..., 0]):
        entries[solver.slot(a, b)] = dense[a, b]
    inverse = np.linalg.inv(dense.transpose(2, 0, 1)).transpose(1, 2, 0)
    solver.factor(entries)
    sides = np.repeat(np.eye(size, dtype=complex)[..., None], 4, axis=2)
    solver.solve(entries, sides)
    np.testing.assert_allclose(sides, inverse, atol=1e-9)
    np.testing.assert_allclose(
        solver.selected_inverse(entries)[: solver.size], np.diagonal(inverse).T, atol=1e-9
    )


def test_the_healthy_state_agrees_with_opendss(feeder):
    engine = opendssdirect.NewContext()
    engine.Text.Command(f'redirect "{BUNDLED_FEEDER}"')
    engine.Solution.Solve()
    engine.Circuit.SetActiveElement("Vsource.source")
    expected = -np.sqrt(2) * np.array(engine.CktElement.Currents()).view(complex)[:3]
    one = np.ones(1)
    condition = conditions.as_modelled(feeder.circuit, one, one, np.random.default_rng(0), 0.0)
    found = feeder.respond(condition, np.zeros((1, 1), int)).healthy[0, 3:, 0]
    np.testing.assert_allclose(found, expected, atol=0.5)


def test_the_bundled_feeder_has_the_benchmarks_sites_and_zones(feeder):
    place = feeder.map.find
    assert len(feeder.sites) == 244
    assert place("60") == place("160") == place("160R")
    assert feeder.map.places[place("64")].zone == "60-66"
    assert feeder.map.distance_m(place("64"), place("67")) == pytest.approx(
        76.2 + 53.34 + 106.68 + 106.68
    )


@pytest.mark.parametrize(
    ("master", "head", "sites"),
    [("13Bus/IEEE13Nodeckt.dss", "650", 29), ("123Bus/IEEE123Master.dss", "150", 244)],
)
def test_the_published_feeders_are_read(data, master, head, sites):
    loaded = Feeder.load(data / "opendss" / master)
    assert (loaded.topology.head, len(loaded.sites)) == (head, sites)


def test_the_8500_node_feeder_is_read_and_grouped(data):
    loaded = Feeder.load(data / "opendss/8500-Node/Master.dss")
    groups = group_sites(loaded)
    assert [len(of_phase) for of_phase in groups] == [128] * 3
    assert sorted(np.concatenate([sites for of_phase in groups for sites in of_phase])) == list(
        range(3687)
    )
    for sites in groups[0]:
        places = {loaded.sites[site].place for site in sites}
        assert sum(loaded.map.places[place].parent not in places for place in places) == 1


def test_levels_open_switches_and_delta_windings(tmp_path):
    loaded = feeder_of(tmp_path, SMALL)
    assert (loaded.topology.head, loaded.circuit.frequency_hz) == ("busbar", 50)
    assert {loaded.bus_of(k) for k in range(len(loaded.sites))} == {
        "n1",
        "n2",
        "n3",
        "spur",
        "low1",
        "low2",
        "other",
    }
    assert "line.first, line.other are summed" in loaded.notes[0]
    assert "3 sites left out: the head sees a fault there on two phases" in loaded.notes[1]


@pytest.mark.parametrize(("head", "absent"), [("Line.first", "other"), ("N2", "spur")])
def test_the_measuring_point_can_be_chosen(tmp_path, head, absent):
    loaded = feeder_of(tmp_path, SMALL, head)
    assert loaded.map.find(absent) is None
    assert loaded.map.find("n3") is not None


@pytest.mark.parametrize(
    ("text", "head", "message"),
    [
        ("Nonsense here", None, "cannot compile"),
        ("! nothing", None, "no circuit"),
        (SMALL + "redirect missing.dss", None, "missing.dss"),
        (SMALL + "edit load.end kw=900000 vminpu=0 vlowpu=0", None, "converge"),
        (SMALL + "edit transformer.sub conns=[delta delta]", None, "not solidly grounded"),
        (
            SMALL + "edit transformer.sub wdg=2 bus=busbar.1.2.3.4 rneut=40",
            None,
            "not solidly grounded",
        ),
        (SMALL + "new vsource.second bus1=n3 basekv=11", None, "several voltage sources"),
        (SMALL + "close line.tie 1", "Line.first", "loop"),
        (SMALL, "nowhere", "no energised bus"),
        (SMALL, "spur", "not a three-phase"),
    ],
    ids=range(10),
)
def test_an_unusable_model_gets_a_clear_message(tmp_path, text, head, message):
    with pytest.raises(FeederError, match=f"master.dss.*{message}"):
        feeder_of(tmp_path, text, head)
