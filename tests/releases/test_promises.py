"""Programs written against a release keep working, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hifloc
from hifloc.edge.sensors import messages
from hifloc.edge.service.site_file.reading import read_site
from releases import interface
from releases.record import RATE_HZ
from support import json_lines, named, watch

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/record.json"))

# The first had no standing alarms, no sensors and no substation.
since_the_second = pytest.mark.parametrize(
    "release", [path for path in RELEASES if path.name != "90e2e0b"], ids=lambda path: path.name
)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def record(release):
    return json.loads((release / "record.json").read_text())


def test_the_releases_are_on_record():
    assert {"90e2e0b", "00bd12a"} <= {path.name for path in RELEASES}


def test_every_public_name_takes_what_it_took(record):
    today = interface.python_api()
    for name, then in record["python_api"].items():
        assert set(then.get("bases", [])) <= set(today[name].get("bases", [])), name
        if "parameters" not in then:
            continue
        old, new = then["parameters"], today[name]["parameters"]
        by_place = [each for each in old if each[1] != "KEYWORD_ONLY"]
        assert new[: len(by_place)] == by_place, name
        assert [each for each in old if each not in new] == [], name
        assert all(each[2] is not None for each in new if each not in old), name


def test_every_command_takes_what_it_took(record):
    today = interface.commands()
    for command, flags in record["commands"].items():
        for flag, then in flags.items():
            now = today[command][flag]
            assert now["values"] == then["values"], (command, flag)
            assert not now["choices"] or set(then["choices"]) <= set(now["choices"]), (
                command,
                flag,
            )
        required = {flag for flag, now in today[command].items() if now["required"]}
        assert required <= {flag for flag, then in flags.items() if then["required"]}, command


def test_its_models_open_whole_and_name_the_same_buses(release, record, cli):
    faults = np.load(release / "faults.npz")
    for name, then in record["models"].items():
        model = hifloc.load_model(release / name)
        assert (model.training, model.sensors) == (then["training"], then.get("sensors", []))
        assert json_lines(cli("buses", "--model", release / name, "--json")[1]) == then["buses"]
        assert {b: watch(faults[b], RATE_HZ, model)[-1]["bus"] for b in faults} == then["named"]


def test_its_journal_opens_whole(release, record, cli, tmp_path):
    journal = shutil.copy(release / "journal.db", tmp_path)
    assert json_lines(cli("events", "--journal", journal, "--json")[1]) == record["journal"]
    assert "ALARM" in cli("events", "--journal", journal)[1]


def test_its_site_file_gives_the_same_fields_topics_and_points(
    release, record, broker, cli, tmp_path
):
    journal = shutil.copy(release / "journal.db", tmp_path)
    (events, now), then = interface.run_site(release, tmp_path, broker), record["outputs"]
    for key in ("event_fields", "mqtt_topics", "mqtt_status_fields"):
        assert set(then[key]) <= set(now[key]), key
    assert now["dnp3_binary_inputs"] == then["dnp3_binary_inputs"]
    assert now["contact"][:3] == then["contact"][:3]  # taken, closed, opened
    # The bus's index and the phase are exact. Confidence and current are estimates.
    assert now["dnp3_analog_inputs"][::3] == then["dnp3_analog_inputs"][::3]
    assert now["dnp3_analog_inputs"] == pytest.approx(then["dnp3_analog_inputs"], rel=0.1)
    kept = json_lines(cli("events", "--journal", journal, "--json")[1])
    assert kept == record["journal"] + events


def test_its_other_site_file_means_what_it_did(release):
    site = read_site(release / "site-iio.toml")
    assert (site.source.device, site.source.trigger) == ("ad7606-8", "timer")
    assert (site.feeders[0].channels[3].delay_s, site.feeders[0].channels[5].gain) == (-25e-6, -1)
    assert (site.mqtt.topic, site.mqtt.port, site.mqtt.password) == ("grid/south", 8883, "example")
    assert site.feeders[0].detect_only


def test_its_capture_replays_to_the_alarm_in_its_journal(release, record):
    events = hifloc.replay(release / "capture.cfg", hifloc.load_model(release / "feeder.onnx"))
    (now,), (then,) = named(events, "alarm"), named(record["journal"], "alarm")
    assert (now["phase"], now["bus"]) == (then["phase"], then["bus"])


def test_its_rig_scenario_passes(release, cli):
    status, out, _ = cli(
        "rig", release / "scenario.toml", "--speed", 0, "--model", release / "feeder.onnx"
    )
    assert status == 0, out


@since_the_second
def test_its_standing_alarm_stands_until_its_arc_goes_out(release, record, tmp_path):
    shutil.copy(release / "standing.db", tmp_path)
    signal, running = np.load(release / "standing.npz"), interface.run_feeders(release, tmp_path)
    try:
        restored = running.wait_for(event="update", restored=True)
        running.send(signal["burning"].tobytes() + signal["out"].tobytes())
        clear = running.wait_for(event="clear")
    finally:
        running.stop()
    for field in ("feeder", "incident", "phase", "bus", "onset_utc"):
        assert restored[field] == record["standing_alarm"][field]
    assert (clear["feeder"], clear["end_s"]) == ("Mill Road", pytest.approx(2.6, abs=0.1))
    assert not running.seen(event="alarm")


@since_the_second
def test_its_substation_means_what_it_did(release, record, tmp_path):
    assert record["goose"]
    assert interface.goose_data_set(release, tmp_path) == record["goose"]
    site = read_site(release / "site-substation.toml")
    first, second = site.feeders
    assert (site.source.revisions, site.source.takes_simulated) == ({"BusVT": 3}, True)
    assert [each.stream for each in second.channels] == ["BusVT"] * 3 + ["Bay2CT"] * 3
    assert (first.sensors, first.contact.latched) == ((("n3",), 0.5), True)
    assert (site.goose.vlan, site.health_contact.line, site.page.port) == (5, 27, 8123)


@since_the_second
def test_its_sensors_are_still_understood(release, record):
    assert read_site(release / "site-sensor.toml").sensor[:2] == ("n3", (1,))
    said = {kind: text.encode() for kind, text in record["sensor_messages"].items()}
    assert messages.read_request(said["request"]) == ("first", [(10.0, 2)])
    assert messages.read_heartbeat(said["heartbeat"]) == (10.0, 5.0, None)
    name, (phases, trace) = messages.read_answer(said["answer"])
    assert (name, phases, trace.phasors.imag.ravel().tolist()) == ("first", (1,), [*range(8)])
