"""No all-clear while an arc may burn: restarts, latches and resets, on the real process."""

import json
import signal
import sqlite3

import numpy as np
import pytest

from counterparts.gpio import emulate_chip
from counterparts.scada import polling
from hifloc.edge.service.journal.reader import read_journal
from hifloc.hil.rig.sender import wait_until
from support import Signal, erratic, free_port, incident, named

JOURNAL = '[journal]\npath = "journal.db"\n'
CONTACT = '[contact]\nchip = "/dev/null"\nline = 17\n'


def burning(duration_s, from_s=0.0, is_erratic=False):
    supply = Signal(duration_s)
    return erratic(supply, from_s) if is_erratic else supply.arc(supply.between(from_s))


def mark(running):
    """Returns once the service has read all that was sent."""
    count = len(running.seen(kind="source", state="raised", channels=[]))
    running.unplug()
    running.wait_for(count + 1, kind="source", state="raised")


def restarted(service, extra=JOURNAL, stop=signal.SIGKILL, is_erratic=False, **options):
    first = service(extra, **options)
    first.send(burning(1, 0.4, is_erratic).frames())
    alarm = first.wait_for(event="alarm")
    first.stop(stop)
    return alarm, service(extra, **options)


@pytest.mark.parametrize(
    ("stop", "is_erratic"),
    [(signal.SIGKILL, False), (signal.SIGTERM, False), (signal.SIGKILL, True)],
)
def test_an_incident_stands_through_a_restart_and_clears_once(service, tmp_path, stop, is_erratic):
    alarm, second = restarted(service, stop=stop, is_erratic=is_erratic)
    restored = second.wait_for(event="update", restored=True)
    for field in ("incident", "phase", "onset_utc", "evidence"):
        assert restored[field] == alarm[field]
    second.send(burning(5, is_erratic=is_erratic).load(1.0, 60, (0, 1, 2)).frames())
    second.send(Signal(3).load(1.0, 60, (0, 1, 2)).frames())
    clear = second.wait_for(event="clear")
    assert clear["end_s"] == pytest.approx(5, abs=0.1)
    second.send(incident(1))
    assert second.wait_for(event="alarm")["incident"] == alarm["incident"] + 1
    second.wait_for(2, event="clear")
    assert not second.seen(kind="unexplained_arc")
    second.stop()
    assert len(named(read_journal(tmp_path / "journal.db"), "clear")) == 2
    third = service(JOURNAL)
    third.send(Signal(0.5).frames())
    mark(third)
    assert not third.seen(event="update")


def test_no_output_shows_an_all_clear_across_the_restart(service, broker, tmp_path):
    broker.start()
    port, (environment, log), heard = free_port(), emulate_chip(tmp_path), broker.listen()
    extra = f"{JOURNAL}{CONTACT}[dnp3]\nport = {port}\n"
    extra += f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'
    _, second = restarted(service, extra, signal.SIGTERM, environment=environment)
    run = second.wait_for(restored=True)["run"]
    with polling(port) as (_, points):
        second.send(burning(3).frames())
        wait_until(lambda: points.binary.get(4), "good health")
        assert points.binary[0] and all(each.value for each in points.changes(0))
    wait_until(
        lambda: any(body["run"] == run and body.get("healthy") for *_, body in list(heard)), "MQTT"
    )
    assert all(body["alarm"] for *_, body in list(heard) if body["run"] == run and "alarm" in body)
    assert [line.split()[-1] for line in log.read_text().splitlines()] == [
        "value=0",
        "1",
        "value=1",
    ]


def test_an_arc_that_went_out_meanwhile_clears_if_the_feeder_is_as_it_was(service):
    _, second = restarted(service)
    second.send(Signal(2).frames())
    assert "by_reset" not in second.wait_for(event="clear")


def test_if_that_cannot_be_told_it_stands_until_reset(service, cli):
    _, second = restarted(service)
    changed = Signal(4)
    changed.i[:, 0] += 8 * np.sin(3 * changed.angle[:, 0])
    second.send(changed.frames())
    mark(second)
    assert not second.seen(event="clear")
    assert json.loads(cli("reset", "--config", second.site, "--json")[1])["released"] == ["A"]
    assert second.wait_for(event="clear")["by_reset"]


def test_the_latch_outlasts_the_arc_and_a_restart_until_it_is_reset(service, cli, tmp_path):
    port, (environment, log) = free_port(), emulate_chip(tmp_path)
    extra = f"{JOURNAL}{CONTACT}latched = true\n[dnp3]\nport = {port}\n"
    first = service(extra, environment=environment)
    first.send(incident(1))
    first.wait_for(event="clear")
    first.stop(signal.SIGKILL)
    second = service(extra, environment=environment)
    with polling(port) as (_, points):
        shown = {0: False, 5: True, 6: False, 7: True}
        wait_until(lambda: shown.items() <= points.binary.items(), "the latch")
        assert "released phase B" in cli("reset", "--config", second.site)[1]
        wait_until(lambda: not (points.binary[5] or points.binary[7]), "its release")
    wait_until(lambda: log.read_text().endswith("\n0\n"), "the contact")
    assert [line.split()[-1] for line in log.read_text().splitlines()] == [
        "value=0",
        "1",
        "value=1",
        "0",
    ]
    assert "released phase B, by" in cli("events", "--config", second.site)[1]


def test_a_reset_does_not_release_an_arc_that_is_seen_to_burn(service, cli):
    running = service()
    running.send(burning(1, 0.4).frames())
    running.wait_for(event="alarm")
    assert "phase A still has its alarm" in cli("reset", "--config", running.site)[1]
    assert running.wait_for(event="reset")["released"] == []
    assert not running.seen(event="clear")


def test_a_stopped_service_is_reset_in_its_journal(service, cli, tmp_path):
    running = service(JOURNAL)
    running.send(incident())
    running.wait_for(event="clear")
    running.stop()
    answers = [json.loads(cli("reset", "--config", running.site, "--json")[1]) for _ in range(2)]
    assert [each["released"] for each in answers] == [["A"], []]
    (tmp_path / "journal.db").unlink()
    status, _, err = cli("reset", "--config", running.site)
    assert (status, "is not running" in err) == (2, True)


def test_an_alarm_that_stood_in_a_journal_of_format_1_stands_until_reset(service, tmp_path):
    first = service(JOURNAL)
    first.send(burning(1, 0.4).frames())
    first.wait_for(event="alarm")
    first.stop()
    connection = sqlite3.connect(tmp_path / "journal.db")
    connection.executescript("DROP TABLE standing; PRAGMA user_version = 1")
    connection.close()
    second = service(JOURNAL)
    second.send(Signal(3).frames())
    mark(second)
    said = [each["event"] for each in second.events if each["event"] != "health"]
    assert said == ["start", "update"]


def test_the_health_contact_pulses_only_while_the_service_sees(service, tmp_path):
    environment, log = emulate_chip(tmp_path)
    running = service('[health_contact]\nchip = "/dev/null"\nline = 27\n', environment=environment)

    def pulses_while(frames, until):
        while not until():
            running.send(frames)
        return log.read_text().splitlines()[1:]

    def beats():
        running.was_told("")
        return sum("WATCHDOG" in notice for notice in running.notices)

    sound = Signal(0.5).frames()
    assert pulses_while(sound, lambda: log.read_text().count("\n") > 4)[:4] == ["1", "0", "1", "0"]
    stuck = sound * [1, 1, 1, 1, 0, 1]
    pulses_while(stuck, lambda: running.seen(kind="stuck"))
    start = beats()
    before = pulses_while(stuck, lambda: beats() > start + 1)
    assert pulses_while(stuck, lambda: beats() > start + 4) == before
    assert before[-1] == "0"
