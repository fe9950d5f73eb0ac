"""Short circuits that another program solved, located by the model's impedances."""

import json
import re

import numpy as np
import pytest

from counterparts.opendss import head_current_a, solved
from hifloc import load_model, replay
from hifloc.train.network.feeder import BUNDLED_FEEDER
from support import ROOT, SMALL_FEEDER, watch, write_plain_csv

RATE_HZ, ONSET_S = 7680, 0.1


@pytest.fixture
def fault_at(feeder, tmp_path):
    def head(engine):
        engine.Circuit.SetActiveBus(feeder.topology.head)
        volts = np.sqrt(2) * np.array(engine.Bus.Voltages()).view(complex)[:3]
        return np.append(volts, head_current_a(engine, feeder))

    def frames(connection, ohm, rate_hz=RATE_HZ, onset_s=ONSET_S, cycles=5.0):
        engine = solved(BUNDLED_FEEDER, tmp_path)
        before = head(engine)
        engine.Text.Command(f"new fault.f {connection} r={ohm}")
        engine.Text.Command("solve controlmode=off")
        change, t = head(engine) - before, np.arange(round(0.3 * rate_hz))[:, None] / rate_hz
        turning, since_s = np.exp(2j * np.pi * 60 * t), np.maximum(t - onset_s, 0)
        offset = np.exp(2j * np.pi * 60 * onset_s - since_s / 0.02) * np.repeat([0, 1], 3)
        is_on = (t > onset_s) & (since_s < cycles / 60)
        waves = (before * turning + is_on * change * (turning - offset)).real
        return waves + np.random.default_rng(0).normal(0, 0.5, waves.shape)

    return frames


def short_circuit(events):
    (found,) = (each for each in events if each.get("kind") == "short_circuit")
    return found


def is_listed(bus, found):
    return any(bus in (each["bus"], *each.get("also", ())) for each in found["candidates"])


@pytest.mark.parametrize(
    ("connection", "ohm", "phases"),
    [
        ("bus1=13.1", 0.001, "A"),
        ("bus1=114.1", 1.5, "A"),
        ("bus1=85.3", 0.3, "C"),
        ("bus1=47.2 bus2=47.3", 0.5, "BC"),
        ("phases=2 bus1=64.1.2", 0.2, "AB"),
        ("phases=3 bus1=97.1.2.3", 0.01, "ABC"),
    ],
)
def test_its_bus_is_listed_and_its_distance_is_near(bundled, fault_at, connection, ohm, phases):
    found = short_circuit(watch(fault_at(connection, ohm), RATE_HZ, bundled))
    bus, feeder_map = re.search(r"bus1=(\d+)", connection)[1], bundled.card.feeder_map
    assert found["phases"] == phases and is_listed(bus, found)
    assert found["distance_m"] == pytest.approx(
        feeder_map.distance_m(0, feeder_map.find(bus)), 0.15
    )
    assert 0 < found["search_m"] < feeder_map.total_m / 3


def test_a_slow_record_with_two_healthy_cycles_is_located(bundled, fault_at, tmp_path):
    frames = fault_at("bus1=64.2", 0.1, 720, 2.05 / 60)[:100]
    events = replay(write_plain_csv(tmp_path / "slow.csv", frames, 720), bundled)
    assert is_listed("64", short_circuit(events))
    said = [each["message"] for each in events if each["event"] == "health"]
    assert len(said) == 2 and all("arcs were not looked for" in each for each in said)


def test_a_saturated_transformer_gives_no_place(bundled, fault_at):
    frames, flux = fault_at("bus1=47.1", 0.01), 0.0
    for frame in frames:  # an ideal core, which passes nothing once its flux is at the knee
        passed = np.clip(flux + frame[3], -60_000, 60_000) - flux
        frame[3], flux = passed, flux + passed
    found = short_circuit(
        watch(frames + np.random.default_rng(1).normal(0, 0.5, frames.shape), RATE_HZ, bundled)
    )
    assert found["bus"] is found["distance_m"] is None and "saturated" in found["reason"]


def test_one_with_no_whole_cycle_gives_no_place(bundled, fault_at):
    found = short_circuit(
        watch(fault_at("bus1=47.1", 0.01, onset_s=0.106, cycles=1.3), RATE_HZ, bundled)
    )
    assert found["bus"] is None and "too brief" in found["reason"]


def test_a_released_model_says_why_it_cannot_until_it_is_given_the_impedances(
    fault_at, cli, tmp_path
):
    frames = fault_at("bus1=47.1", 0.01)
    for path in ROOT.glob("tests/releases/*/*.onnx"):
        assert (
            "no line impedances"
            in short_circuit(watch(frames, RATE_HZ, load_model(path)))["reason"]
        )
    old, new = ROOT / "tests/releases/00bd12a/sensors.onnx", tmp_path / "new.onnx"
    assert cli("train", "--feeder", SMALL_FEEDER, "--reuse", old, "-o", new)[0] == 0
    assert load_model(new).card.impedances and load_model(new).sensors == load_model(old).sensors
    other = "--feeder", BUNDLED_FEEDER, "--head", "150"
    assert "not the feeder" in cli("train", *other, "--reuse", old, "-o", new)[2]


def test_atps_bolted_fault_at_bus_1_is_placed_there_in_the_report_too(data, cli, tmp_path):
    recording, page = data / "atp-short-circuit/f1_1b274run.cfg", tmp_path / "fault.html"
    found = json.loads(cli("replay", recording, "--json", "--report", page)[1])
    assert (found["bus"], found["distance_m"]) == ("1", pytest.approx(122, abs=10))
    assert "Short circuit on phase B" in page.read_text() and "Where to look" in page.read_text()


def test_the_list_holds_on_the_field_benchmark(cli):
    options = "--short-circuits", "--field", "--cases", 100, "--jobs", 1, "--json"
    scores = json.loads(cli("evaluate", *options)[1])
    assert scores["in_list"] > 0.85 and scores["list_length"] < 22
