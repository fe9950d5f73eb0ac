"""What a substation may do between an alarm and its end, on the real process."""

import os
import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from counterparts.scada import polling
from hifloc.edge.locate.model import BUNDLED_MODEL
from hifloc.edge.service.journal.reader import read_journal
from hifloc.hil.rig.sender import wait_until
from support import SITE, Signal, erratic, faulted, free_port, incident, named, site_of_feeders

JOURNAL = '[journal]\npath = "j.db"\n'
CAPTURE = '[capture]\nfolder = "c"\n'
ONSET, ARC, SOUND = faulted(1.5, 0.5).frames(), faulted(3, 0).frames(), Signal(3).frames()


def alarmed(service, extra=JOURNAL, frames=ONSET, **options):
    running = service(extra, **options)
    running.send(frames)
    running.wait_for(event="alarm")
    return running


def fill_the_disk(running):
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (0, most))


def west(frames):
    return np.hstack([Signal(len(frames) / 7680).frames(1), frames[:, 3:]])


def test_standard_input_that_stalls_is_blind(tmp_path):
    command = [sys.executable, "-m", "hifloc", "run", "--stdin", "--rate", "7680", "--detect-only"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(SOUND.astype("<f4").tobytes())
        process.stdin.flush()
        assert any(b"standard input gives no frames" in line for line in process.stdout)


def test_a_loop_that_hangs_is_not_healthy(service, tmp_path):
    hanging = (
        "import os, sys, time; from hifloc.cli.main import main; "
        "from hifloc.edge.service.watch import Watch; take = Watch.take; "
        "Watch.take = lambda *a: time.sleep(99 * os.path.exists(os.environ['HANG'])) or take(*a); "
        "sys.exit(main())"
    )
    port, options = free_port(), {"environment": {"HANG": str(tmp_path / "hang")}}
    running = service(f"[dnp3]\nport = {port}\n", launcher=("-c", hanging), **options)
    with polling(port) as (_, points):
        wait_until(lambda: running.feed(SOUND) and points.binary.get(4), "good health")
        (tmp_path / "hang").touch()
        wait_until(lambda: not points.binary[4], "the health point")
    assert not running.seen(kind="source")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (site_of_feeders("east", "west"), site_of_feeders("east", "renamed")),
        (site_of_feeders("east", "west"), SITE.replace("rate_hz", "width = 9\nrate_hz")),
        (
            SITE.replace("rate_hz", "width = 9\nrate_hz").replace("input = 3", "input = 6"),
            site_of_feeders("east", "west"),
        ),
    ],
    ids=["renamed", "to one", "from one"],
)
def test_a_former_feeders_alarm_stands_under_its_name_until_reset(service, cli, before, after):
    first = alarmed(service, frames=west(ONSET), site=before)
    first.stop(signal.SIGKILL)
    for _ in range(2):
        running = service(JOURNAL, site=after)
        status = running.feed(west(SOUND))
        assert (status["alarm"], status["healthy"]) == (True, False)
        assert "no longer has that feeder" in status["messages"]["last_run"]
        assert not running.seen(event="clear")
        running.stop()
    running = service(JOURNAL, site=after)
    assert "released phase A" in cli("reset", "--config", running.site)[1]
    clear, alarm = running.wait_for(event="clear"), first.seen(event="alarm")[0]
    assert (clear.get("feeder"), clear["by_reset"]) == (alarm.get("feeder"), True)
    status = running.feed(west(SOUND))
    assert (status["alarm"], status["latched"], status["healthy"]) == (False, False, True)


@pytest.mark.parametrize(
    "site",
    [
        SITE.replace("input = 3 }", "input = 3, ratio = 0.9 }"),
        SITE + "[detector]\npickup_a = 50\n",
        SITE + '[detector]\nearthing = "isolated"\n',
    ],
    ids=["ratio", "pickup", "earthing"],
)
def test_an_alarm_is_seen_to_end_only_under_its_own_settings(service, site):
    alarmed(service).stop()
    changed = service(JOURNAL, site=site)
    status = changed.feed(np.vstack([ARC, SOUND]))
    assert (status["alarm"], "settings have changed" in status["messages"]["last_run"]) == (1, 1)
    changed.stop()
    status = service(JOURNAL).feed(SOUND)
    assert (status["alarm"], status["latched"], status["healthy"]) == (False, True, True)


def rewritten(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize(
    ("spoil", "still_has_the_alarm"),
    [
        (lambda path: path.write_bytes(b""), False),
        (lambda path: path.unlink(), False),
        (lambda path: shutil.copy(path.with_name("backup"), path), False),
        (rewritten(b'"memories"', b'"memorier"'), True),
        (rewritten(b'"latched": ["A"]', b'"latched": ["B"]'), True),
    ],
    ids=["emptied", "removed", "older", "a key", "a value"],
)
def test_without_the_last_runs_state_it_is_not_healthy_until_reset(
    service, cli, tmp_path, spoil, still_has_the_alarm
):
    service(JOURNAL).stop()
    shutil.copy(tmp_path / "j.db", tmp_path / "backup")
    (first := alarmed(service)).stop()
    spoil(tmp_path / "j.db")
    for _ in range(2):
        running = service(JOURNAL)
        status = running.feed(ARC)
        assert (status["problems"], status["alarm"]) == (["last_run"], still_has_the_alarm)
        running.stop()
    kept = named(read_journal(tmp_path / "j.db"), "alarm")
    assert kept == first.seen(event="alarm") * still_has_the_alarm
    running = service(JOURNAL)
    assert cli("reset", "--config", running.site)[0] == 0
    assert running.feed(SOUND)["healthy"]


def test_check_and_reset_take_a_damaged_record_of_standing_alarms(service, cli, tmp_path):
    (first := alarmed(service)).stop()
    rewritten(b'"memories"', b'"memorier"')(tmp_path / "j.db")
    first.pipe.unlink()
    first.pipe.write_bytes(SOUND.astype("<f4").tobytes())
    status, _, err = cli("check", "--config", first.site)
    assert (status, "does not show which alarms stood" in err) == (1, True)
    assert "phase A still has its alarm" in cli("reset", "--config", first.site)[1]
    assert len(list(tmp_path.glob("j.db.damaged-*"))) == 1


def test_a_journal_that_is_removed_under_the_service_is_made_again(service, tmp_path):
    first = alarmed(service)
    (tmp_path / "j.db").unlink()
    wait_until((tmp_path / "j.db").exists, "a new journal")
    first.stop()
    status = service(JOURNAL).feed(ARC)
    assert (status["alarm"], status["healthy"]) == (True, True)


def test_an_alarm_that_a_full_disk_did_not_take_is_not_forgotten(service):
    fill_the_disk(first := service(JOURNAL))
    first.send(ONSET)
    first.wait_for(event="alarm")
    first.stop()
    full = (
        "import resource, sys; from hifloc.cli.main import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); sys.exit(main())"
    )
    second = service(JOURNAL, launcher=("-B", "-c", full))
    assert second.feed(ARC)["problems"] == ["journal", "last_run"]
    second.stop()
    assert "could not be written" in service(JOURNAL).feed(ARC)["messages"]["last_run"]


@pytest.mark.parametrize("name", ["site.toml", "copy.toml"])
def test_a_second_service_is_refused(service, tmp_path, name):
    first = alarmed(service)
    (tmp_path / name).write_text(first.site.read_text())
    command = [sys.executable, "-m", "hifloc", "run", "--config", tmp_path / name]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "stop that one" in done.stderr, done.stdout) == (2, True, "")
    assert first.status()["alarm"]


@pytest.mark.parametrize("is_restarted", [False, True])
@pytest.mark.parametrize("kind", ["steady", "erratic", "gone"])
def test_an_alarm_that_is_reset_unseen_returns_if_its_fault_burns(service, cli, kind, is_restarted):
    arc = erratic(Signal(4.5), 0.5).frames() if kind == "erratic" else np.vstack([ONSET, ARC])
    running = alarmed(service, frames=arc[: len(ONSET)])
    running.unplug()
    running.wait_for(kind="source", state="raised")
    assert "released phase A" in cli("reset", "--config", running.site)[1]
    assert running.wait_for(event="clear")["by_reset"]
    if is_restarted:
        running.stop(signal.SIGKILL)
        running = service(JOURNAL)
    status = running.feed(SOUND if kind == "gone" else arc[len(ONSET) :])
    assert (status["alarm"], status["latched"]) == (kind != "gone",) * 2
    assert status["healthy"]
    if kind == "steady":  # an erratic one may also alarm afresh
        assert running.wait_for(event="alarm", returned=True)["incident"] == 2 - is_restarted
        assert not running.feed(SOUND)["alarm"]


def test_a_damaged_model_stops_no_detection(service, tmp_path):
    data = bytearray(BUNDLED_MODEL.read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "m.onnx").write_bytes(data)
    running = alarmed(service, '[model]\npath = "m.onnx"\n')
    assert "m.onnx" in running.wait_for(kind="model", state="raised")["message"]
    assert "model file" in running.seen(event="alarm")[0]["reason"]
    shutil.copy(BUNDLED_MODEL, tmp_path / "m.onnx")
    os.kill(running.process.pid, signal.SIGHUP)
    running.wait_for(kind="model", state="cleared")


def test_a_capture_that_a_kill_cut_short_is_said_to_be_lost_once(service):
    first = alarmed(service, JOURNAL + CAPTURE, ONSET[:6500])
    first.stop(signal.SIGKILL)
    second = service(JOURNAL + CAPTURE)
    assert (
        second.wait_for(kind="capture_lost")["capture"] == first.seen(event="alarm")[0]["capture"]
    )
    second.stop()
    (third := service(JOURNAL + CAPTURE)).feed(SOUND)
    assert not third.seen(kind="capture_lost")


def test_each_capture_that_a_full_disk_refuses_is_said_to_be_lost(service):
    fill_the_disk(running := service(CAPTURE + "[detector]\nclear_s = 0.1\n"))
    running.send(np.vstack([incident(k % 3) for k in range(6)]))
    running.wait_for(6, event="alarm")
    running.stop()
    lost, alarms = running.seen(kind="capture_lost"), running.seen(event="alarm")
    assert sorted(each["capture"] for each in lost) == [each["capture"] for each in alarms]


def test_names_are_taken_as_their_languages_spell_them(service, cli):
    names = "\u0645\u06cc\u200c\u062f\u0627\u0646", "\u5317\u3000\u7dda"
    running = alarmed(service, frames=west(ONSET), site=site_of_feeders(*names))
    assert names[1] in cli("events", "--config", running.site)[1]
