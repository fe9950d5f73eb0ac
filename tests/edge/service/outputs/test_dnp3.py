"""The outstation, against opendnp3's master."""

import socket
from datetime import datetime
from itertools import pairwise

import opendnp3
import pytest

from counterparts.link import Link
from counterparts.scada import ONLINE, polling
from counterparts.service import with_clock
from hifloc.hil.rig.sender import wait_until
from support import SITE, Signal, atp_frames, free_port, incident, json_lines

ALARM, HEALTHY, LATCHED, HEARTBEAT = 0, 4, 5, 4


@pytest.fixture
def port():
    return free_port()


def states(points, index=ALARM):
    """As they changed, whatever their quality did."""
    values = [False, *(each.value for each in points.changes(index))]
    return [now for last, now in pairwise(values) if now != last]


def test_it_shows_the_points_and_cannot_be_operated(service, cli, data, port):
    running, results = service(f"[dnp3]\nport = {port}\n", site=SITE.replace("7680", "20000")), []
    with polling(port) as (master, points):
        wait_until(lambda: points.binary == dict.fromkeys(range(10), False), "the idle points")
        assert not points.binary_flags[ALARM] & ONLINE  # it has seen nothing yet
        assert points.restarts[0] and not points.restarts[-1]

        running.send(atp_frames("82"))
        update = running.wait_for(event="update")
        rows = json_lines(cli("buses", "--json")[1])
        index = next(row["index"] for row in rows if row["bus"] == update["bus"])
        expected = [index, round(100 * update["confidence"]), round(update["fault_current_a"]), 1]
        wait_until(lambda: [points.analog[k] for k in range(4)] == expected, "the place")
        wait_until(lambda: points.binary[ALARM] and points.binary[1], "the alarm")

        master.DirectOperate(
            opendnp3.ControlRelayOutputBlock(),
            0,
            lambda result: results.append([each.status for each in result.to_list()]),
        )
        wait_until(lambda: results, "the answer to a control")
        assert opendnp3.CommandStatus.SUCCESS not in results[0]
        wait_until(lambda: True in states(points, HEALTHY), "good health")
        running.unplug()
        wait_until(lambda: not points.binary[HEALTHY], "the health point")
        assert points.binary[ALARM] and not points.binary_flags[ALARM] & ONLINE
        beats = points.analog[HEARTBEAT]
        wait_until(lambda: points.analog[HEARTBEAT] > beats, "a heartbeat")


def test_a_late_master_gets_each_change_once_with_the_time_of_its_onset(service, port):
    running = service(f"[dnp3]\nport = {port}\n")
    running.send(incident(0))
    running.send(incident(1))
    running.wait_for(2, event="clear")
    with polling(port) as (_, points):
        wait_until(lambda: states(points) == [True, False] * 2, "both incidents")
        wait_until(lambda: len(points.restarts) > 10, "more polls")
    onsets = [datetime.fromisoformat(each["onset_utc"]) for each in running.seen(event="alarm")]
    rises = [
        now
        for last, now in pairwise([None, *points.changes(ALARM)])
        if now.value and not (last and last.value)
    ]
    assert [each.time_ms for each in rises] == [round(1e3 * each.timestamp()) for each in onsets]
    assert len(points.changes(LATCHED)) == 1
    for point in {each[:2] for each in points.events}:
        shown = [(each.value, each.flags) for each in points.events if each[:2] == point]
        assert all(last != now for last, now in pairwise(shown)), point


def test_a_master_that_never_polls_is_told(service, port):
    running = service(f"[dnp3]\nport = {port}\n")
    with polling(port, unsolicited=True) as (_, points):
        wait_until(lambda: points.binary, "the first values")
        running.send(Signal(1).frames())
        wait_until(lambda: any(each.is_unsolicited for each in points.events), "a first report")
        running.send(incident())
        wait_until(lambda: states(points) == [True, False], "the incident")
        assert all(each.is_unsolicited for each in points.changes(ALARM) if each.value)


@pytest.mark.parametrize("unsolicited", ["true", "false"])
def test_an_incident_outlasts_the_replies_that_were_lost(service, port, unsolicited):
    running = service(f"[dnp3]\nport = {port}\nunsolicited = {unsolicited}\n")
    with Link(port) as link, polling(link.port) as (_, points):
        wait_until(lambda: points.binary, "the first values")
        link.loses_replies = True
        running.send(incident())
        running.wait_for(event="clear")
        lost = len(link.lost)
        wait_until(lambda: len(link.lost) > lost, "a reply with the incident in it")
        assert True not in states(points)
        link.loses_replies = False
        wait_until(lambda: states(points) == [True, False], "the incident")


def asked(port, request):
    """The application fragment that answers one, from master 0."""

    def checked(block):
        crc = 0
        for byte in block:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ 0xA6BC * (crc & 1)
        return block + (crc ^ 0xFFFF).to_bytes(2, "little")

    body = bytes.fromhex("c0c0" + request)
    head = bytes([5, 0x64, 5 + len(body), 0xC4, 10, 0, 0, 0])
    with socket.create_connection(("127.0.0.1", port), 30) as link, link.makefile("rb") as reply:
        link.sendall(checked(head) + checked(body))
        size = reply.read(10)[2] - 5
        return b"".join(reply.read(min(16, size - k) + 2)[:-2] for k in range(0, size, 16))[1:]


QUIET = "[dnp3]\nport = {}\nmaster_address = 0\nunsolicited = false\n"
PARAMETER_ERROR = 0x04


def test_a_read_past_the_last_point_gives_those_that_exist_and_the_error_bit(service, port):
    service(QUIET.format(port))
    for last, error in ((15, PARAMETER_ERROR), (9, 0)):
        answer = asked(port, f"01 0102 00 00{last:02x}")
        assert (answer[3], answer[4:9].hex(), len(answer[9:])) == (error, "0102000009", 10)
    assert asked(port, "01 0102 00 0c0f")[3:] == bytes([PARAMETER_ERROR])


@pytest.mark.parametrize("is_synchronised", [True, False])
def test_times_say_whether_the_clock_is_synchronised_and_cannot_be_set(
    service, port, is_synchronised
):
    running = service(QUIET.format(port), launcher=with_clock(is_synchronised))
    assert asked(port, "02 3201 07 01 000000000001")[3]
    running.send(incident())
    running.wait_for(event="clear")
    with polling(port, master_address=0) as (_, points):
        wait_until(lambda: points.changes(ALARM), "the alarm")
    assert {each.is_synchronised for each in points.changes(ALARM)} == {is_synchronised}


def test_an_address_that_is_the_masters_is_refused(cli, tmp_path):
    (tmp_path / "site.toml").write_text(SITE + "[dnp3]\naddress = 1\n")
    status, _, err = cli("run", "--config", tmp_path / "site.toml")
    assert (status, "dnp3.address is 1, as is master_address" in err) == (2, True)


def test_a_port_that_is_taken_stops_nothing_and_is_tried_again(service, port):
    with socket.create_server(("127.0.0.1", port)):
        running = service(f"[dnp3]\nport = {port}\n")
        assert "cannot listen" in running.wait_for(kind="dnp3", state="raised")["message"]
        running.send(incident())
        running.wait_for(event="clear")
    running.wait_for(kind="dnp3", state="cleared")
    with polling(port) as (_, points):
        wait_until(lambda: states(points) == [True, False], "the incident")
