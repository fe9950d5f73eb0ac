"""Test mode, on the real service."""

import numpy as np

from hifloc import read_recording
from support import (
    DETECT_ONLY,
    SITE,
    STORED,
    Signal,
    faulted,
    incident,
    json_lines,
    site_of_feeders,
)


def test_a_simulated_record_gives_what_it_said_to_expect_marked_as_a_test(service, cli, tmp_path):
    timing = "--healthy", 5, "--fault", 1, "--after", 3, "--sample-rate", 7680
    said = cli("simulate", "--bus", 64, *timing, "-o", tmp_path / "t.cfg", "--json")[1]
    expected = json_lines(said)[0]["expected"]
    running = service(STORED)
    running.feed(np.zeros((7680, 6)))  # the test set is idle
    assert cli("test-mode", "--config", running.site)[0] == 0
    status = running.feed(read_recording(tmp_path / "t.cfg")[0])
    running.wait_for(event="clear", test=True)
    (alarm,), last = running.seen(event="alarm"), running.seen(event="update")[-1]
    assert alarm["test"] and last["test"] and alarm["capture"].endswith("-minor.cfg")
    assert alarm["phase"] == expected[0]["phase"]
    assert last["bus"] in [each["bus"] for each in expected[-2]["candidates"]]
    assert not (status["latched"] or status["healthy"]) and "test_mode" in status["problems"]


def test_it_ends_by_itself_and_the_next_fault_is_real(service, cli):
    running = service(DETECT_ONLY)
    cli("test-mode", "--config", running.site, "--minutes", 0.005)
    running.wait_for(kind="test_mode", state="cleared")
    assert running.feed(incident())["latched"]
    assert "test" not in running.wait_for(event="alarm")


def test_a_fault_that_outlasts_it_alarms_as_a_real_one(service, cli):
    running, burning = service(DETECT_ONLY + STORED), faulted(1, 0).frames()
    cli("test-mode", "--config", running.site)
    status = running.feed(faulted(1).frames())
    assert status["alarm"] and status["test"] and not status["latched"]
    assert "an alarm" not in cli("test-mode", "--config", running.site, "--minutes", 5)[2]
    running.feed(burning)
    cli("test-mode", "--config", running.site, "--end")
    status = running.feed(burning)
    assert status["alarm"] and status["latched"] and not status["test"]
    assert "test" not in running.wait_for(event="alarm", after_test=True)
    assert "an alarm stands" in cli("test-mode", "--config", running.site)[2]
    assert not running.feed(Signal(3).frames())["alarm"]


def test_one_feeder_is_tested_while_another_is_watched(service, cli):
    running = service(site=site_of_feeders("east", "west"))
    assert cli("test-mode", "--config", running.site, "--feeder", "north")[0] == 2
    cli("test-mode", "--config", running.site, "--feeder", "east")
    frames = faulted(1).frames()
    status = running.feed(np.hstack([frames, frames[:, 3:]]))
    assert running.wait_for(event="alarm", feeder="east")["test"]
    assert "test" not in running.wait_for(event="alarm", feeder="west")
    assert status["alarm"] and not status["test"]


def test_it_needs_a_running_service_and_a_time(cli, tmp_path):
    (site := tmp_path / "site.toml").write_text(SITE)
    assert "is not running" in cli("test-mode", "--config", site)[2]
    for minutes in (0, "nan", 1e6):
        assert "up to 480" in cli("test-mode", "--config", site, "--minutes", minutes)[2]
