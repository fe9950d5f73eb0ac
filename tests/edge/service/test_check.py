"""`hifloc check` really tries each output."""

import json
import socket

import pytest

from counterparts.gpio import emulate_chip
from counterparts.scada import polling
from hifloc.edge.service import announcer
from hifloc.hil.rig.sender import wait_until
from support import SITE, Signal, free_port


@pytest.fixture
def site(tmp_path):
    (tmp_path / "adc").write_bytes(Signal(1).frames().astype("<f4").tobytes())

    def write(extra):
        (tmp_path / "site.toml").write_text(SITE + extra)
        return "check", "--config", tmp_path / "site.toml"

    return write


def test_each_output_that_fails_is_named(site, cli, tmp_path):
    (tmp_path / "journal.db").write_text("spoilt" * 100)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        extra = (
            f'[mqtt]\nhost = "127.0.0.1"\nport = {free_port()}\n'
            f"[dnp3]\nport = {taken.getsockname()[1]}\n"
            '[contact]\nchip = "absent"\nline = 1\n'
            '[journal]\npath = "journal.db"\n[capture]\nfolder = "adc/captures"\n'
        )
        status, out, err = cli(*site(extra))
    assert (status, "is valid" in out) == (1, False)
    for name in ("mqtt", "dnp3", "contact", "journal", "capture"):
        assert f"Output {name} fails" in err
    assert (tmp_path / "journal.db").read_text() == "spoilt" * 100


def test_it_sends_a_marked_alarm_only_when_asked(site, cli, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(announcer, "TEST_ALARM_S", 0.2)
    broker.start()
    heard = broker.listen()
    command = site(f'[journal]\npath = "j.db"\n[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n')
    status, out, _ = cli(*command, "--json")
    assert (status, json.loads(out)["outputs"]) == (0, {"mqtt": None, "journal": None})
    assert not (tmp_path / "j.db").exists()
    assert cli(*command, "--test-alarm")[0] == 0
    wait_until(lambda: any(body.get("event") == "clear" for *_, body in list(heard)), "its end")
    events = [(body["event"], body["test"]) for *_, body in heard if "event" in body]
    assert events == [("alarm", True), ("clear", True)]
    assert all(body["test"] and not body["latched"] for *_, body in heard if body.get("alarm"))
    assert "TEST" in cli("events", "--config", command[2], "--alarms")[1]


def test_a_running_service_sends_it_through_its_own_outputs(service, cli, tmp_path):
    port, (environment, log) = free_port(), emulate_chip(tmp_path)
    extra = f'[dnp3]\nport = {port}\n[contact]\nchip = "/dev/null"\nline = 17\nlatched = true\n'
    running = service(extra, environment=environment)
    with polling(port) as (_, points):
        assert "is running" in cli("check", "--config", running.site, "--test-alarm")[1]
        wait_until(lambda: points.binary.get(0) and points.binary[9], "the test")
        wait_until(lambda: not any(points.binary[k] for k in (0, 5, 9)), "its end")
    wait_until(lambda: log.read_text().splitlines()[1:] == ["1", "0"], "the contact")
