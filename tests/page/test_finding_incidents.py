"""What needs attention, and every incident, in a real browser at a phone's width."""

import numpy as np
from playwright.sync_api import expect

from hifloc.hil.rig.sender import wait_until
from support import DETECT_ONLY, STORED, Signal, burst, faulted, incident, site_of_feeders

LONG_NAME = "Abcdefghij" * 12


def is_on_the_screen(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] <= 380 and box["y"] + box["height"] <= 800


def test_an_alarm_on_the_sixteenth_of_twenty_feeders_comes_first(service, page, port):
    names = [LONG_NAME if k == 15 else f"feeder {k}" for k in range(20)]
    running = service(f"{STORED}[page]\nport = {port}\n", site=site_of_feeders(*names))
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page).to_have_title("BLIND: north")
    frames = np.hstack([Signal(2).frames()[:, :3], *[Signal(2).frames()[:, 3:]] * 20])
    frames[:, 48:51] = incident(1)[:, 3:]
    running.feed(frames)
    expect(page).to_have_title("NOT RESET: north")
    assert is_on_the_screen(page.locator("#attention p").first)
    expect(page.locator("#attention p").first).to_contain_text("Phase B had a fault")
    assert is_on_the_screen(page.locator("#alarms h1"))
    link = page.get_by_role("link", name=".dat")
    link.scroll_into_view_if_needed()
    assert is_on_the_screen(link)


def test_each_unreset_phase_is_shown_and_a_reset_is_not_an_arc_going_out(service, page, port, cli):
    running = service(f"{DETECT_ONLY}{STORED}[page]\nport = {port}\n")
    running.feed(np.vstack([incident(0), incident(1), faulted(1, phase=2).frames()]))
    running.stop()
    running = service(f"{DETECT_ONLY}{STORED}[page]\nport = {port}\n")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("#alarms h1")).to_contain_text(["phase C", "phase A", "phase B"])
    expect(page.locator(".feeder")).to_contain_text("Phase A, B had a fault")
    page.get_by_role("link", name="Report and capture").first.click()
    cli("reset", "--config", running.site)
    expect(page.locator("#verdict")).to_contain_text("Ended by a reset")
    assert "went out" not in page.inner_text("#verdict")


def test_an_open_conductor_lasts_with_its_map_until_a_reset(service, page, port, cli, tmp_path):
    options = "--broken", "neither", "--bus", 52, "--phase", "A", "--load", 0.9, "--pv", 0
    cli("simulate", *options, "--sample-rate", 7680, "-o", tmp_path / "f.csv")
    first = service(f"{STORED}[page]\nport = {port}\n")
    first.feed(np.loadtxt(tmp_path / "f.csv", delimiter=",", skiprows=1)[:, 1:7])
    first.wait_for(kind="open_conductor")
    first.stop()
    running = service(f"{STORED}[page]\nport = {port}\n")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page).to_have_title("OPEN CONDUCTOR: north")
    expect(page.locator("#alarms .stretch").first).to_be_attached()
    page.locator("summary").click()
    cli(
        "mark",
        "--config",
        running.site,
        first.wait_for(kind="open_conductor")["id"],
        "--as",
        "true",
    )
    expect(page.locator("#alarms")).to_contain_text("Marked true")
    expect(page.locator("#search-list")).to_be_visible()
    assert "acknowledged the open conductor on A" in cli("reset", "--config", running.site)[1]
    expect(page.locator("#alarms section")).to_have_count(0)


def test_the_oldest_of_many_incidents_is_found_with_its_verdict(service, page, port, cli):
    extra = f"{DETECT_ONLY}{STORED}max_captures = 2\n[page]\nport = {port}\n"
    running = service(extra)
    running.feed(incident(1))
    for _ in range(55):
        running.feed(burst(0.1))
    running.feed(np.vstack([incident(0), incident(2), Signal(1).frames()]))
    oldest = running.wait_for(event="alarm")
    cli("mark", "--config", running.site, oldest["id"], "--as", "false", "--note", "a welder")
    running.stop()
    service(extra)
    page.goto(f"http://127.0.0.1:{port}/")
    page.get_by_role("link", name="All incidents").click()
    expect(page.locator(".incidents li")).to_have_count(50)
    page.get_by_role("link", name="Older").click()
    expect(page.locator(".incidents li")).to_have_count(8)
    page.get_by_label("Feeder").select_option("north")
    page.get_by_label("From").fill(oldest["utc"][:10])
    page.get_by_label("Verdict").select_option("false")
    page.get_by_role("button", name="Find").click()
    expect(page.locator(".incidents li")).to_contain_text(["has been removed"])
    page.locator(".incidents a").click()
    expect(page.locator("#verdict")).to_contain_text("a welder")
    assert page.goto(f"http://127.0.0.1:{port}/incidents?since=yesterday").status == 400
    page.goto(f"http://127.0.0.1:{port}/incidents?until=2001-01-01")
    expect(page.locator(".incidents li")).to_have_count(0)


def test_the_chart_marks_the_alarm_at_its_true_time(service, page, port, tmp_path):
    running = service(f"{DETECT_ONLY}[detector]\nconfirm_s = 0.6\n{STORED}[page]\nport = {port}\n")
    running.feed(burst(1.5))
    alarm = running.wait_for(event="alarm")
    wait_until((tmp_path / "c" / alarm["capture"]).exists, "the capture")
    page.goto(f"http://127.0.0.1:{port}/incident/{alarm['id']}")
    at = {
        text.text_content(): float(text.get_attribute("x").rstrip("%"))
        for text in page.locator(".chart").first.locator("text[x$='%']").all()
    }
    assert abs((at["alarm"] - at["onset"]) / (at["1.4"] - at["1.2"]) * 0.2 - 0.6) < 0.03
    assert page.locator(".chart text").nth(2).bounding_box()["height"] >= 11


def test_a_dead_input_has_no_frequency(service, page, port):
    running = service(f"{DETECT_ONLY}[page]\nport = {port}\n")
    running.feed(Signal(1).frames())
    page.goto(f"http://127.0.0.1:{port}/")
    wait_until(
        lambda: running.send(np.zeros((7680, 6))) or "no frequency" in page.inner_text(".feeder"),
        "the readings of a dead input",
    )
    assert "Hz" not in page.inner_text(".feeder table")
