"""Feeders that differ from their model, held to OpenDSS's reading of the same changes."""

import re

import numpy as np
import pytest

from hifloc.train.network.changes import BANK, SECTION, TIE, UNCHANGED
from hifloc.train.network.conditions import as_modelled, training_conditions
from hifloc.train.network.feeder import BUNDLED_FEEDER, Feeder

HARMONICS = [2, 4, 6]


def changed(feeder, kind, count, seed=0):
    rng = np.random.default_rng(seed)
    drawn = as_modelled(feeder.circuit, np.ones(count), np.zeros(count), rng, scatter=0.0)
    return drawn, feeder.changes.make(np.full(count, kind), drawn, rng)


def opened_lines(feeder, found):
    return [feeder.circuit.lines[k].name.removeprefix("line.") for k in found.opened]


def assert_alike(feeder, conditions, other, buses):
    """Within what the regulators' other taps explain, and far nearer than the unchanged feeder."""

    def transfers(own, drawn):
        sites = np.array([[own.find_site(bus, 0) for bus in buses]])
        return own.respond(drawn, sites).transfer[0, :, 3:][..., HARMONICS]

    theirs = transfers(other, other.nominal(1.0))
    gap, unchanged = (
        np.abs(transfers(feeder, drawn) - theirs).mean()
        for drawn in (conditions, feeder.nominal(1.0))
    )
    assert gap < 0.03 and gap < unchanged / 4


def test_each_tie_is_closed_with_a_switch_of_its_own_loop_open(feeder):
    drawn, found = changed(feeder, TIE, 300)
    ties = [list(feeder.circuit.switches)[k] for k in drawn.ties.argmax(axis=0)]
    pairs = set(zip(ties, opened_lines(feeder, found), strict=True))
    assert {line for tie, line in pairs if tie == "line.sw7"} == {"sw2", "sw3", "sw4", "sw5"}
    assert len([line for tie, line in pairs if tie == "line.sw8"]) == 1  # its one single-phase span
    assert found.is_live.all()


def test_a_closed_tie_is_the_feeder_that_opendss_reads(feeder):
    drawn, found = changed(feeder, TIE, 40)
    own = drawn.take(opened_lines(feeder, found).index("sw3"))
    other = Feeder.load(switching={"sw7": "closed", "sw3": "open"})
    assert_alike(feeder, own, other, ["7", "47", "51", "82", "108"])


def test_a_section_out_is_the_feeder_that_opendss_reads(feeder):
    drawn, found = changed(feeder, SECTION, 60)
    k, other = opened_lines(feeder, found).index("sw4"), Feeder.load(switching={"sw4": "open"})
    live = {feeder.bus_of(site) for site in np.flatnonzero(found.is_live[k])}
    assert live == {other.bus_of(site) for site in range(len(other.sites))}
    assert_alike(feeder, drawn.take(k), other, ["7", "47", "64"])


def test_an_unknown_bank_is_the_feeder_that_opendss_reads(feeder, tmp_path):
    drawn, _ = changed(feeder, BANK, 1, seed=3)
    nodes = np.flatnonzero(drawn.stray_siemens)
    bus = next(name for name, b in feeder.circuit.buses.items() if nodes[0] in b.nodes.values())
    kvar = drawn.stray_siemens.max() * 4160**2 / 1e3
    (tmp_path / "m.dss").write_text(
        f"{BUNDLED_FEEDER.read_text()}\nNew Capacitor.more bus1={bus} kv=4.16 kvar={kvar}"
    )
    assert (len(nodes), 100 < kvar < 1200) == (3, True)
    assert_alike(feeder, drawn, Feeder.load(tmp_path / "m.dss"), ["7", "47", "82"])


def test_a_section_that_is_out_spares_the_site_that_must_stay_live(feeder):
    rng, sites = np.random.default_rng(1), np.arange(len(feeder.sites))
    drawn = training_conditions(feeder.circuit, np.ones(len(sites), bool), rng)
    found = feeder.changes.make(np.full(len(sites), SECTION), drawn, rng, kept_live=sites)
    assert found.is_live[sites, sites].all() and not found.is_live.all(axis=1).any()
    response = feeder.respond(drawn, sites[:, None])
    assert np.isfinite(response.port_answer).all()
    assert (np.abs(response.open_v[:, 0, 0]) > 0.8 * feeder.site_peaks_v).all()


def test_a_feeder_with_no_tie_is_left_as_it_is_and_says_so(cli, tmp_path):
    radial = tmp_path / "m.dss"
    radial.write_text(re.sub(r"New Line\.sw[78].*", "", BUNDLED_FEEDER.read_text()))
    assert (changed(Feeder.load(radial), TIE, 3)[1].kinds == UNCHANGED).all()
    words = "simulate", "--feeder", radial, "-o", tmp_path / "f.csv", "--change"
    for kind, message in (("tie", "has no place"), ("fuse", "use tie, section, bank")):
        status, _, err = cli(*words, kind)
        assert (status, message in err) == (2, True)


@pytest.mark.parametrize("kind", [SECTION, BANK])
def test_a_full_size_feeder_can_be_changed(data, kind):
    large = Feeder.load(data / "opendss/J1/Master_withPV.dss")
    rng = np.random.default_rng(0)
    drawn = training_conditions(large.circuit, np.ones(4, bool), rng)
    found = large.changes.make(np.full(4, kind), drawn, rng)
    response = large.respond(drawn, found.is_live.argmax(axis=1)[:, None])
    assert (found.kinds == kind).all()
    assert np.isfinite(response.transfer).all() and np.isfinite(response.port_answer).all()
