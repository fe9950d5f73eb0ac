"""Nothing is lost: the real process, under what a substation does to it."""

import fcntl
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

import comtrade
import numpy as np
import pytest

import hifloc
from hifloc.edge.locate.model import BUNDLED_MODEL
from hifloc.edge.service.journal.reader import read_journal
from hifloc.hil.rig.sender import wait_until
from support import SITE, Signal, atp_frames, incident, json_lines, named, watch

JOURNAL = '[journal]\npath = "journal.db"\n'
CAPTURE = '[capture]\nfolder = "captures"\n'
QUICK = "[detector]\nclear_s = 0.1\n"


def test_standard_input_gives_the_events_of_a_replay(data, bundled):
    frames = atp_frames("64").astype("<f4")
    command = [sys.executable, "-m", "hifloc", "run", "--stdin", "--rate", "20000", "--json"]
    done = subprocess.run(command, input=frames.tobytes() + b"odd", capture_output=True)
    expected, (start, *events) = watch(frames, 20_000, bundled), json_lines(done.stdout)
    assert done.returncode == 0
    assert (start["event"], start["version"]) == ("start", version("hifloc"))
    assert len(events) == len(expected) > 1
    assert all(
        ours.items() <= theirs.items() for ours, theirs in zip(expected, events, strict=True)
    )
    assert b"3 bytes into a frame" in done.stderr


def test_it_tells_systemd_and_stops_cleanly_on_sigterm(service, cli):
    running = service(JOURNAL)
    running.send(incident())
    running.wait_for(event="clear")
    wait_until(lambda: running.was_told("WATCHDOG=1"), "the watchdog")
    status, err = running.stop(signal.SIGTERM)
    assert (status, "Traceback" in err) == (0, False)
    assert running.was_told("STOPPING=1")
    assert json_lines(cli("events", "--config", running.site, "--json")[1]) == running.events
    assert "ALARM" in cli("events", "--config", running.site, "--alarms", "--last", 1)[1]


def test_the_site_file_sets_the_pickup(service):
    running, supply = service("[detector]\npickup_a = 40\n"), Signal(3)
    supply.arc(supply.between(0.4, 0.8)).arc(supply.between(2), phase=1, ohm=25)  # 27 and 65 A
    running.send(supply.frames())
    assert running.wait_for(event="alarm")["phase"] == "B"


def test_after_kill_9_every_announced_alarm_is_in_the_journal(service, tmp_path):
    announced, rng = set(), np.random.default_rng(0)
    flood = np.vstack([incident(k % 3) for k in range(3)])
    for _ in range(6):
        running = service(JOURNAL + QUICK)
        running.send(flood[:1])

        def feed(running=running):
            with suppress(OSError, ValueError):
                running.send(flood[1:])
                for _ in range(100):
                    running.send(flood)

        feeder = threading.Thread(target=feed)
        feeder.start()
        running.wait_for(event="alarm")
        time.sleep(rng.uniform(0, 0.15))
        running.process.kill()
        feeder.join()
        running.stop(signal.SIGKILL)
        announced |= {event["id"] for event in running.events}
        assert announced <= {event["id"] for event in read_journal(tmp_path / "journal.db")}


def test_with_the_disk_full_alarms_go_out_and_health_says_why(service, tmp_path):
    running = service(JOURNAL + CAPTURE)
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (0, most))  # no file may grow
    running.send(np.vstack([incident(), Signal(0.5).frames()]))
    alarm = running.wait_for(event="alarm")
    assert "journal.db" in running.wait_for(kind="journal", state="raised")["message"]
    assert "cannot be written" in running.wait_for(kind="capture", state="raised")["message"]
    assert not list((tmp_path / "captures").iterdir())

    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (most, most))
    running.wait_for(kind="journal", state="cleared")
    assert alarm in read_journal(tmp_path / "journal.db")
    running.wait_for(kind="capture", state="cleared")
    assert (tmp_path / "captures" / alarm["capture"]).exists()


@pytest.mark.parametrize(
    "spoil", [lambda data: b"?" * 9000, lambda data: data[:4096] + bytes(len(data) - 4096)]
)
def test_a_damaged_journal_is_set_aside_whole(service, tmp_path, spoil):
    service(JOURNAL).stop()
    path = tmp_path / "journal.db"
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    running = service(JOURNAL)
    running.send(incident())
    alarm, (aside,) = running.wait_for(event="alarm"), tmp_path.glob("journal.db.damaged-*")
    assert aside.name in running.wait_for(kind="journal")["message"]
    assert aside.read_bytes() == spoilt
    assert alarm in read_journal(path)


def test_another_programs_database_is_left_alone_and_stops_nothing(service, tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.db")) as connection:
        connection.execute("CREATE TABLE theirs (x)")
    running = service(JOURNAL)
    running.send(incident())
    running.wait_for(event="alarm")
    assert "not a hifloc journal" in running.wait_for(kind="journal", state="raised")["message"]
    assert not list(tmp_path.glob("*.damaged-*"))


@pytest.mark.parametrize("seed", range(3))
def test_with_samples_silently_lost_no_wrong_bus_is_named(service, data, seed):
    frames, running = atp_frames("64"), service(site=SITE.replace("7680", "20000"))
    running.send(frames[np.random.default_rng(seed).random(len(frames)) > 0.001])
    running.wait_for(kind="slipping", state="raised")
    running.unplug()
    running.wait_for(kind="source", state="raised")
    assert [each["bus"] for each in running.events if each.get("bus")] == []


def test_with_a_wrong_sample_rate_no_bus_is_named(service, data):
    running = service(site=SITE.replace("7680", "19200"))
    running.send(atp_frames("64"))
    assert "sample rate" in running.wait_for(event="alarm")["reason"]
    assert "57.6 Hz" in running.seen(kind="sample_rate")[0]["message"]


def test_a_step_of_the_clock_disturbs_neither_detection_nor_order(service, tmp_path):
    stepped = (
        "import os, sys, time; from hifloc.cli.main import main; true = time.time; "
        "time.time = lambda: true() - 86400 * os.path.exists(os.environ['STEP']); sys.exit(main())"
    )
    running = service(
        JOURNAL, launcher=("-c", stepped), environment={"STEP": str(tmp_path / "step")}
    )
    running.send(incident())
    running.wait_for(event="clear")
    (tmp_path / "step").touch()
    assert "-86400 s" in running.wait_for(kind="clock_step")["message"]
    running.send(incident(1))
    running.wait_for(2, event="alarm")
    first, second = named(read_journal(tmp_path / "journal.db"), "alarm")
    assert second["utc"] < first["utc"]
    assert second["onset_s"] - first["onset_s"] == pytest.approx(2, abs=0.02)


def test_sighup_swaps_the_model_and_a_bad_one_leaves_the_old(service, manifest, tmp_path):
    model, frames = tmp_path / "m.onnx", atp_frames("82")
    shutil.copy(BUNDLED_MODEL, model)
    running = service('[model]\npath = "m.onnx"\n' + QUICK, site=SITE.replace("7680", "20000"))
    model.write_bytes(model.read_bytes()[:5000])
    running.process.send_signal(signal.SIGHUP)
    assert "old model stays" in running.wait_for(kind="model", state="raised")["message"]
    running.send(np.vstack([frames[:12_000], np.tile(frames[5000:6000], (10, 1))]))
    assert running.wait_for(event="alarm")["zone"] == "81-83"

    hifloc.train_from_recordings(manifest).save(model)
    running.process.send_signal(signal.SIGHUP)
    running.wait_for(kind="model_loaded")
    running.send(frames[5000:])
    alarm = running.wait_for(2, event="alarm")
    assert (alarm["bus"], alarm["zone"]) == ("82", None)


def test_a_source_that_vanishes_is_reopened(service):
    running = service()
    running.send(Signal(0.5).frames().astype("<f4").tobytes()[:-7])
    running.pipe.unlink()
    running.unplug()
    running.wait_for(kind="source", state="raised")
    os.mkfifo(running.pipe)
    running.send(incident())
    running.wait_for(event="alarm")
    assert running.seen(kind="source", state="cleared")
    assert running.seen(kind="lost_frames")[0]["gaps"] == 1


def test_acquisition_goes_on_while_nobody_reads_the_console(tmp_path):
    (tmp_path / "site.toml").write_text(SITE + JOURNAL + QUICK)
    reading, writing = os.pipe()
    os.write(writing, b"x" * fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096))  # full already
    command = [sys.executable, "-m", "hifloc", "run", "--config", tmp_path / "site.toml", "--stdin"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=writing, bufsize=0) as process:
        for phase in range(3):
            process.stdin.write(incident(phase).astype("<f4").tobytes())
        wait_until(
            lambda: len(named(read_journal(tmp_path / "journal.db"), "clear")) == 3, "the journal"
        )
        process.terminate()
        assert process.wait(60) == 0
    os.close(reading)
    os.close(writing)


def test_a_capture_opens_in_comtrade_and_replays_to_the_same_verdict(
    service, data, bundled, tmp_path
):
    site = (
        SITE.replace("7680", "20000")
        .replace('"north"', '"north, 4 kV"')
        .replace("input = 3", "input = 3, delay_us = 50")
    )
    running, frames = service(CAPTURE, site=site), atp_frames("7")
    frames[:, 3] = np.roll(frames[:, 3], 1)
    running.send(frames)
    running.unplug()  # what there is must be saved, without waiting for the source's return
    path = tmp_path / "captures" / running.wait_for(event="alarm")["capture"]
    wait_until(path.exists, "the capture")
    record = comtrade.load(str(path))
    assert (record.frequency, record.analog_channel_ids[3], record.station_name) == (
        60,
        "IA",
        "north; 4 kV",
    )
    np.testing.assert_array_equal(record.analog[3][:9000], frames[:9000, 3].astype(np.float32))
    (live,), (replayed,) = running.seen(event="alarm"), named(hifloc.replay(path, bundled), "alarm")
    (undelayed,) = named(watch(atp_frames("7"), 20_000, bundled), "alarm")
    for alarm in (replayed, undelayed):
        assert (alarm["phase"], alarm["bus"]) == (live["phase"], live["bus"])
        odds = {"log_odds": live["arc"]["log_odds"]}  # which is rounded to a tenth
        assert alarm["arc"]["log_odds"] == pytest.approx(odds["log_odds"], abs=0.2)
        assert alarm["arc"] | odds == pytest.approx(live["arc"], rel=0.002)


def resident_kb(process):
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmRSS:")[1].split()[0])


def test_memory_and_disk_stay_flat_for_24_simulated_hours(service, tmp_path):
    site = SITE.replace("7680", "3000").replace("float32", "int16")
    running = service(JOURNAL + "max_mb = 0.25\n" + CAPTURE + "max_captures = 3\n", site=site)
    quiet, arcing = (Signal(60, rate_hz=3000, frequency_hz=50) for _ in range(2))
    minutes = [
        np.round(each.frames()).astype("<i2").tobytes()
        for each in (quiet, arcing.arc(arcing.between(5, 7)))
    ]
    sizes_kb = []
    for hour in range(24):
        for minute in range(60):
            running.send(minutes[minute % 15 == 0])
        running.wait_for(4 * hour + 4, event="clear")
        sizes_kb.append(resident_kb(running.process))
    running.stop()
    assert len(running.seen(event="alarm")) == 96
    # A leak grows every hour. The heap also takes a few steps of 2 MB, the size of a read.
    assert np.median(np.diff(sizes_kb[4:])) < 50
    assert max(sizes_kb) < sizes_kb[0] + 12_000
    assert (tmp_path / "journal.db").stat().st_size <= 250_000
    assert len(named(read_journal(tmp_path / "journal.db"), "alarm")) == 96
    assert len(list((tmp_path / "captures").iterdir())) == 6
