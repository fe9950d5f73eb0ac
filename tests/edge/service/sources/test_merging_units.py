"""Sampled values over a cable, into the real service."""

import subprocess
import sys

import numpy as np
import pytest

from counterparts.network import LIBIEC61850
from counterparts.packets import counts_of, floats_of, pcap, stream
from support import Signal, faulted, json_lines

SITE = """
version = 1
name = "bay"
[source]
kind = "sampled-values"
interface = "near"
rate_hz = 4800
"""
ONE = 'stream = "MU01"\n{}\n[model]\ndetect_only = true\n'
PLAYER = """
import socket, sys, time
from open61850.pcap import read_pcap
cable, began_s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW), time.time() - 10**9
cable.bind(("far", 0))
for frame in read_pcap(sys.argv[1]):
    if (early_s := began_s + frame.timestamp - time.time()) > 0.002:
        time.sleep(early_s)
    cable.send(frame.data)
"""


@pytest.fixture
def send(network, tmp_path):
    def play(packets):
        (tmp_path / "sent.pcap").write_bytes(pcap(sorted(packets, key=lambda each: each[0])))
        done = network.run(sys.executable, "-c", PLAYER, tmp_path / "sent.pcap")
        assert done.returncode == 0, done.stderr

    return play


def published(network, tmp_path, rate_hz, per_frame, **streams):
    np.savez(tmp_path / "streams.npz", rate_hz=rate_hz, per_frame=per_frame, **streams)
    return network.start(*LIBIEC61850, "publish", "far", tmp_path / "streams.npz")


def test_feeders_share_libiec61850s_voltages_and_only_the_faulted_one_alarms(
    network, service, tmp_path
):
    feeders = "".join(
        f'[[feeder]]\nname = "{name}"\nstream = "{name}CT"\nmodel.detect_only = true\n'
        for name in ("east", "west")
    )
    running = service(f'voltage_stream = "busVT"\n{feeders}', site=SITE, network=network)
    healthy, arcing = (counts_of(faulted(2.2, at_s, 2, rate_hz=4800).frames()) for at_s in (9, 1.5))
    streams = {"busVT": healthy * np.repeat([0, 1], 4), "eastCT": healthy[:, :4]}
    assert published(network, tmp_path, 4800, 2, **streams, westCT=arcing[:, :4]).wait(60) == 0
    running.wait_for(kind="source", state="raised", feeder="east", time_s=2.2)
    (alarm,) = running.seen(event="alarm")
    assert (alarm["feeder"], alarm["phase"]) == ("west", "C")
    assert alarm["onset_s"] == pytest.approx(1.5, abs=0.02)
    assert not running.seen(kind="lost_frames")


def test_check_lists_the_streams_that_it_hears(network, tmp_path):
    counts = np.tile(counts_of(Signal(1, 4800).frames()), (60, 1))
    published(network, tmp_path, 4800, 2, MU01=counts, other=counts[:, :4])
    (site := tmp_path / "site.toml").write_text(SITE + ONE.format(""))
    heard = network.start("dumpcap", "-qc", 50, "-i", "near", "-f", "vlan or ether proto 0x88ba",
                          "-w", tmp_path / "x", stderr=subprocess.DEVNULL)  # fmt: skip
    heard.wait(60)
    bus, wiring = json_lines(network.hifloc("check", "--config", site, "--json").stdout)
    found = {each["stream"]: (each["rate_hz"], each["inputs"]) for each in bus["streams"]}
    assert found == {"MU01": (4800, 8), "other": (4800, 4)}
    assert (wiring["frequency_hz"], wiring["doubts"]) == (pytest.approx(60, abs=0.01), [])


@pytest.mark.parametrize(
    ("spoilt", "kind"),
    [
        ({"quality": 0x41}, "quality"),
        ({"revision": 2}, "conf_rev"),
        ({"synch": 0}, "synchronisation"),
        ({"simulated": True}, "source"),
    ],
)
def test_an_arc_in_samples_that_cannot_be_trusted_gives_no_alarm_and_says_why(
    network, service, send, spoilt, kind
):
    running = service(ONE.format('voltage_stream = "VT"'), site=SITE, network=network)
    counts = counts_of(faulted(3.4, 1.0, rate_hz=4800).frames())
    sound = stream(counts, 4800, "VT", 8) + stream(counts[:4000], 4800, per_frame=8)
    send(sound + stream(counts[4000:], 4800, per_frame=8, first=4000, **spoilt))
    running.wait_for(kind=kind, state="raised")
    assert not running.seen(event="alarm")


def test_a_test_set_takes_the_real_streams_place_only_when_asked(network, service, send):
    running = service(ONE.format("simulation = true"), site=SITE, network=network)
    real, made_up = (counts_of(faulted(1.8, at_s, rate_hz=4800).frames()) for at_s in (9, 1.2))
    test_set = stream(made_up[2400:], 4800, per_frame=8, first=2400, simulated=True)
    send(stream(real, 4800, per_frame=8) + test_set)
    assert running.wait_for(event="alarm")["simulated"] is True
    running.wait_for(kind="simulation", state="raised")


def test_one_stream_needs_no_clock_and_its_lost_frames_are_counted(network, service, send):
    running = service(ONE.format(""), site=SITE, network=network)
    counts = counts_of(faulted(2.2, 1.6, rate_hz=4800).frames())
    clockless = stream(counts[4080:], 4800, per_frame=8, first=4080, synch=0)
    send(stream(counts[:4000], 4800, per_frame=8) + clockless + [(0.5, bytes(60))])
    assert running.wait_for(event="alarm")["onset_s"] == pytest.approx(1.6, abs=0.02)
    assert running.wait_for(kind="lost_frames")["frames_lost"] == 80
    assert "lost its clock" in running.wait_for(kind="synchronisation", state="noted")["message"]


@pytest.mark.parametrize("other", [{"sender": 2}, {"app_id": 0x4001}, {}, {"first": 2000}])
def test_two_merging_units_with_one_name_are_told(network, service, send, other):
    running = service(ONE.format(""), site=SITE, network=network)
    healthy, arcing = (counts_of(faulted(1.2, at_s, rate_hz=4800).frames()) for at_s in (9, 0.5))
    # Where the frame itself differs, even like values give it away.
    second = stream(healthy if other.keys() - {"first"} else arcing, 4800, per_frame=8, **other)
    first = stream(healthy, 4800, per_frame=8)
    send(first + [(at_s + 1e-4, data) for (at_s, _), (_, data) in zip(first, second, strict=True)])
    assert "more than one" in running.wait_for(kind="stream", state="raised")["message"]


def test_the_copies_of_a_redundant_network_and_a_replaced_unit_are_no_trouble(
    network, service, send
):
    running = service(ONE.format(""), site=SITE, network=network)
    counts = counts_of(faulted(2.4, 1.9, rate_hz=4800).frames())
    old = stream(counts[:4000], 4800, per_frame=8)
    copies = [(at_s + 0.002, data + bytes.fromhex("0001b06088fb")) for at_s, data in old]
    send(old + copies + stream(counts[6400:], 4800, per_frame=8, first=6400, sender=2))
    running.wait_for(event="alarm")
    assert not running.seen(kind="stream")


def test_joined_streams_on_unnamed_local_clocks_are_warned_of(network, service, send):
    running = service(ONE.format('voltage_stream = "VT"'), site=SITE, network=network)
    counts = counts_of(Signal(0.7, 4800).frames())
    send([each for name in ("VT", "MU01") for each in stream(counts, 4800, name, 8, synch=1)])
    assert "local clock" in running.wait_for(kind="synchronisation")["message"]


def test_a_trickle_is_blind_and_the_card_passes_every_vlan(network, service, send):
    running = service(ONE.format(""), site=SITE, network=network)
    assert "promiscuity 1" in network.run("ip", "-d", "link", "show", "near").stdout
    frames = stream(counts_of(Signal(1.5, 4800).frames()), 4800, per_frame=8)
    send([(2 * at_s, data) for at_s, data in frames])
    assert "ethtool -K near" in running.wait_for(kind="source", state="raised")["message"]


@pytest.mark.parametrize("first", [2000, 62_000])
def test_floats_with_a_counter_that_runs_free_are_watched(network, service, send, first):
    running = service(ONE.format(""), site=SITE, network=network)
    values = floats_of(faulted(1.5, 1.0, rate_hz=4800).frames())[:, :7]
    send(stream(values, 4800, per_frame=8, first=first, wrap=65_536))
    assert running.wait_for(event="alarm")["fault_current_a"] == pytest.approx(27, rel=0.1)
    assert not running.seen(kind="lost_frames") + running.seen(kind="stream")


def test_a_counter_that_wraps_past_the_rate_shows_that_the_rate_is_wrong(network, service, send):
    running = service(ONE.format(""), site=SITE.replace("4800", "4000"), network=network)
    send(stream(counts_of(Signal(2.1, 4800).frames()), 4800, per_frame=8))
    assert "counts to 4799" in running.wait_for(kind="stream", state="raised")["message"]
