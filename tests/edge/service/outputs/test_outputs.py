"""Each output, against a counterpart that shares no code with it."""

import json
import shlex
import signal
import socket
import ssl
import subprocess
import sys
import time

import numpy as np
import pytest
from paho.mqtt.enums import MQTTProtocolVersion

from counterparts.gpio import emulate_chip
from counterparts.link import Link
from hifloc.edge.service.outputs import mqtt_link
from hifloc.edge.service.outputs.output import MOST_WAITING, Backlog, News
from hifloc.edge.service.site_file.reading import read_site
from hifloc.edge.service.status import Status
from hifloc.hil.rig.sender import wait_until
from support import ROOT, SITE, Signal, faulted, incident, site_of_feeders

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


def test_a_ca_with_no_key_usage_is_trusted_even_by_a_strict_python(broker, tmp_path, monkeypatch):
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    for command in (
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.pem",
        "req -newkey rsa:2048 -nodes -subj /CN=broker -keyout b.key -out b.csr",
        "x509 -req -in b.csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out b.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    broker.start(f"allow_anonymous true\ncertfile {tmp_path}/b.pem\nkeyfile {tmp_path}/b.key")
    usual = ssl.create_default_context

    def as_python_3_13(**options):
        (context := usual(**options)).verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    with pytest.raises(ssl.SSLError), socket.create_connection(("127.0.0.1", broker.port)) as plain:
        as_python_3_13(cafile=tmp_path / "ca.pem").wrap_socket(plain, server_hostname="127.0.0.1")
    monkeypatch.setattr(ssl, "create_default_context", as_python_3_13)
    (tmp_path / "site.toml").write_text(SITE + mqtt(broker, 'ca_file = "ca.pem"'))
    mqtt_link.Link.open(read_site(tmp_path / "site.toml").mqtt, "x", None).close()


@pytest.mark.parametrize("framing", ["width = 7\ncounter = 6", "framed = true"])
def test_the_rig_judges_a_board_over_a_pipe_and_mqtt(broker, cli, data, tmp_path, framing):
    broker.start()
    site = tmp_path / "site.toml"
    text = (
        SITE.replace("7680", "16000")
        .replace('"float32"', f'"int16"\n{framing}')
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


def retained_status(broker):
    command = [
        "mosquitto_sub",
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-t",
        "+/+/status",
        "-C",
        "1",
    ]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_no_retained_topic_is_healthy_for_a_dead_service_and_alarms_stay(service, broker, stop):
    broker.start()
    heard, running = broker.listen(), service(mqtt(broker), site=site_of_feeders("east", "west"))
    running.feed(np.hstack([Signal(2).frames(), faulted(2, 0.5).frames(1)[:, 3:]]))
    wait_until(lambda: alarm_ids(heard), "the alarm")
    assert broker.retained()["hifloc/north/east/status"]["healthy"]
    assert all(online for online, _ in statuses(heard))  # renewing a will does not send it
    running.stop(stop)
    wait_until(lambda: [online for online, _ in statuses(heard)].count(False) >= 3, "the wills")
    said = {
        topic.split("/")[-2]: [body.get(key) for key in ("online", "healthy", "alarm", "latched")]
        for topic, body in broker.retained().items()
    }
    alarmed = [False, False, True, True]
    assert said == {"east": [False, False, None, None], "west": alarmed, "north": alarmed}


def test_a_broker_that_takes_one_connection_still_gets_every_alarm(service, broker, tmp_path):
    (rules := tmp_path / "rules").write_text("topic read #\npattern write %c/#\n")
    broker.start(f"allow_anonymous true\nacl_file {rules}\nclientid_prefixes listener")
    own = 'client_id = "listener9"\ntopic = "listener9"'
    heard, running = (
        broker.listen(),
        service(mqtt(broker, own), site=site_of_feeders("east", "west")),
    )
    running.wait_for(kind="mqtt_will", state="raised")
    running.send(np.hstack([Signal(1).frames(), faulted(1, 0.5).frames(1)[:, 3:]]))
    wait_until(lambda: alarm_ids(heard), "the alarm")


def test_check_fails_a_broker_that_would_refuse_the_service(broker, cli, tmp_path):
    broker.start("allow_anonymous true\nretain_available false")
    (tmp_path / "adc").write_bytes(Signal(1.2).frames().astype("<f4").tobytes())
    (tmp_path / "site.toml").write_text(SITE + mqtt(broker))
    status, _, err = cli("check", "--config", tmp_path / "site.toml")
    assert (status, "Output mqtt fails" in err) == (1, True)


@pytest.mark.parametrize("version", [MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311])
def test_a_huge_message_is_never_buffered(broker, tmp_path, version):
    broker.start()
    (tmp_path / "site.toml").write_text(SITE + mqtt(broker))
    link, taken = (
        mqtt_link.Link(read_site(tmp_path / "site.toml").mqtt, "x", None, True, version),
        [],
    )
    link.subscribe("t", lambda _, payload: taken.append(len(payload)))
    command = [
        "mosquitto_pub",
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-q",
        "1",
        "-t",
        "t",
        "-s",
    ]
    for size in (5_000_000, 12_000):
        subprocess.run(command, input=b"x" * size, check=True)

    def has_gone():
        try:
            return link.check()
        except OSError:
            return True

    wait_until(lambda: taken or has_gone(), "the small one, or the end of the connection")
    link.close()
    assert taken == [12_000] * (version == MQTTProtocolVersion.MQTTv5)


def test_a_quick_reconnect_in_an_alarm_shows_no_all_clear_and_leaves_it_online(service, broker):
    broker.start()
    heard = broker.listen()
    with Link(broker.port) as link:
        running = service(f'[mqtt]\nhost = "127.0.0.1"\nport = {link.port}\n')
        wait_until(lambda: statuses(heard), "the status")
        link.loses_replies = True  # so that a status with no alarm is left unanswered
        running.send(Signal(1).frames())
        wait_until(lambda: link.lost, "a lost answer")
        running.send(faulted(1).frames())
        running.wait_for(event="alarm")
        link.cut_near_end()
        link.loses_replies = False
        wait_until(lambda: alarm_ids(heard), "the alarm")
        # The broker has ended the old session, so its will cannot come later.
        after_the_will = statuses(heard)[statuses(heard).index((False, None)) + 1 :]
        assert retained_status(broker)["online"]
    assert after_the_will[0] == (True, True)
    assert (True, False) not in after_the_will


def test_events_that_the_broker_denies_are_kept_until_it_takes_them(service, broker, tmp_path):
    rules = tmp_path / "rules"
    rules.write_text("topic read #\ntopic write hifloc/north/status\n")
    broker.start(f"allow_anonymous true\nacl_file {rules}")
    heard, running = broker.listen(), service(JOURNAL + mqtt(broker))
    running.send(faulted(1).frames())
    assert "denies hifloc/north/events" in running.wait_for(kind="mqtt", state="raised")["message"]
    wait_until(lambda: statuses(heard)[-1] == (True, True), "the status, which is allowed")
    wait_until(lambda: "mqtt" in retained_status(broker)["problems"], "the problem")
    rules.write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)
    wait_until(lambda: alarm_ids(heard), "the alarm")
    running.wait_for(kind="mqtt", state="cleared")


def test_the_heartbeat_stops_when_the_loop_hangs(service, broker, tmp_path):
    hanging = (
        "import os, sys, time; from hifloc.cli.main import main; "
        "from hifloc.edge.feeder_loop import FeederLoop; "
        "FeederLoop.process = lambda *_: time.sleep(600); sys.exit(main())"
    )
    broker.start()
    heard, running = (
        broker.listen(),
        service(mqtt(broker, "heartbeat_s = 0.5"), launcher=("-c", hanging)),
    )

    def beats():
        return [body["beats"] for topic, *_, body in list(heard) if topic.endswith("/heartbeat")]

    wait_until(lambda: len(beats()) > 2, "heartbeats")
    running.send(Signal(0.1).frames())
    time.sleep(1)
    before = beats()
    time.sleep(1.5)
    assert beats() == before == sorted(set(before))


def test_a_missing_chip_or_certificate_stops_nothing(service, tmp_path):
    environment, log = emulate_chip(tmp_path)
    extra = '[contact]\nchip = "chip"\nline = 17\n[mqtt]\nhost = "127.0.0.1"\nca_file = "absent"\n'
    running = service(extra, environment=environment)
    running.send(faulted(1).frames())
    running.wait_for(event="alarm")
    assert "certificates" in running.wait_for(kind="mqtt", state="raised")["message"]
    assert "cannot be taken" in running.wait_for(kind="contact", state="raised")["message"]
    (tmp_path / "chip").symlink_to("/dev/null")
    running.wait_for(kind="contact", state="cleared")
    assert log.read_text().splitlines()[0].endswith("value=1")


def test_the_contact_follows_the_alarm(service, tmp_path):
    environment, log = emulate_chip(tmp_path)
    running = service(
        '[contact]\nchip = "/dev/null"\nline = 17\nactive_low = true\n', environment=environment
    )
    running.send(incident())
    running.send(Signal(0.7).arc(Signal(0.7).between(0.4), 1).frames())
    running.wait_for(2, event="alarm")
    running.stop()
    taken, *levels = log.read_text().splitlines()
    assert taken == "hifloc takes 17 output=1 active_low=1 value=0"
    assert levels == ["1", "0", "1"]  # a stop is no all-clear


def test_a_full_backlog_keeps_its_alarms():
    backlog = Backlog()
    backlog.put(News(Status(), {"event": "alarm"}))
    for _ in range(MOST_WAITING + 2):
        backlog.put(News(Status()))
        backlog.put(News(Status(), {"event": "disturbance"}))
    assert backlog.take().event == {"event": "alarm"}
    assert len(backlog) == MOST_WAITING - 1


def test_a_broker_that_lacks_version_5_is_spoken_to_in_3(service, broker):
    broker.start()
    heard = broker.listen()
    with Link(broker.port, refuses=b"MQTT\x05") as link:
        running = service(f'[mqtt]\nhost = "127.0.0.1"\nport = {link.port}\n')
        running.send(faulted(1).frames())
        wait_until(lambda: alarm_ids(heard), "the alarm")
    assert link.refusals
