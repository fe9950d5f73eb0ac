"""Sampled values: the decoder by itself, and sixteen feeders live on a network of their own."""

import json
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench.common import Row, memory_mb, processor_s, race, systemd, wait_until_ready
from bench.loop import credulous_model
from bench.signals import living_feeder, still_feeder, with_arc
from hifloc.edge.base.arrays import Floats
from hifloc.edge.service.site import Channel
from hifloc.edge.signal import sampled_values as sv
from hifloc.hil.rig.own_network import INTERFACE, OwnNetwork

_RATE_HZ, _FRAMES_PER_S, _FEEDERS = 4800, 2400, 16
_SETTLING_S, _ARC_FROM_S, _PLAYED_S = 3, 5, 18
_MOST_CORE = 0.15
_INPUTS = [
    *((k, sv.VOLTS_PER_COUNT) for k in sv.VOLTAGE_INPUTS),
    *((k, sv.AMPERES_PER_COUNT) for k in sv.CURRENT_INPUTS),
]


def _packets(stream: str, frames: Floats) -> list[bytes]:
    from hifloc.hil.rig.merging_unit import MergingUnit

    channels = [Channel(number, gain, stream=stream) for number, gain in _INPUTS]
    return MergingUnit(channels, _RATE_HZ).packets(frames, np.arange(len(frames)))


def decoding() -> Iterator[Row]:
    if not find_spec("open61850"):
        return
    from open61850.sv import decode_int32_samples, decode_sv_frame

    frames = still_feeder(1, _RATE_HZ)
    sent = _packets("MU", frames)
    records = memoryview(
        b"".join(
            struct.pack("<4I", 0, k * 10**6 // _FRAMES_PER_S, len(each), len(each)) + each
            for k, each in enumerate(sent)
        )
    )
    packets = sv.Packets()

    def ours() -> Floats:
        receiver = sv.Receiver(_RATE_HZ)
        index = receiver.keep(b"MU", 8, 0)
        join = sv.Join(receiver, [(index, number, gain, 0, 1) for number, gain in _INPUTS])
        packets.walk_pcap(records, False, 1e-6, 1)
        runs = [run for _ in receiver.receive(packets) for run in join.take()] + join.take()
        return np.vstack([own for _, own in runs])

    def theirs() -> object:
        decoded = filter(None, map(decode_sv_frame, sent))
        return [decode_int32_samples(each.sample) for _, unit in decoded for each in unit.asdus]

    np.testing.assert_allclose(ours(), frames, atol=0.01)
    ours_s, theirs_s = race(ours, theirs)
    yield Row("decoding 1 s of sampled values", ours_s, "open61850's decoder", theirs_s, 20)


def _site(folder: Path, models: int) -> Path:
    from hifloc.export.model_file import with_card

    model = credulous_model()
    lines = ["version = 1", 'name = "bench"', "[journal]", 'path = "journal.db"', "[source]"]
    lines += ['kind = "sampled-values"', f'interface = "{INTERFACE}"', f"rate_hz = {_RATE_HZ}"]
    for number in range(_FEEDERS):
        with_card(model, model.card).save(folder / f"{number % models}.onnx")
        lines += ["[[feeder]]", f'name = "F{number}"', f'stream = "MU{number:02}"']
        lines.append(f'model.path = "{number % models}.onnx"')
    (site := folder / "site.toml").write_text("\n".join(lines))
    return site


def _live(streams: list[list[bytes]], models: int) -> Row:
    with tempfile.TemporaryDirectory() as folder, systemd(Path(folder)) as (notices, environment):
        network, site = OwnNetwork(), _site(Path(folder), models)
        command = [*network.launcher, sys.executable, "-m", "hifloc", "run", "--json", "--config"]
        with (
            subprocess.Popen(
                [*command, site],
                stdout=subprocess.PIPE,
                pass_fds=network.inherited,
                env=environment,
            ) as service,
            network.bus() as bus,
        ):
            wait_until_ready(notices)
            notices.close()
            lines: list[bytes] = []
            (reader := threading.Thread(target=lines.extend, args=[service.stdout])).start()
            began_s = time.monotonic()
            for number, packets in enumerate(zip(*streams, strict=True)):
                if (early_s := began_s + number / _FRAMES_PER_S - time.monotonic()) > 0.001:
                    time.sleep(early_s)
                if number == _SETTLING_S * _FRAMES_PER_S:
                    since_s, used_s = time.monotonic(), processor_s(service.pid)
                for packet in packets:
                    bus.send(packet)
            share = (processor_s(service.pid) - used_s) / (time.monotonic() - since_s)
            peak_mb = memory_mb(service.pid)
            service.terminate()
            reader.join()
    events = list(map(json.loads, lines))
    if (alarmed := [each["feeder"] for each in events if each["event"] == "alarm"]) != ["F0"]:
        raise SystemExit(f"F0 alone should have alarmed, and these did: {alarmed}")
    losses = sum(each.get("kind") in ("lost_frames", "overrun") for each in events)
    return Row(
        f"1 s of {_FEEDERS} live feeders of sampled values, one in a fault",
        share,
        "one core",
        1.0,
        round(1 / _MOST_CORE, 1),
        f"model files: {models}; {peak_mb:.0f} MB; {losses} losses of frames",
    )


def sixteen_feeders() -> Iterator[Row]:
    if not (find_spec("open61850") and find_spec("onnx")):
        return
    signals = [living_feeder(_PLAYED_S, _RATE_HZ, seed) for seed in range(_FEEDERS)]
    signals[0] = with_arc(signals[0], _ARC_FROM_S, _RATE_HZ)
    streams = [_packets(f"MU{number:02}", each) for number, each in enumerate(signals)]
    yield from (_live(streams, models) for models in (1, _FEEDERS))
