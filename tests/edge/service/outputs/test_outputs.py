"""Each output, against a counterpart that shares no code with it."""

import shlex
import signal
import subprocess
import sys

import opendnp3
import pytest

from counterparts.gpio import emulate_chip
from counterparts.scada import polling
from hifloc.edge.service.outputs.output import MOST_WAITING, Backlog
from hifloc.hil.rig.sender import wait_until
from support import ROOT, SITE, Signal, atp_frames, free_port, incident, json_lines

JOURNAL = '[journal]\npath = "journal.db"\n'


def mqtt(broker, more=""):
    return f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n{more}\n'


def alarm_ids(heard):
    return {body["id"] for _, _, _, body in list(heard) if body.get("event") == "alarm"}


def statuses(heard):
    return [
        (body["online"], body.get("alarm"))
        for topic, _, _, body in list(heard)
        if topic.endswith("/status")
    ]


def test_events_and_status_reach_the_broker_and_a_name_stays_one_level(service, broker):
    broker.start()
    heard = broker.listen()
    running = service(mqtt(broker), site=SITE.replace('"north"', '"a/b+#"'))
    running.send(incident())
    alarm = running.wait_for(event="alarm")
    wait_until(lambda: (True, True) in statuses(heard), "the status in the alarm")
    wait_until(lambda: statuses(heard)[-1] == (True, False), "the status after it")
    assert ("hifloc/a%2Fb%2B%23/events", 1, False, alarm) in heard
    running.stop()
    wait_until(lambda: statuses(heard)[-1] == (False, None), "the farewell")


def test_the_last_will_is_retained_when_the_service_dies(service, broker):
    broker.start()
    heard, running = broker.listen(), service(mqtt(broker))
    wait_until(lambda: statuses(heard), "the status")
    running.stop(signal.SIGKILL)
    wait_until(lambda: statuses(heard)[-1] == (False, None), "the will")
    late = broker.listen()
    wait_until(
        lambda: any(retained and not body["online"] for _, _, retained, body in list(late)),
        "the retained will",
    )


def test_every_alarm_arrives_after_an_outage_and_a_crash(service, broker):
    broker.start()
    heard, first = broker.listen(), service(JOURNAL + mqtt(broker))
    wait_until(lambda: statuses(heard), "the status")
    broker.stop()
    first.wait_for(kind="mqtt", state="raised")
    first.send(incident(0))
    first.wait_for(event="clear")
    first.stop(signal.SIGKILL)
    second = service(JOURNAL + mqtt(broker))
    second.send(incident(1))
    second.wait_for(event="clear")
    assert not alarm_ids(heard)

    broker.start()
    expected = {event["id"] for each in (first, second) for event in each.seen(event="alarm")}
    assert len(expected) == 2
    wait_until(lambda: alarm_ids(heard) == expected, "both alarms")
    second.wait_for(kind="mqtt", state="cleared")


def certificate(folder, name):
    key, cert = folder / f"{name}.key", folder / f"{name}.pem"
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext "
        "subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(
        [*command.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    return key, cert


@pytest.mark.parametrize(
    ("trusted", "password"),
    [("broker", "s3cret-word"), ("other", "s3cret-word"), ("broker", "s3cret-slip")],
)
def test_tls_and_passwords_are_enforced_and_never_shown(
    service, broker, tmp_path, trusted, password
):
    (key, cert), _ = certificate(tmp_path, "broker"), certificate(tmp_path, "other")
    subprocess.run(
        ["mosquitto_passwd", "-b", "-c", tmp_path / "users", "relay", "s3cret-word"], check=True
    )
    broker.start(f"certfile {cert}\nkeyfile {key}\npassword_file {tmp_path / 'users'}")
    heard = broker.listen("--cafile", cert, "-u", "relay", "-P", "s3cret-word")
    (tmp_path / "password").write_text(password + "\n")
    running = service(
        mqtt(broker, f'ca_file = "{trusted}.pem"\nusername = "relay"\npassword_file = "password"')
    )
    running.send(incident())
    if (trusted, password) == ("broker", "s3cret-word"):
        wait_until(lambda: alarm_ids(heard), "the alarm")
    else:
        running.wait_for(kind="mqtt", state="raised")
        assert not heard
    assert "s3cret" not in running.stop()[1] + str(running.events)


def test_the_rig_judges_a_board_over_a_pipe_and_mqtt(broker, cli, data, tmp_path):
    broker.start()
    site = tmp_path / "site.toml"
    text = (
        SITE.replace("7680", "16000")
        .replace('"float32"', '"int16"\nwidth = 7\ncounter = 6')
        .replace(" }", ", gain = 0.125 }")
    )
    site.write_text(text + mqtt(broker))
    subprocess.run(["mkfifo", tmp_path / "adc"], check=True)
    start = (
        f"{shlex.join([sys.executable, '-m', 'hifloc', 'run', '--config', str(site)])} "
        f">/dev/null 2>&1 & echo $! > {shlex.quote(str(tmp_path / 'pid'))}"
    )
    scenario = ROOT / "hil/scenarios/atp-bus-7.toml"
    try:
        status, out, _ = cli(
            "rig",
            scenario,
            "--data",
            data,
            "--send",
            tmp_path / "adc",
            "--site",
            site,
            "--restart",
            shlex.join(["sh", "-c", start]),
        )
    finally:
        subprocess.run(["sh", "-c", 'kill "$(cat pid)"'], cwd=tmp_path, check=True)
    assert (status, out.split()[0]) == (0, "pass")


def test_an_opendnp3_master_reads_the_points_and_cannot_operate(service, cli, data):
    port, results = free_port(), []
    running = service(f"[dnp3]\nport = {port}\n", site=SITE.replace("7680", "20000"))
    with polling(port) as (master, points):
        wait_until(
            lambda: [points.binary.get(k) for k in range(4)] == [False] * 4,
            "the idle points",
        )

        running.send(atp_frames("82"))
        update = running.wait_for(event="update")
        index = next(
            row["index"]
            for row in json_lines(cli("buses", "--json")[1])
            if row["bus"] == update["bus"]
        )
        expected = {
            0: index,
            1: round(100 * update["confidence"]),
            2: round(update["fault_current_a"]),
            3: 1,
        }
        wait_until(
            lambda: points.analog == expected and points.binary[0] and points.binary[1], "the alarm"
        )

        master.DirectOperate(
            opendnp3.ControlRelayOutputBlock(),
            0,
            lambda result: results.append([each.status for each in result.to_list()]),
        )
        wait_until(lambda: results, "the answer to a control")
        assert opendnp3.CommandStatus.SUCCESS not in results[0]
        wait_until(lambda: (True, 4, True) in points.history, "good health")
        running.unplug()
        wait_until(lambda: points.binary[4] is False, "the health point")


def test_the_contact_follows_the_alarm(service, tmp_path):
    environment, log = emulate_chip(tmp_path)
    running = service(
        '[contact]\nchip = "/dev/null"\nline = 17\nactive_low = true\n', environment=environment
    )
    running.send(incident())
    running.send(Signal(0.7).arc(Signal(0.7).between(0.4), 1).frames())
    running.wait_for(2, event="alarm")
    running.stop()
    assert log.read_text().splitlines() == [
        "hifloc takes 17 output=1 active_low=1",
        "1",
        "0",
        "1",
        "0",
    ]


def test_a_full_backlog_keeps_its_alarms():
    backlog = Backlog()
    backlog.put({"event": "alarm"})
    for _ in range(MOST_WAITING + 2):
        backlog.put({"event": "disturbance"})
    assert (backlog.take(), backlog.dropped) == ({"event": "alarm"}, 3)
