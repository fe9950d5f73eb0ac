"""The pages, in a real browser."""

import shutil

import numpy as np
import pytest

from support import HOSTILE, ROOT, Signal, atp, faulted, write_plain_csv


@pytest.fixture
def shown(browser, cli, tmp_path):
    """Runs a command with --report, and opens the page offline at a phone's width."""

    def show(*arguments):
        path, requests, complaints = tmp_path / "page.html", [], []
        assert cli(*arguments, "--report", path)[0] == 0
        page = browser.new_context(offline=True, viewport={"width": 400, "height": 800}).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())
        assert (requests, complaints) == ([path.as_uri()], [])
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert page.locator("img, script").count() == 0
        return page

    return show


def test_a_faults_page_gives_the_verdict_then_the_evidence(shown, data):
    page = shown("replay", atp("64"))
    assert (
        page.locator("body > :first-child h1")
        .inner_text()
        .startswith("High-impedance fault on phase A")
    )
    assert "64" in page.locator("#search-list td:last-child").all_text_contents()
    stretches = page.locator("#stretches tr:has(td)")
    assert page.locator("path.stretch").count() == 2 * stretches.count() > 0
    # At a phone's width, each chance and length is on the screen.
    assert stretches.first.bounding_box()["width"] <= 400
    assert page.evaluate("(t => t.scrollWidth - t.clientWidth)(stretches.firstChild)") == 0
    assert page.locator("figure > svg").count() == 9
    for words in ("onset", "alarm", "piecewise fit", "this fault"):
        assert words in page.inner_text("body")


def test_names_stay_text(shown, data, tmp_path):
    (tmp_path / "m.csv").write_text(f"file,bus\n{atp('7')},{HOSTILE}\n{atp('82')},82\n")
    page = shown(
        "train", "--recordings", tmp_path / "m.csv", "--features", "paper", "-o", tmp_path / "m"
    )
    assert "has no map" in page.inner_text("body")
    shutil.copy(atp("7"), tmp_path / f"{HOSTILE}.csv")
    page = shown("replay", tmp_path / f"{HOSTILE}.csv", "--model", tmp_path / "m")
    assert page.locator("h1").inner_text().endswith(f"bus {HOSTILE}")
    assert page.title().startswith(HOSTILE)


@pytest.mark.parametrize(
    ("frames", "verdict"),
    [
        (Signal(1).frames(), "No high-impedance fault was found"),
        (Signal(1).frames() * [1, 1, 1, 1, np.nan, 1], "Inconclusive: an arc cannot be ruled out"),
        (faulted().frames() * 3, "High-impedance fault on phase A, not located"),
    ],
    ids=["healthy", "blind", "another feeder"],
)
def test_a_page_says_what_the_signal_cannot_tell(shown, tmp_path, frames, verdict):
    page = shown("replay", write_plain_csv(tmp_path / "r.csv", frames, 7680))
    assert page.locator("h1").inner_text() == verdict


def test_an_open_conductor_that_does_not_arc_is_no_all_clear(shown, cli, tmp_path):
    options = ["--broken", "neither", "--bus", "52", "--phase", "A", "--load", 0.9, "--pv", 0]
    cli("simulate", *options, "-o", tmp_path / "f.csv")
    page = shown("replay", tmp_path / "f.csv")
    assert page.locator("h1").inner_text().startswith("Open conductor on phase A")
    assert page.locator("path.stretch").count() > 0


def test_training_draws_a_feeder_that_has_no_coordinates(shown, tmp_path):
    page = shown(
        "train",
        "--feeder",
        ROOT / "tests/small_50hz.dss",
        "--faults",
        1500,
        "--jobs",
        1,
        "-o",
        tmp_path / "m",
    )
    assert "layout is automatic" in page.inner_text("body")
    spots = page.locator("circle.shaded").evaluate_all(
        "all => all.map(c => c.cx.baseVal.value + ',' + c.cy.baseVal.value)"
    )
    assert len(spots) == 7 and len(set(spots)) >= 6


def test_evaluation_shows_error_confusion_and_calibration(shown):
    page = shown("evaluate", "--cases", 20, "--jobs", 1)
    assert page.locator("h2").all_inner_texts() == [
        "Expected error",
        "Buses that cannot be told apart",
        "Calibration",
    ]
    assert page.locator("circle.shaded").count() > 10


def test_a_fit_that_leaves_the_loop_is_not_drawn_and_the_close_up_can_be_driven_by(
    shown, cli, tmp_path
):
    options = "--bus", 64, "--phase", "A", "--load", 0.8, "--seed", 1, "--sample-rate", 7680
    cli("simulate", *options, "-o", tmp_path / "f.cfg")
    page = shown("replay", tmp_path / "f.cfg")
    assert "There is no fit" in page.inner_text("body")
    assert "piecewise fit" not in page.inner_text("body")
    assert "Why: an arc's shape" in page.inner_text(".verdict")
    assert "f.cfg, ieee123_pv, 01/01/2000 00:00:00" in page.inner_text("body")
    close_up = page.locator(".map").first
    ranks = close_up.locator(".rank").all_text_contents()
    assert sorted(map(int, ranks)) == list(
        range(1, page.locator("#stretches tr:has(td)").count() + 1)
    )
    assert close_up.locator(".best-guess, .scale").count() == 2 and page.locator(".switch").count()
    frame = close_up.bounding_box()
    for box in (each.bounding_box() for each in close_up.locator(".stretch").all()):
        for start, size in (("x", "width"), ("y", "height")):
            assert frame[start] <= box[start] <= frame[start] + frame[size] - box[size]


def test_an_open_conductor_keeps_its_warning_beside_an_arc(shown, cli, tmp_path):
    options = (
        "--broken",
        "source",
        "--fall",
        1,
        "--bus",
        52,
        "--phase",
        "A",
        "--load",
        0.9,
        "--pv",
        0,
    )
    cli("simulate", *options, "-o", tmp_path / "f.csv")
    headlines = shown("replay", tmp_path / "f.csv").locator("h1").all_inner_texts()
    assert [each.split(" on ")[0] for each in headlines] == [
        "High-impedance fault",
        "Open conductor",
    ]
