"""The simulator against the engine's own solutions."""

import numpy as np
import pytest

from counterparts import opendss
from hifloc import HiflocError
from hifloc.train.network.circuit import ORDERS
from hifloc.train.network.conditions import as_solved
from hifloc.train.network.feeder import Feeder
from support import RADIAL

BANK = "New Capacitor.bank bus1=n3 kv=12.47 kvar=900\n"
TRAITS = {
    "steps": "New Capacitor.c bus1=n3 kv=12.47 numsteps=3 kvar=[500 500 500] states=[1 0 0]",
    "a controlled bank": BANK + "New CapControl.c Line.s1 1 bank voltage on=100 off=110 ptratio=60",
    "PV that absorbs": "New PVSystem.p bus1=n4 kv=12.47 kva=3300 pmpp=3000 pf=-0.9" + "\n" + BANK,
    "PV under cloud": "New PVSystem.p bus1=n4 kv=12.47 kva=3300 pmpp=3000 irradiance=0.3 kvar=400",
    "a generator": "New Generator.g bus1=n4 kv=12.47 kw=600 pf=0.9",
    "storage": "New Storage.s bus1=n4 kv=12.47 kwrated=500 kva=500 kwhrated=2000 state=discharging",
    "a low voltage": "Edit Load.end kw=7000 vminpu=0.7",
    "fixed loads": "Edit Load.end status=fixed\nSet loadmult=0.3",
    "growth": "Set %growth=5 year=10",
    "delta loads": "Edit Load.end conn=delta\nNew Load.ab phases=1 bus1=n3.1.2 conn=delta kw=400",
    "a leading load": "New Load.others bus1=sub kv=12.47 kw=5000 pf=-0.98\n" + BANK,
    "an open conductor": "Open Line.s3 1 2",
    "an estimate": """
        New Load.z bus1=n3 kv=12.47 xfkva=1000 allocationfactor=0.3 pf=0.9
        New EnergyMeter.m Line.s1 peakcurrent=[150 150 150]
        Solve
        Estimate
    """,
    "a double circuit": "Edit Line.s1 phases=6 bus1=sub.1.2.3.1.2.3 bus2=n1.1.2.3.1.2.3 r1=0.2",
    "a generator behind a delta": """
        New Transformer.t xhl=6 kvas=[900 900] conns=[wye delta] buses=[n2 g] kvs=[12.47 0.48]
        New Generator.g bus1=g kv=0.48 kw=700 pf=1
    """,
    "an autotransformer": """
        New AutoTrans.r windings=2 buses=[n4 r] kvs=[12.47 12] kvas=[5000 5000] xhx=1
        New RegControl.r transformer=r winding=2 vreg=122 ptratio=60
        New Load.r bus1=r kv=12.47 kw=300
    """,
    "50 Hz": "Edit Vsource.source frequency=50 basefreq=50\nSet frequency=50",
    "geometry": """
        New WireData.w gmr=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft
        New LineGeometry.g nconds=3 nphases=3 cond=1 wire=w x=-4 h=28 units=ft
        ~ cond=2 wire=w x=-1 h=28 cond=3 wire=w x=3 h=28
        New Line.long n4 n5 geometry=g length=4 units=km
        New Capacitor.far bus1=n5 kv=12.47 kvar=900
    """,
}


def check_head_current(feeder, engine):
    ours = feeder.respond(as_solved(feeder.circuit), np.zeros((1, 1), int)).healthy[0, 3:, 0]
    np.testing.assert_allclose(ours, opendss.head_current_a(engine, feeder), rtol=0.03)
    assert max(feeder.head_current_error, feeder.harmonic_error) < 0.03


def check_transfers(feeder, engine):
    sites, orders = np.linspace(0, len(feeder.sites) - 1, 5).astype(int)[1:], [3, 5, 7]
    theirs = opendss.harmonic_transfers(engine, feeder, sites, orders)
    ours = feeder.respond(as_solved(feeder.circuit), sites[None]).transfer[0, :, 3:]
    errors = np.linalg.norm(ours[..., np.searchsorted(ORDERS, orders)] - theirs, axis=1)
    assert (errors < 0.03 * np.linalg.norm(theirs, axis=1)).all()


@pytest.mark.parametrize("trait", TRAITS)
def test_the_state_is_the_engines(tmp_path, trait):
    (path := tmp_path / "Master.dss").write_text(RADIAL + TRAITS[trait])
    feeder, engine = Feeder.load(path), opendss.solved(path, tmp_path)
    check_head_current(feeder, engine)
    if trait in ("steps", "PV that absorbs", "a leading load", "geometry", "delta loads"):
        check_transfers(feeder, engine)


FROZEN = BANK + (
    "New CapControl.c Line.s1 1 bank current on=60 off=50 ctratio=1\nSolve\nSet controlmode=off\n"
)


@pytest.mark.parametrize(
    "script",
    [
        "{out}",
        "Edit Load.end conn=delta\n{out}",
        "Edit Load.end phases=1 bus1=n4.2 kv=7.2\n{out}",
        "{out}" + FROZEN,
        "{out}" + FROZEN + "{back}",
        "{out}" + TRAITS["an estimate"],
    ],
    ids=["wye", "delta", "one phase", "frozen controls", "closed again", "an estimate"],
)
def test_an_open_load_is_as_one_that_is_disabled(tmp_path, monkeypatch, script):
    monkeypatch.setenv("MALLOC_PERTURB_", "190")  # so that unset memory is not zero by luck
    ours, theirs = tmp_path / "open.dss", tmp_path / "disabled.dss"
    ours.write_text(RADIAL + script.format(out="Open Load.end 1\n", back="Close Load.end 1"))
    theirs.write_text(RADIAL + script.format(out="Disable Load.end\n", back="Enable Load.end"))
    check_head_current(Feeder.load(ours), opendss.solved(theirs, tmp_path))


def test_a_load_that_is_open_in_part_is_refused(tmp_path):
    (path := tmp_path / "Master.dss").write_text(RADIAL + "Open Load.end 1 2")
    with pytest.raises(HiflocError, match=r"Master\.dss: Load\.end has only some.*each phase"):
        Feeder.load(path)


@pytest.mark.parametrize(
    "master",
    [
        "13Bus/IEEE13Nodeckt.dss",
        "123Bus/IEEE123Master.dss",
        "8500-Node/Master.dss",
        "ckt5/Master_ckt5.dss",
        "J1/Master_noPV.dss",
        "J1/Master_withPV.dss",
    ],
)
def test_the_published_feeders_agree(data, tmp_path, master):
    path = data / "opendss" / master
    feeder, engine = Feeder.load(path), opendss.solved(path, tmp_path)
    check_head_current(feeder, engine)
    if master.startswith(("ckt5", "J1")):
        check_transfers(feeder, engine)


def test_every_public_model_agrees_at_the_fundamental_and_in_harmonics(data):
    """But for the large ones, which are above. The rest of their folders' files are their parts."""
    masters = [p for p in data.parent.glob("cases/**/*") if p.suffix in (".dss", ".txt")]
    masters = [p for p in masters if b"new circuit" in p.read_bytes().lower()]
    assert len(masters) > 40
    for path in masters:
        feeder = Feeder.load(path, "Line.l1" if path.name == "TwoMeters.dss" else None)
        assert feeder.circuit.harmonic_siemens, path
        assert max(feeder.head_current_error, feeder.harmonic_error) < 0.03, path


def test_training_warns_of_a_model_that_the_simulator_cannot_match(cli, tmp_path):
    (path := tmp_path / "Master.dss").write_text(RADIAL + "New Isource.i bus1=n4 amps=40")
    options = ["--faults", 400, "--jobs", 1, "-o", tmp_path / "m"]
    assert "It differs at isource.i;" in cli("train", "--feeder", path, *options)[2]


def test_an_element_whose_harmonics_differ_is_named(tmp_path):
    battery = "New Storage.big bus1=n3 kv=12.47 kwrated=100 kva=9000 kwhrated=900 state=discharging"
    (path := tmp_path / "Master.dss").write_text(RADIAL + battery)
    assert Feeder.load(path).notes[-1].endswith("It differs at storage.big")


def test_a_filter_rings_between_the_harmonics_as_the_engines_does(tmp_path):
    steps = "New Capacitor.f bus1=n3 kv=12.47 numsteps=2 kvar=[300 300] harm=[4.7 6.7] r=[1 1]"
    (path := tmp_path / "Master.dss").write_text(RADIAL + steps)
    feeder, sites, orders = Feeder.load(path), np.array([[11]]), [1.5, 4.25, 4.7, 6.4]
    transfer = feeder.sweeper(as_solved(feeder.circuit), np.array(orders))(sites, None)[1]
    theirs = opendss.harmonic_transfers(opendss.solved(path, tmp_path), feeder, sites[0], orders)
    np.testing.assert_allclose(transfer[0, :, 3:], theirs, atol=0.02)


def test_a_sweep_passes_through_the_harmonics(tmp_path):
    (path := tmp_path / "Master.dss").write_text(RADIAL + BANK)
    feeder, sites = Feeder.load(path), np.array([[4, 11]])
    transfer = feeder.sweeper(as_solved(feeder.circuit), np.array([2.5, 4.5]))(sites, None)[1]
    theirs = opendss.harmonic_transfers(
        opendss.solved(path, tmp_path), feeder, sites[0], [2.5, 4.5]
    )
    np.testing.assert_allclose(transfer[0, :, 3:], theirs, atol=0.01)


BROKEN = (
    RADIAL
    + BANK
    + """
New Load.ab phases=1 bus1=n4.1.2 conn=delta kv=12.47 kw=500
New Line.tap n2.2 t1.2 phases=1 length=1 units=km
New Load.tap bus1=t1.2 phases=1 kv=7.2 kw=150
New PVSystem.roof bus1=n4 kv=12.47 kva=600 pmpp=600
BatchEdit Load..* model=2 vminpu=0 vlowpu=0
"""
)


@pytest.mark.parametrize(
    ("line", "bus", "phase", "conductor"),
    [("s1", "n1", 2, 3), ("s3", "n3", 0, 1), ("s4", "n4", 1, 2), ("tap", "t1", 1, 1)],
)
def test_a_parted_conductor_is_the_engines_open_one(tmp_path, line, bus, phase, conductor):
    (path := tmp_path / "Master.dss").write_text(BROKEN)
    feeder = Feeder.load(path)
    sites = np.full((1, 2), feeder.find_site(bus, phase))
    ours = feeder.respond(as_solved(feeder.circuit), sites, np.array([[False, True]]))

    trips = "" if line == "tap" else "Disable PVSystem.roof"
    path.write_text(f"{BROKEN}Open Line.{line} 2 {conductor}\n{trips}")
    engine = opendss.solved(path, tmp_path)
    head_a = opendss.head_current_a(engine, feeder)
    np.testing.assert_allclose((ours.healthy + ours.parted[:, 0])[0, 3:, 0], head_a, atol=0.5)
    engine.Circuit.SetActiveBus(bus)
    back_fed_v = np.array(engine.Bus.Voltages()).view(complex)[conductor - 1] * np.sqrt(2)
    assert ours.open_v[0, 1, 0] == pytest.approx(back_fed_v, abs=20)


def test_a_fallen_end_draws_through_the_parted_network(tmp_path):
    (path := tmp_path / "Master.dss").write_text(BROKEN.replace("New PVS", "! "))
    feeder = Feeder.load(path)
    sites = np.full((1, 2), feeder.find_site("n3", 0))
    ours = feeder.respond(as_solved(feeder.circuit), sites, np.array([[False, True]]))
    path.write_text(path.read_text() + "Open Line.s3 2 1")
    ends = [feeder.spans.near_site[sites[0, 0]], sites[0, 0]]
    theirs = opendss.harmonic_transfers(opendss.solved(path, tmp_path), feeder, ends, [3, 5])
    np.testing.assert_allclose(ours.transfer[0, :, 3:][..., [2, 4]], theirs, atol=0.02)


def test_a_busbar_is_no_span_that_breaks(tmp_path):
    elbow = "New Line.elbow phases=1 bus1=n4.1 bus2=pad.1 r1=1e-7 x1=0 r0=1e-7 x0=0 c1=0 c0=0"
    load = "New Load.pad phases=1 bus1=pad.1 kv=7.2 kw=20"
    (path := tmp_path / "Master.dss").write_text(f"{BROKEN}{elbow} length=2 units=m\n{load}\n")
    feeder = Feeder.load(path)
    assert not feeder.spans.can_part[feeder.find_site("pad", 0)]
    sites = np.flatnonzero(feeder.spans.can_part)[None]
    conditions = as_solved(feeder.circuit)
    parted = feeder.respond(conditions, sites, np.zeros(sites.shape, bool))
    whole = feeder.respond(conditions, sites)
    np.testing.assert_allclose(abs(parted.open_v[..., 0]), abs(whole.open_v[..., 0]), rtol=0.1)


@pytest.mark.parametrize(
    ("model", "shares"), [("model=1", [1, 1]), ("model=4 cvrwatts=0.8 cvrvars=3", [0.6, -0.5])]
)
def test_loads_that_hold_their_power_answer_a_fault_as_the_engines_do(tmp_path, model, shares):
    (path := tmp_path / "Master.dss").write_text(
        BROKEN.replace("New PVS", "! ") + f"BatchEdit Load..* {model} vminpu=0.5\n"
    )
    feeder = Feeder.load(path)
    site, conditions = np.array([[feeder.find_site("n3", 0)]]), as_solved(feeder.circuit)
    as_impedances = feeder.respond(conditions, site)
    conditions.holds_power[:, 0] = shares
    ours = feeder.respond(conditions, site)

    engine, angle_deg = opendss.solved(path, tmp_path), np.angle(ours.open_v[0, 0, 0], deg=True)
    engine.Text.Command("set tolerance=1e-9 maxiterations=99")
    engine.Text.Command("solve")
    before_a = opendss.head_current_a(engine, feeder)
    engine.Text.Command(f"new isource.arc phases=1 bus1=n3.1 amps=5 angle={angle_deg + 180}")
    engine.Text.Command("solve")
    drawn_a = 5 * np.sqrt(2) * np.exp(1j * np.radians(angle_deg))
    theirs = (opendss.head_current_a(engine, feeder) - before_a) / drawn_a
    gap, gap_before = (abs(r.transfer[0, 0, 3:, 0] - theirs).max() for r in (ours, as_impedances))
    assert gap < 0.15 * gap_before
