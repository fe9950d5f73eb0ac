"""The measuring point and the sites; nothing is dropped or summed silently."""

import json

import pytest

from hifloc import FeederError
from hifloc.train.network.feeder import Feeder
from support import RADIAL


def behind(transformer, kv):
    start = RADIAL.replace("bus1=sub basekv=12.47", f"bus1=grid basekv={kv}")
    return start.replace("mvasc3=150 mvasc1=160", "") + f"New Transformer.t {transformer}\n"


STEP_DOWN = behind("buses=[grid sub] conns=[delta wye] kvs=[34.5 12.47] kvas=[9e3 9e3]", 34.5)
TERTIARY = "windings=3 conns=[wye delta wye] kvs=[138 12.47 12.47] kvas=[2e4 2e4 2e4] xhl=30 xht=10"
SECONDARY = """
New Transformer.service buses=[n4 low] kvs=[12.47 0.48] kvas=[300 300]
New Line.drop low meter bare 0.02 units=km
New EnergyMeter.customer Line.drop
"""
DEAD_WIRES = """
New Line.fuse phases=1 bus1=n2.1 bus2=f0.1 switch=yes
New Line.lateral f0 f1 bare 1 units=km
"""


@pytest.mark.parametrize(
    ("text", "head", "sites", "km", "warning"),
    [
        (RADIAL, "sub", 12, 8, None),
        (STEP_DOWN + "New EnergyMeter.m Transformer.t 2", "sub", 12, 8, None),
        (behind(f"{TERTIARY} buses=[grid third sub]", 138), "sub", 12, 8, None),
        (RADIAL + "New EnergyMeter.a Line.s3\nNew EnergyMeter.b Line.s1", "sub", 12, 8, None),
        (RADIAL.replace(" n1 ", " n1.11.12.13 "), "sub", 12, 8, None),
        (RADIAL + SECONDARY, "sub", 12, 8, "no energy meter is at the head"),
        (RADIAL + DEAD_WIRES, "sub", 13, 9, "4 sites left out (f0.2, f0.3, f1.2 and 1 more)"),
        (RADIAL + "Open Line.s3 1 2", "sub", 10, 8, "2 sites left out (n3.2, n4.2)"),
        (RADIAL.replace("s3 n2", "s3 m2"), "sub", 6, 4, "9 sites on 3 buses left out (m2, n3, n4)"),
        (RADIAL + "New EnergyMeter.m Line.s3", "n2", 6, 4, "6 sites on 2 buses left out (sub, n1)"),
        (RADIAL.replace("mvasc3=150 mvasc1=160", "r1=0 x1=0.0001"), "sub", 12, 8, "no r0 and x0"),
    ],
    ids=range(11),
)
def test_info_says_what_training_would_use(cli, tmp_path, text, head, sites, km, warning):
    (tmp_path / "Master.DSS").write_text(text)
    about = json.loads(cli("info", tmp_path / "Master.DSS", "--json")[1])
    assert (about["head"], about["sites"], about["length_km"]) == (head, sites, km)
    assert [warning in each for each in about["warnings"]] == [True] * bool(warning)


def test_the_live_conductor_is_the_site(cli, tmp_path):
    (tmp_path / "Master.dss").write_text(RADIAL + DEAD_WIRES)
    options = ["--bus", "f1", "--phase", "A", "-o", tmp_path / "f.csv", "--json"]
    _, out, err = cli("simulate", "--feeder", tmp_path / "Master.dss", *options)
    assert json.loads(out)["fault_current_a"] > 3
    assert "nothing feeds those conductors" in err


def test_several_metered_feeders_are_listed_and_not_summed(tmp_path):
    meters = "New Line.o sub o1 bare 1\nNew EnergyMeter.a Line.s1\nNew EnergyMeter.b Line.o"
    (tmp_path / "Master.dss").write_text(RADIAL + meters)
    with pytest.raises(FeederError, match=r"(?s)--head line\.s1 .*--head line\.o .*--head sub "):
        Feeder.load(tmp_path / "Master.dss")


def test_info_gives_the_banks_and_the_resonance_of_a_lumped_circuit(cli, tmp_path):
    # 1,500 kvar on a source of 150 MVA rings at order 10, and the lines add nothing.
    text = RADIAL.replace("bare 2", "bare 0.002").replace("mvasc1=160", "mvasc1=150")
    (tmp_path / "Master.dss").write_text(text + "New Capacitor.c bus1=n4 kv=12.47 kvar=1500")
    out = cli("info", tmp_path / "Master.dss")[1]
    assert "1500 kvar at n4" in out
    assert float(out.split("lowest resonance  order ")[1].split()[0]) == pytest.approx(
        10.2, abs=0.3
    )
