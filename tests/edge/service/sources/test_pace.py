"""Every kind of source is blind within 3 s of a stall or a trickle. The clock is the test's own."""

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from counterparts.packets import counts_of, pcap, stream
from hifloc.edge.service.site import (
    Channel,
    FeederSite,
    IioSource,
    RawSource,
    SampledValuesSource,
    Site,
)
from hifloc.edge.service.sources import acquisition, merging_units
from hifloc.edge.signal.sampled_values import Packets
from hifloc.hil.rig.iio_device import CONVERTERS, IioDevice
from support import Signal

RATE_HZ, STEP_S = 4000, 0.025
FRAMES = Signal(30, RATE_HZ, 50).frames()


def through(descriptor, pack=lambda frames: frames.astype("<f4").tobytes()):
    return lambda start, stop: os.write(descriptor, pack(FRAMES[start:stop]))


def named_pipe(folder, stack, _):
    os.mkfifo(folder / "adc")
    stack.callback(os.close, sender := os.open(folder / "adc", os.O_RDWR))
    return RawSource(folder / "adc"), through(sender)


def standard_input(_folder, stack, monkeypatch):
    (reader, sender), dup = os.pipe(), os.dup
    for each in (reader, sender):
        stack.callback(os.close, each)
    monkeypatch.setattr(os, "dup", lambda number: dup(number or reader))
    return RawSource(None), through(sender)


def serial_port(_folder, stack, _):
    sender, port = os.openpty()
    for each in (sender, port):
        stack.callback(os.close, each)
    source = RawSource(Path(os.ttyname(port)), "int16")
    return source, through(sender, lambda frames: frames.astype("<i2").tobytes())


def converter(folder, stack, _):
    device = IioDevice(folder, CONVERTERS["ads131e08"], RATE_HZ)
    stack.callback(os.close, sender := os.open(device.node, os.O_RDWR))
    source = IioSource("iio:device0", None, device.sysfs, device.dev)
    return source, through(sender, lambda frames: bytes(24 * len(frames)))


def merging_unit(_folder, _stack, monkeypatch):
    waiting = []

    class Ring:
        def __init__(self, *_):
            self.close = waiting.clear

        def blocks(self, _timeout_s):
            while waiting:
                (packets := Packets()).walk_pcap(memoryview(waiting.pop(0))[24:], False, 1e-6, 1)
                yield packets

    def send(start, stop):
        waiting.append(pcap(stream(counts_of(FRAMES[start:stop]), RATE_HZ, "", 10, start)))

    monkeypatch.setattr(merging_units, "PacketRing", Ring)
    return SampledValuesSource("near"), send


@pytest.fixture(params=[named_pipe, standard_input, serial_port, converter, merging_unit])
def play(request, tmp_path, monkeypatch):
    """Plays so long at a share of the rate, and gives whether it was blind after each step."""
    now_s, sent, troubles = [1000.0], [0.0], {}
    monkeypatch.setattr(acquisition.time, "monotonic", lambda: now_s[0])
    for name in ("_POLL_S", "_REOPEN_S"):
        monkeypatch.setattr(acquisition, name, 0.001)
    with ExitStack() as stack:
        source, send = request.param(tmp_path, stack, monkeypatch)
        feeder = FeederSite(channels=tuple(map(Channel, range(6))))
        reader = acquisition.Acquisition(
            Site("", RATE_HZ, source, (feeder,)), lambda _: troubles.__setitem__
        )
        reader.open()
        stack.callback(reader.feed.close)

        def steps(duration_s, share):
            for _ in range(round(duration_s / STEP_S)):
                start, sent[0] = int(sent[0]), sent[0] + share * STEP_S * RATE_HZ
                if int(sent[0]) > start:
                    send(start, int(sent[0]))
                now_s[0] += STEP_S
                reader.read(False)
                yield bool(troubles.get("source"))

        yield lambda *how: np.array([*steps(*how)])


@pytest.mark.parametrize("share", [0, 0.008, 0.5, 0.8])
def test_too_few_frames_are_blind_within_3_s_and_until_they_keep_pace(play, share):
    assert not play(3.3, 1).any()
    assert play(6, share)[round(2.6 / STEP_S) :].all()
    assert not play(4, 1)[round(2.6 / STEP_S) :].any()


def test_a_short_pause_is_not_blind(play):
    assert not np.concatenate([play(2.3, 1), play(0.4, 0), play(3, 1)]).any()
