"""SIGHUP, on the real service."""

import shutil
import signal

import pytest

from support import DETECT_ONLY, ROOT, SITE, STORED, Signal, faulted, incident

OTHER_FEEDERS = ROOT / "tests/releases/00bd12a/feeder.onnx"


def rewrite(running, text, count=1, **awaited):
    running.site.write_text(text)
    running.process.send_signal(signal.SIGHUP)
    return running.wait_for(count, **awaited or {"kind": "model_loaded"})


@pytest.fixture
def own(bundled, tmp_path):
    bundled.save(tmp_path / "own.onnx")
    return '[model]\npath = "own.onnx"\n'


def test_a_new_pickup_and_model_apply_without_losing_sight(service, own, bundled):
    running = service(DETECT_ONLY + "[detector]\npickup_a = 60\n")
    running.feed(Signal(1).frames())
    told = rewrite(running, SITE + own + "[detector]\npickup_a = 5\n")
    assert told["feeders"][0]["model_id"] == bundled.fingerprint
    assert "pickup_a from 60" in running.wait_for(kind="settings_changed")["message"]
    running.feed(faulted(1, 0).frames())  # with no healthy cycles since the reload
    alarm = running.wait_for(event="alarm")
    assert (alarm["model"], alarm["settings"]["pickup_a"]) == (bundled.card.name, 5)
    assert not running.seen(kind="restart_needed")


def test_what_needs_a_restart_is_named(service):
    running = service(DETECT_ONLY)
    changed = SITE.replace("7680", "8000").replace("input = 5", "input = 5, gain = 2")
    told = rewrite(running, changed + DETECT_ONLY + STORED, kind="restart_needed")
    assert told["changed"] == ["source.rate_hz", "[journal]", "[capture]", "[channels]"]


def test_a_site_file_that_cannot_be_read_changes_nothing(service):
    running = service(DETECT_ONLY)
    told = rewrite(running, SITE + "[detector]\npickup = 60\n", kind="site_file")
    assert "pickup" in told["message"] and told["state"] == "raised"
    assert running.feed(incident())["latched"]
    rewrite(running, SITE + DETECT_ONLY, kind="site_file", state="cleared")


def test_a_higher_pickup_waits_for_the_alarm_and_does_not_clear_it(service, cli):
    running = service(DETECT_ONLY + STORED)
    running.feed(faulted(1).frames())
    higher = SITE + DETECT_ONLY + STORED + "[detector]\npickup_a = 500\n"
    rewrite(running, higher, kind="settings_waiting")
    assert running.feed(faulted(3, 0).frames())["alarm"]
    running.feed(Signal(2).frames())
    running.wait_for(kind="settings_changed")
    running.feed(incident(1))
    assert len(running.seen(event="alarm")) == 1
    cli("reset", "--config", running.site)
    assert "last_run" not in running.status()["problems"]


def test_another_feeders_model_is_challenged_until_it_is_corrected(service, own, tmp_path):
    running = service(own)
    shutil.copy(OTHER_FEEDERS, tmp_path / "other.onnx")
    rewrite(running, SITE + own.replace("own", "other"))
    assert "last one was for" in running.wait_for(kind="model_doubt", state="raised")["message"]
    rewrite(running, SITE + own, 2)
    assert "model_doubt" not in running.feed(Signal(1).frames())["problems"]


def test_a_model_that_was_swapped_while_stopped_is_challenged(service, own, cli, tmp_path):
    shutil.copy(OTHER_FEEDERS, tmp_path / "other.onnx")
    first = service(own.replace("own", "other") + STORED)
    first.feed(Signal(1).frames())
    assert "the model is for" in first.wait_for(kind="model_doubt", state="raised")["message"]
    first.stop()
    running = service(own + STORED)
    assert "model_doubt" in running.feed(incident())["problems"]
    assert running.wait_for(event="alarm")["model_doubt"]
    cli("reset", "--config", running.site)
    running.wait_for(kind="model_doubt", state="cleared")
    running.stop()
    assert "model_doubt" not in service(own + STORED).feed(Signal(1).frames())["problems"]
