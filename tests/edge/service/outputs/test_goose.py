"""GOOSE over a cable, as libiec61850 and tshark read it."""

import itertools
import json
import subprocess
import threading

import pytest
from open61850 import scl

from counterparts.network import LIBIEC61850, tshark
from counterparts.service import with_clock
from hifloc.hil.rig.sender import wait_until
from support import HOSTILE, SITE, Signal, atp_frames, incident

GOOSE = '[goose]\ninterface = "near"\nied = "North1"\napp_id = 0x31\nvlan = 7\nlongest_ms = 400\n'
BLOCK = "North1HIF/LLN0$GO$gcbAlarms"
INVALID, TEST = 2, 1 << 11  # as libiec61850 numbers a quality's bits


@pytest.fixture
def heard(network):
    """A growing list of libiec61850's messages."""
    process = network.start(*LIBIEC61850, "subscribe", "far", BLOCK, stdout=subprocess.PIPE)
    assert b"ready\n" in process.stdout
    messages = []
    lines = (json.loads(line) for line in process.stdout if line.endswith(b"}\n"))
    threading.Thread(target=messages.extend, args=[lines], daemon=True).start()
    return messages


def shows(heard, *values):
    """Alarm, latch, phases A, B and C, healthy and bus; or the first few of those."""
    wait_until(lambda: heard and tuple(heard[-1]["values"][::2][: len(values)]) == values, values)
    return heard[-1]


def test_an_incident_with_the_standards_counters_and_repetition(
    network, service, heard, wireshark, tmp_path
):
    capture = network.capture(tmp_path / "goose.pcapng")
    running = service(GOOSE + "[model]\ndetect_only = true\n", network=network)
    assert shows(heard, 0, 0, 0, 0, 0, 0)["values"][1] == INVALID  # it cannot see yet
    running.send(incident(1)[:5300])
    assert set(shows(heard, 1, 1, 0, 1, 0, 1)["values"][1::2]) == {0}
    running.send(incident(1)[5300:])
    shows(heard, 0, 1, 0, 0, 0)
    assert network.hifloc("reset", "--config", running.site).returncode == 0
    state = shows(heard, 0, 0)["state"]
    wait_until(lambda: sum(each["state"] >= state for each in heard) > 14, "repetitions")
    capture.terminate()
    capture.wait()

    fields = "stNum", "sqNum", "timeAllowedtoLive", "confRev", "numDatSetEntries", "appid"
    rows = tshark(tmp_path / "goose.pcapng", *(f"goose.{each}" for each in fields), "vlan.id")
    rows = [[int(value, 0) for (value,) in row] for row in rows]
    assert {tuple(row[3:]) for row in rows} == {(1, 14, 0x31, 7)}
    assert rows[0][:2] == [1, 0]
    for (state, repeat, *_), after in itertools.pairwise(rows):
        assert after[:2] in ([state, repeat + 1], [state + 1, 0])
    assert all(
        live_ms == (800 if repeat > 6 else max(200, 8 << repeat)) for _, repeat, live_ms, *_ in rows
    )
    assert not tshark(tmp_path / "goose.pcapng", "_ws.malformed")


def test_the_bus_is_numbered_as_for_dnp3(network, service, heard, data, bundled):
    running = service(GOOSE, site=SITE.replace("7680", "20000"), network=network)
    running.send(atp_frames("82"))
    bus = running.wait_for(event="update")["bus"]
    wait_until(lambda: heard and heard[-1]["values"][12] == bundled.buses.index(bus) + 1, bus)


def test_a_test_alarm_has_test_quality_and_is_not_a_test_sets(network, service, heard):
    running = service(GOOSE + "[model]\ndetect_only = true\n", network=network)
    running.send(Signal(1).frames())
    assert not shows(heard, 0, 0, 0, 0, 0, 1)["test"]
    network.hifloc("check", "--config", running.site, "--test-alarm")
    message = shows(heard, 1, 0, 1)
    assert (message["test"], message["values"][1]) == (False, TEST)


@pytest.mark.parametrize("is_synchronised", [True, False])
def test_its_time_says_whether_the_clock_is_synchronised(
    network, service, wireshark, tmp_path, is_synchronised
):
    capture = network.capture(path := tmp_path / "goose.pcapng")
    service(GOOSE, network=network, launcher=with_clock(is_synchronised))
    wait_until(lambda: b"gcbAlarms" in path.read_bytes(), "a message")
    capture.terminate()
    capture.wait()
    quality = path.read_bytes().partition(b"North1\x84\x08")[2][7]  # of the time, after goID
    assert bool(quality & 0x20) != is_synchronised


def test_a_missing_interface_stops_no_detection(network, service):
    running = service(GOOSE.replace("near", "absent"), network=network)
    assert "absent" in running.wait_for(kind="goose", state="raised")["message"]
    running.send(incident())
    running.wait_for(event="alarm")


def test_the_description_is_of_what_is_sent(network, service, heard, cli, tmp_path):
    running = service(GOOSE, site=SITE.replace("north", HOSTILE), network=network)
    assert cli("icd", "--config", running.site, "-o", tmp_path / "n.icd")[0] == 0
    (ied,) = scl.load_ieds(tmp_path / "n.icd")
    (block,), (members,), message = ied.goose_controls, ied.data_sets, shows(heard, 0)
    assert (block.gocb_ref, block.data_set_reference) == (BLOCK, message["data_set"])
    assert block.address == scl.GseAddress(block.address.mac, 0x31, 7, 4, 4, 400)
    assert (tmp_path / "n.icd").read_text().count('<LN lnClass="PHIZ"') == 1
    assert len(members.members) == len(message["values"])
    assert scl.load_model(tmp_path / "n.icd")  # every type that it names is defined


def test_a_site_without_goose_has_no_description(cli, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    status, _, err = cli("icd", "--config", tmp_path / "site.toml", "-o", tmp_path / "n.icd")
    assert (status, "[goose]" in err, (tmp_path / "n.icd").exists()) == (2, True, False)
