"""Earth faults and residual channels, on the real process."""

import json
import signal
import urllib.request

import numpy as np
import pytest
from three_wires import RATE_HZ, three_wires

from hifloc import replay
from hifloc.hil.rig.sender import wait_until
from support import SITE, Signal, free_port, named

THREE_WIRES = SITE.replace("7680", f"{RATE_HZ}\nwidth = 8") + (
    'in = { input = 6, ratio = "50:1" }\nvn = { input = 7 }\n'
    '[detector]\nearthing = "resonant"\n[model]\ndetect_only = true\n'
)
KEPT = '[journal]\npath = "journal.db"\n[capture]\nfolder = "captures"\nafter_s = 0.5\n'


def with_residuals(frames):
    return np.column_stack([frames, frames[:, 3:].sum(axis=1) / 50, frames[:, :3].sum(axis=1)])


def test_an_alarm_is_captured_shown_and_latched_and_stands_through_a_restart(
    service, cli, tmp_path
):
    frames = with_residuals(three_wires(12, lambda t: (t > 0.5) & (t < 8), 400, 2, coil=1.05))
    port = free_port()
    first = service(extra := f"{KEPT}[page]\nport = {port}\n", site=THREE_WIRES)
    first.send(frames[: 4 * RATE_HZ])
    alarm = first.wait_for(event="alarm", phase="C", evidence=["earth_fault"])
    wait_until((capture := tmp_path / "captures" / alarm["capture"]).exists, "the capture")
    assert ",IN,N," in capture.read_text() and "--earthing resonant" in capture.read_text()
    assert named(replay(capture, earthing="resonant"), "alarm")[0]["phase"] == "C"

    def page_shows_it():
        try:
            return (
                b"Earth fault on phase C"
                in urllib.request.urlopen(f"http://127.0.0.1:{port}").read()
            )
        except OSError:
            return False

    wait_until(page_shows_it, "the page")
    first.stop(signal.SIGTERM)

    second = service(extra, site=THREE_WIRES)
    second.wait_for(event="update", restored=True, evidence=["earth_fault"])
    second.send(frames[5 * RATE_HZ :])
    assert second.wait_for(event="clear")["end_s"] == pytest.approx(3.1, abs=0.2)
    assert "released phase C" in cli("reset", "--config", second.site)[1]
    assert not second.seen(kind="residual")


def test_a_residual_that_is_not_the_phases_sum_is_a_problem(service):
    running = service(site=THREE_WIRES)
    frames = with_residuals(three_wires(1.5, ohm=100))
    frames[:, 6] *= -1
    running.send(frames)
    assert "in is not the sum" in running.wait_for(kind="residual", state="raised")["message"]


def test_check_doubts_an_earthing_that_the_signals_contradict(cli, tmp_path):
    (site := tmp_path / "site.toml").write_text(THREE_WIRES)
    (tmp_path / "adc").write_bytes(
        with_residuals(Signal(1, RATE_HZ).frames()).astype("<f4").tobytes()
    )
    report = json.loads(cli("check", "--config", site, "--json")[1])
    assert report["earthing"]["fits"] == ["multi-grounded"]
    assert [each for each in report["doubts"] if "detector.earthing is resonant" in each]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"resonant"', '"delta"', "detector.earthing"),
        ("input = 7", "input = 6", "which in has already"),
        ("input = 7", "input = 7, delay_us = 5", "vn.delay_us"),
    ],
)
def test_a_wrong_setting_is_named(cli, tmp_path, old, new, said):
    (site := tmp_path / "site.toml").write_text(THREE_WIRES.replace(old, new))
    status, _, err = cli("check", "--config", site)
    assert status == 2 and said in err
