"""Captures of the real service, replayed."""

import numpy as np
import pytest

from hifloc.edge.service.outputs.capture import Capture
from hifloc.edge.service.site import CaptureSettings, Site
from hifloc.hil.reading.recording import Recording
from hifloc.hil.rig.sender import wait_until
from support import DETECT_ONLY, STORED, Signal, burst, incident, json_lines, named, watch


def saved(tmp_path, event):
    wait_until((path := tmp_path / "c" / event["capture"]).exists, "the capture")
    return path


def replayed(cli, path, *options):
    return json_lines(cli("replay", path, "--detect-only", "--json", *options)[1])


@pytest.mark.parametrize(("duration_s", "ohm"), [(0.1, 42), (5, 600)])
def test_a_near_miss_replays_to_the_same_near_miss(service, cli, tmp_path, duration_s, ohm):
    running = service(DETECT_ONLY + STORED)
    running.feed(np.vstack([Signal(5).frames(), burst(duration_s, 2, ohm, whole_s=8)]))
    live = running.wait_for(kind="arc_like")
    (again,) = replayed(cli, saved(tmp_path, live))
    for name in ("kind", "phases", "reason", "duration_s", "share_of_threshold"):
        assert again[name] == pytest.approx(live[name], abs=0.05)


def test_a_slow_build_up_is_captured_from_before_it_began(service, cli, tmp_path):
    signal = Signal(60)
    signal.arc(np.clip((signal.t - 20) / 30, 0, 1), ohm=270)
    running = service(DETECT_ONLY + STORED + "before_s = 1\n")
    running.feed(signal.frames())
    live = running.wait_for(event="alarm")
    assert live["time_s"] > 30
    (again,) = named(replayed(cli, saved(tmp_path, live)), "alarm")
    assert again["phase"] == live["phase"] and again["time_s"] > 5


def test_a_capture_replays_under_its_own_settings_unless_told_otherwise(service, cli, tmp_path):
    running = service(DETECT_ONLY + "[detector]\npickup_a = 40\n" + STORED)
    running.feed(burst(1))
    path = saved(tmp_path, running.wait_for(kind="arc_like"))
    assert [each["reason"] for each in replayed(cli, path)] == ["under_pickup"]
    assert "pickup_a from the default to 40" in cli("replay", path, "--detect-only")[2]
    assert named(replayed(cli, path, "--pickup", 3.5), "alarm")


def test_near_misses_never_push_out_an_alarms_capture(service, tmp_path):
    running, kept = service(DETECT_ONLY + STORED + "max_captures = 3\n"), []
    running.feed(incident())
    kept.append(saved(tmp_path, running.wait_for(event="alarm")))
    for count in range(1, 6):
        running.feed(burst(0.1))
        kept.append(saved(tmp_path, running.wait_for(count, kind="arc_like")))
    running.stop()
    assert [path.exists() for path in kept] == [True, False, False, False, True, True]


def test_a_capture_does_not_span_a_long_gap(tmp_path):
    site = Site("north", 7680, None, capture=CaptureSettings(tmp_path, 5, 1.2, 9))
    capture, frames = Capture(site, site.feeders[0], print, print), burst(0.1).astype("<f4")
    (miss,) = watch(frames, 7680)
    capture.add(0, frames[:9000])
    capture.add(7680 * 3600, frames[9000:])
    name = capture.want(miss | {"id": "0" * 32, "time_s": 3601.0}, [])
    capture.finish()
    assert 0 < Recording(tmp_path / name).duration_s < 50
