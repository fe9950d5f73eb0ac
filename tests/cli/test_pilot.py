"""A test set's file, verdicts, and the review of a period."""

import shutil
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest

from counterparts.service import Running
from hifloc.hil.rig.sender import wait_until
from hifloc.report.incidents import Incident
from hifloc.report.review import recurring_places
from support import HOSTILE, ROOT, SITE, STORED, Signal, burst, json_lines, site_of_feeders


def test_a_test_sets_file_is_the_same_fault_in_secondary_values(cli, tmp_path):
    fault = "simulate", "--bus", 64, "--phase", "A", "--sample-rate", 4800
    status, said, _ = cli(*fault, "-o", tmp_path / "t.cfg", "--ct", "400:1", "--vt", "2400:69.3")
    cli(*fault, "-o", tmp_path / "t.csv")
    record = comtrade.load(str(tmp_path / "t.cfg"))
    assert (status, record.rev_year, record.frequency) == (0, "1999", 60)
    assert {each.pors for each in record.cfg.analog_channels} == {"S"}
    primary = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)[:, 1:7]
    secondary = np.array(record.analog).T * np.repeat([2400 / 69.3, 400], 3)
    assert np.abs(secondary - primary).max() < 0.1
    assert "Expect an ALARM" in said and "Arc on phase A" in (tmp_path / "t.hdr").read_text()
    assert "ALARM" in cli("replay", tmp_path / "t.cfg")[1]
    assert "Expect no alarm" in cli(*fault, "--pickup", 300, "-o", tmp_path / "t.cfg")[1]


@pytest.mark.parametrize("words", [("t.csv", "--ct", "600:5"), ("t.cfg", "--vt", "0:120")])
def test_bad_ratios_write_nothing(cli, tmp_path, words):
    assert cli("simulate", "-o", tmp_path / words[0], *words[1:])[0] == 2
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """24 s: on the second feeder a 27 A alarm, a 9 A alarm, a brief arc and a small one."""
    folder = tmp_path_factory.mktemp("pilot")
    site = site_of_feeders("east", HOSTILE).replace("model.detect_only = true", "")
    running = Running(folder, STORED, site=site)
    for duration_s, phase, ohm in ((1, 0, 60), (1, 1, 180), (0.1, 2, 42), (2, 2, 600)):
        arc = burst(duration_s, phase, ohm, whole_s=6)
        running.feed(np.hstack([arc[:, :3], Signal(6).frames(1)[:, 3:], arc[:, 3:]]))
    wait_until(lambda: len(list(folder.glob("c/*/*.cfg"))) == 4, "the captures")
    running.stop()
    return folder, running.events


@pytest.fixture
def pilot(watched, tmp_path):
    folder, events = watched
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("adc"))
    return tmp_path / "site.toml", [each for each in events if each["event"] == "alarm"], events


def review(cli, site, *options):
    status, said, complaints = cli("review", "--config", site, "--json", *options)
    assert (status, complaints) == (0, "")
    return json_lines(said)[0]


def test_a_verdict_is_journalled_and_the_last_one_counts(cli, pilot):
    site, (first, second), events = pilot
    update = next(each for each in events if each["event"] == "update")
    assert cli("mark", "--config", site, update["id"], "--as", "false")[0] == 0
    cli("mark", "--config", site, first["id"][:8], "--as", "true", "--note", HOSTILE)
    cli("mark", "--config", site, second["id"], "--as", "false")
    marks = json_lines(cli("events", "--config", site, "--kind", "verdict", "--json")[1])
    assert [each["verdict"] for each in marks] == ["false", "true", "false"]
    assert marks[0]["event_id"] == first["id"] and marks[1]["note"] == HOSTILE
    east, other = review(cli, site)["feeders"]
    assert other["alarms"] == {"true": 1, "false": 1, "test": 0, "unmarked": 0}
    assert (other["near_misses"], other["brief_strikes"], east["near_misses"]) == (2, 1, 0)
    assert 3600 * east["watched_h"] == pytest.approx(24, abs=1)


def test_a_running_service_announces_a_verdict_and_counts_its_unsaved_time(cli, service):
    running = service(STORED)
    running.feed(np.vstack([burst(0.5), np.zeros((2 * 7680, 6)), Signal(1).frames()]))
    alarm = running.wait_for(event="alarm")
    assert cli("mark", "--config", running.site, alarm["id"], "--as", "test")[0] == 0
    assert running.wait_for(event="verdict")["verdict"] == "test"
    running.feed(Signal(10).frames())
    (feeder,) = review(cli, running.site)["feeders"]
    assert 3600 * feeder["watched_h"] == pytest.approx(15, abs=1.5)
    assert 3600 * feeder["blind_h"] > 1.5 and feeder["alarms"]["test"] == 1


def test_what_is_no_incidents_id_is_refused(cli, pilot):
    site, _, events = pilot
    for event_id in ("0" * 32, "1", events[0]["id"]):
        assert cli("mark", "--config", site, event_id, "--as", "true")[0] == 2
    assert not cli("events", "--config", site, "--kind", "verdict")[1]


@pytest.mark.parametrize(
    ("options", "would"),
    [
        (["--replay"], ["alarm", "alarm", "near_miss", "near_miss"]),
        (["--pickup", 15], ["alarm", "near_miss", "near_miss", "nothing"]),
        (["--pickup", 2, "--confirm", 0.06], ["alarm"] * 4),
    ],
)
def test_other_settings_are_tried_on_the_captures(cli, pilot, options, would):
    assert [each["would"] for each in review(cli, pilot[0], *options)["replayed"]] == would


def test_a_capture_that_is_too_short_or_gone_gives_no_answer(cli, service, tmp_path):
    running = service(STORED)
    running.feed(burst(3, whole_s=6))
    running.stop()
    assert review(cli, running.site, "--confirm", 2)["replayed"][0]["would"] == "undecided"
    shutil.rmtree(tmp_path / "c")
    assert review(cli, running.site, "--confirm", 2)["replayed"][0]["would"] == "no_capture"


def test_events_are_chosen_by_date_feeder_and_kind(cli, pilot):
    def count(*options):
        status, said, _ = cli("events", "--config", pilot[0], "--json", *options)
        return len(json_lines(said)) if status == 0 else None

    first, last = (pilot[2][k]["utc"][:10] for k in (0, -1))
    assert count("--kind", "near_miss") == count("--kind", "arc_like") == 2
    assert count("--alarms", "--feeder", HOSTILE, "--since", first, "--until", last) == 2
    assert count("--alarms", "--feeder", "east") == count("--until", "2001-01-01") == 0
    assert count("--since", datetime.now(UTC).isoformat()) == 0
    assert count("--since", "31/12/2026") is None
    assert review(cli, pilot[0], "--until", "2001-01-01")["days"] == []


def test_an_alarm_is_listed_with_its_final_location(cli, pilot):
    site, (alarm, _), events = pilot
    final = [each for each in events if each["event"] == "update" and each["phase"] == "A"][-1]
    listed = json_lines(cli("events", "--config", site, "--incidents", "--json")[1])
    assert len(listed) == 4
    assert (listed[0]["id"], listed[0]["candidates"]) == (alarm["id"], final["candidates"])
    assert "its final location" in cli("events", "--config", site, "--alarms")[1]


def test_the_reviews_page_works_offline_at_a_phones_width(cli, pilot, browser, tmp_path):
    path = tmp_path / "review.html"
    said = cli("review", "--config", pilot[0], "--pickup", 15, "--report", path)[1]
    assert "1 of 2 unmarked alarms" in said
    page = browser.new_context(offline=True, viewport={"width": 390, "height": 800}).new_page()
    page.goto(path.as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (page.locator(".chart").count(), page.locator("img, script").count()) == (8, 0)
    assert HOSTILE in page.inner_text("body")


@pytest.mark.parametrize("release", ["90e2e0b", "00bd12a"])
def test_a_released_journal_is_reviewed_and_marked(cli, tmp_path, release):
    shutil.copy(ROOT / f"tests/releases/{release}/journal.db", tmp_path / "j.db")
    (site := tmp_path / "site.toml").write_text(SITE + STORED)
    before = review(cli, site)
    assert before["feeders"][0]["watched_h"] is None
    assert cli("mark", "--config", site, before["incidents"][0]["id"], "--as", "true")[0] == 0
    assert review(cli, site)["incidents"][0]["verdict"] == "true"


def test_a_place_recurs_only_in_the_likelier_part_of_lists():
    def located(name, *buses):
        candidates = [
            {"bus": b, "probability": p} for b, p in zip(buses, (0.5, 0.3, 0.1), strict=True)
        ]
        return Incident(
            (
                {
                    "event": "alarm",
                    "id": name,
                    "utc": name,
                    "bus": buses[0],
                    "candidates": candidates,
                },
            )
        )

    incidents = [
        located("a", "1", "2", "9"),
        located("b", "2", "3", "9"),
        located("c", "7", "8", "9"),
    ]
    assert [(each["bus"], each["incidents"]) for each in recurring_places(incidents)] == [
        ("2", ["a", "b"])
    ]
