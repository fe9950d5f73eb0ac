"""Bytes that are lost, added or spoilt on the way."""

import subprocess
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hifloc.edge.service.site import RAW_FORMATS, Channel, RawSource
from hifloc.edge.service.sources import framed
from hifloc.edge.service.sources.frame_edge import VoltageEdge
from hifloc.edge.service.sources.raw import Raw
from hifloc.edge.service.sources.source import SourceEnded
from support import ROOT, SITE, Signal, faulted

RATE_HZ = 7680
FRAMES = np.round(Signal(1).frames())


def as_bytes(frames, name, has_counter=False):
    columns = [frames, np.arange(len(frames))[:, None] + 32_000] if has_counter else [frames]
    return np.round(np.hstack(columns)).astype(int).astype(RAW_FORMATS[name]).tobytes()


def read_all(folder, data, name, has_counter=False, is_framed=False):
    """The frames, and how many were said to be lost."""
    (folder / "adc").write_bytes(data)
    chosen = RawSource(
        folder / "adc", name, 6 + has_counter, 6 if has_counter else None, None, is_framed
    )
    source, blocks, lost = Raw(chosen, [Channel(k) for k in range(6)], RATE_HZ), [], 0
    source.open()
    with suppress(SourceEnded):
        while True:
            for gap, frames in source.read(1):
                blocks.append(frames.copy())
                lost += gap
    source.close()
    return np.vstack([np.empty((0, 6), np.float32), *blocks]), lost


@given(
    st.sampled_from(list(RAW_FORMATS)), st.booleans(), st.integers(0, 40_000), st.integers(1, 30),
    st.booleans(),
)  # fmt: skip
def test_the_edge_is_found_again_within_a_few_cycles(tmp_path, name, has_counter, at, size, adds):
    has_counter &= name != "float32"
    data = as_bytes(FRAMES, name, has_counter)
    spoilt = data[:at] + bytes(range(200, 200 + size)) * adds + data[at + size * (not adds) :]
    frames, lost = read_all(tmp_path, spoilt, name, has_counter)
    after = len(FRAMES) - at * len(FRAMES) // len(data) - (300 if at > 3000 else 1300)
    # Before the voltages' level is known, a search may have to wait its turn.
    np.testing.assert_array_equal(frames[-after:], FRAMES[-after:])
    assert abs(len(frames) + lost - len(FRAMES)) < 10


@given(st.sampled_from(list(RAW_FORMATS.values())), st.integers(3, 9), st.integers(0, 2**32 - 1))
def test_the_kernel_reads_the_voltages_in_any_bytes_as_numpy_does(sample, width, seed):
    rng = np.random.default_rng(seed)
    data = memoryview(rng.integers(256, size=rng.integers(1, 9000), dtype=np.uint8))[1:]
    inputs, gains, offsets = rng.permutation(width)[:3], *rng.uniform(-9, 9, (2, 3))
    channels = [Channel(int(inputs[k]), gain=gains[k], offset=offsets[k]) for k in range(3)]
    edge = VoltageEdge(np.dtype(sample), width, channels)
    with np.errstate(invalid="ignore"):
        expected = (((edge.rows(data)[:, inputs] - offsets) * gains) ** 2).sum(axis=1)
    np.testing.assert_allclose(edge._squares(data), expected, rtol=1e-12)
    edge._level = 1e9
    skipped, sound = edge.find(data, is_last=True)
    assert skipped + sound * width * np.dtype(sample).itemsize <= len(data)


def test_a_stream_that_opens_during_an_earth_fault_keeps_its_edges(tmp_path):
    frames = FRAMES.copy()
    frames[:, :3] -= np.round(0.95 * FRAMES[:, :1])
    found, lost = read_all(tmp_path, as_bytes(frames, "int32"), "int32")
    np.testing.assert_array_equal(found, frames)
    assert lost == 0


@pytest.mark.parametrize("levels", [[0.5, 1, 1], [0, 1, 1], [0, 0, 0], [0.3, 0.3, 0.3]])
def test_a_sag_or_an_outage_is_passed_on_as_it_is(tmp_path, levels):
    frames = FRAMES.copy()
    frames[2000:4000, :3] = np.round(frames[2000:4000, :3] * levels)
    found, lost = read_all(tmp_path, as_bytes(frames, "int32"), "int32")
    np.testing.assert_array_equal(found, frames)
    assert lost == 0


@pytest.mark.parametrize("has_counter", [False, True])
def test_after_a_dropped_byte_the_service_sees_the_next_arc(service, has_counter):
    chosen = '"int16"\nwidth = 7\ncounter = 6' if has_counter else '"int16"'
    running = service(site=SITE.replace('"float32"', chosen))
    data = as_bytes(faulted(2.5, 2).frames(), "int16", has_counter)
    running.send(data[:100_001] + data[100_002:])
    assert running.wait_for(event="alarm")["onset_s"] == pytest.approx(2, abs=0.02)
    assert len(running.events) < 6


def test_a_link_that_is_never_sound_is_blind_and_no_flood(service, cli):
    running = service(site=SITE.replace('"float32"', '"int16"\nwidth = 7\ncounter = 6'))
    rows = np.frombuffer(as_bytes(Signal(20).frames(), "int16", True), "<i2").reshape(-1, 7)
    running.send(rows[np.arange(len(rows)) % 50 > 9].tobytes())
    assert '"healthy": false' in cli("check", "--config", running.site, "--json")[1]
    running.stop()
    assert 0 < len(running.events) < 10
    assert max(each["time_s"] for each in running.events) <= 20


@pytest.fixture(scope="module")
def packets(tmp_path_factory):
    """From the C sender."""
    program, folder = tmp_path_factory.mktemp("sender") / "sender", ROOT / "deploy/sender"
    sources = [folder / "hifloc_sender.c", ROOT / "tests/counterparts/sender_main.c"]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-fsanitize=undefined"]
    subprocess.run(["cc", *flags, "-I", folder, *sources, "-o", program], check=True)

    def pack(frames):
        data = as_bytes(frames, "int16")
        return subprocess.run([program], input=data, capture_output=True, check=True).stdout

    return pack


@settings(max_examples=25)
@given(st.integers(400, 90_000), st.integers(0, 500), st.binary(max_size=9) | st.just(framed.SYNC))
def test_a_packet_is_sound_or_counted_as_lost(tmp_path, packets, at, size, added):
    data = packets(FRAMES)
    frames, lost = read_all(
        tmp_path, data[:at] + added + data[at + size :], "int16", is_framed=True
    )
    first = at // 398 * 32
    assert lost <= 96
    gap = next((k for k in range(first, first + 33) if (frames[k] != FRAMES[k]).any()), first)
    np.testing.assert_array_equal(frames, np.delete(FRAMES, slice(gap, gap + lost), axis=0))


@given(st.lists(st.binary(max_size=20) | st.just(framed.SYNC)))
def test_no_bytes_pass_for_a_packet_or_stall_the_reader(pieces):
    data = b"".join(pieces) + bytes(5000) + framed.pack(7, bytes(24))
    frames, counts, used = framed.unpack(data, 12)
    assert (frames, counts.tolist(), used) == (bytes(24), [7, 8], len(data))


def test_the_service_reads_the_c_senders_packets(service, packets):
    running = service(site=SITE.replace('"float32"', '"int16"\nframed = true'))
    data = packets(faulted(2.5, 2).frames())
    running.send(data[5:100_001] + data[100_002:])
    assert running.wait_for(event="alarm")["onset_s"] == pytest.approx(2, abs=0.02)
    assert running.seen(kind="lost_frames")[0]["frames_lost"] == 32
