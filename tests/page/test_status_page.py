"""The status page of the real service, in a real browser."""

import http.client
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from importlib.metadata import version

import numpy as np
from playwright.sync_api import expect

from hifloc import replay
from hifloc.hil.rig.sender import wait_until
from support import (
    HOSTILE,
    SITE,
    STORED,
    Signal,
    atp_frames,
    faulted,
    incident,
    named,
    site_of_feeders,
)


def fetch(port, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as reply:
        return reply.status, reply.read()


def keep_sending(running, frames):
    def send():
        with suppress(OSError, ValueError):
            while running.process.poll() is None:
                running.send(frames)
                threading.Event().wait(len(frames) / 7680)

    threading.Thread(target=send, daemon=True).start()


def test_it_follows_each_feeder_by_itself_and_names_stay_text(service, page, port):
    running = service(f"[page]\nport = {port}\n", site=site_of_feeders("east", HOSTILE))
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator(".feeder h2")).to_have_text(["east", HOSTILE])
    expect(page.locator(".state")).to_have_text(["Blind: arcs cannot be seen"] * 2)
    healthy = Signal(0.5).frames()
    running.send(np.hstack([healthy, healthy[:, 3:]]))
    keep_sending(running, np.hstack([healthy, faulted(0.5, 0, 2).frames()[:, 3:]]))
    expect(page.locator(".state")).to_have_text(["ALARM on phase C", "No alarm"])
    expect(page.locator(".feeder").last).to_contain_text("2,402")
    expect(page.locator(".feeder").last).to_contain_text("least fault that could alarm is 3.5 A")
    expect(page.locator("#alarms h1")).to_contain_text(f"{HOSTILE}: Arc on phase C")
    expect(page).to_have_title("ALARM: north")


def test_it_says_when_the_service_hangs_and_when_it_has_gone(service, page, port):
    running, lost = service(f"[page]\nport = {port}\n"), page.locator("#lost")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(lost).to_be_hidden()
    expect(page.locator("#version")).to_have_text(f"hifloc {version('hifloc')}")
    running.process.send_signal(signal.SIGSTOP)
    expect(lost).to_be_visible()
    expect(lost).to_contain_text(re.compile(r"as of \d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC"))
    running.process.send_signal(signal.SIGCONT)
    expect(lost).to_be_hidden()
    running.stop(9)
    expect(lost).to_be_visible()


def test_an_incident_its_report_and_its_capture_outlast_a_restart(service, page, port, tmp_path):
    first = service(f"{STORED}[page]\nport = {port}\n")
    first.send(incident(1))
    first.wait_for(event="clear")
    first.stop()
    service(f"{STORED}[page]\nport = {port}\n")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator(".state")).to_contain_text("Phase B had a fault")
    page.locator("#incidents a").first.click()
    expect(page.locator("h2")).to_contain_text(["Waveforms", "Voltage against current", "Events"])
    for suffix in (".cfg", ".dat"):
        with page.expect_download() as download:
            page.get_by_role("link", name=suffix).click()
        download.value.save_as(tmp_path / f"saved{suffix}")
    assert download.value.suggested_filename.startswith("north-000001-")
    assert named(replay(tmp_path / "saved.cfg"), "alarm")[0]["phase"] == "B"


def test_it_is_read_only_local_and_serves_no_other_file(service, port):
    service(f"{STORED}[page]\nport = {port}\n")
    assert fetch(port, "/")[0] == 200
    for path in ("/site.toml", "/../site.toml", "/incident/../j.db", f"/incident/{'0' * 16}.dat"):
        assert fetch(port, path)[0] == 404
    assert fetch(port, "/", "POST")[0] == 405
    assert fetch(port, "/state", Host="elsewhere.example")[0] == 403
    with socket.socket() as other:
        assert other.connect_ex(("127.0.0.2", port)) != 0


def test_clients_that_never_read_do_not_hold_up_an_alarm(service, port):
    running = service(f"[page]\nport = {port}\n")
    with ExitStack() as stack:
        for _ in range(120):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20 + b"GET /")
        running.send(incident())
        running.wait_for(event="clear")
        assert not running.seen(kind="page")


def test_clients_that_trickle_keep_nobody_out_and_are_dropped(service, port):
    service(f"[page]\nport = {port}\n")
    assert fetch(port, "/")[0] == 200

    def is_open(client):
        with suppress(OSError):
            return client.send(b"G")

    with ExitStack() as stack:
        address = "127.0.0.1", port
        clients = [stack.enter_context(socket.create_connection(address)) for _ in range(150)]
        clients = [*filter(is_open, clients)]
        assert fetch(port, "/")[0] == 200
        assert any(map(is_open, clients[-50:]))  # it was served before their time ran out
        wait_until(lambda: not [*filter(is_open, clients)], "all to be dropped")


def test_a_renamed_feeders_alarm_keeps_its_name_its_map_and_its_capture(service, page, port, data):
    site = site_of_feeders("east", "west").replace("model.detect_only = true", "")
    site, frames = site.replace("7680", "20000"), atp_frames("82")
    first = service(f"{STORED}[page]\nport = {port}\n", site=site)
    first.send(
        np.hstack([frames[:, :3], np.resize(frames[:1000, 3:], (len(frames), 3)), frames[:, 3:]])
    )
    first.wait_for(event="update")
    first.stop()
    service(f"{STORED}[page]\nport = {port}\n", site=site.replace("west", "south"))
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator(".feeder h2")).to_have_text(["west (former)", "east", "south"])
    expect(page.locator(".state").first).to_have_text("ALARM on phase A")
    expect(page.locator("#alarms h1")).to_contain_text("west: Arc")
    expect(page.locator("#alarms .stretch").first).to_be_attached()
    assert fetch(port, page.get_by_role("link", name=".dat").get_attribute("href"))[0] == 200


def test_a_port_that_is_taken_stops_no_detection_and_is_tried_again(service, port):
    with socket.create_server(("127.0.0.1", port)):
        running = service(f"[page]\nport = {port}\n", site=SITE)
        running.send(incident())
        running.wait_for(event="alarm")
        running.wait_for(kind="page", state="raised")
    wait_until(lambda: running.seen(kind="page", state="cleared"), "the page")
    wait_until(lambda: b"Arc on phase A" in fetch(port, "/")[1], "the incident")


def test_the_demo_shows_a_fault_on_its_map(page, port):
    command = [sys.executable, "-m", "hifloc", "demo", "--serve", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as demo:
        try:
            address = demo.stderr.readline().split()[1].decode()
            wait_until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0, "the page")
            page.goto(address)
            expect(page.locator("#alarms .stretch").first).to_be_attached()
            expect(page.locator(".state")).to_contain_text(["ALARM", "No alarm", "No alarm"])
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
