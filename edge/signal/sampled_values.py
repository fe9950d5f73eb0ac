"""The C decoder of IEC 61850-9-2 sampled values, from Python."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hifloc._native import ffi, lib
from hifloc.edge.base.arrays import Floats, Integers

RATES_HZ = (4000, 4800, 5760, 12_800, 14_400, 15_360)
VOLTS_PER_COUNT, AMPERES_PER_COUNT = 0.01, 0.001
CURRENT_INPUTS, VOLTAGE_INPUTS = (0, 1, 2), (4, 5, 6)  # of 9-2LE's data set
ID_BYTES: int = lib.HIFLOC_SV_ID_BYTES
SLOTS: int = lib.HIFLOC_SV_SLOTS
UNUSABLE = np.iinfo(np.int32).min
REORDERED_S = 0.01  # that a missing sample is waited for
MOST_STREAMS, MOST_INPUTS = 64, 64
_MOST_PACKETS = 8192
FREE_WRAP, _MOST_RATE_HZ = 65_536, 60_000  # a counter that passes the second runs free
_PACE_SHARE = 0.03  # by which a capture's times may be off
_SOME_LOCAL_CLOCK = 1
_SYNCH = {0: "none", _SOME_LOCAL_CLOCK: "local", 2: "global"}
_QUALITIES = (
    (0x3, "invalid or questionable"), (0x4, "overflow"), (0x8, "out of range"), (0x40, "failure"),
    (0x200, "inaccurate"), (0x400, "substituted"), (0x800, "test"), (0x1000, "blocked"),
)  # fmt: skip
_FIELDS = {"time": np.float64, "link": np.uint32}
_PACKET = np.dtype(
    {
        "names": list(_FIELDS),
        "formats": list(_FIELDS.values()),
        "offsets": [ffi.offsetof("hifloc_packet", name) for name in _FIELDS],
        "itemsize": ffi.sizeof("hifloc_packet"),
    }
)


class Packets:
    """Those that the last walk found. The walks of files return how many bytes they used."""

    def __init__(self) -> None:
        self.count, self.data = 0, ffi.from_buffer("uint8_t[]", b"")
        self.array, self._used = ffi.new("hifloc_packet[]", _MOST_PACKETS), ffi.new("size_t *")

    @property
    def fields(self) -> Any:
        return np.frombuffer(ffi.buffer(self.array), _PACKET, self.count)

    def walk_pcap(self, data: memoryview, is_big_endian: bool, tick_s: float, link: int) -> int:
        self.data = ffi.from_buffer("uint8_t[]", data)
        self.count = lib.hifloc_walk_pcap(
            self.data, len(data), is_big_endian, tick_s, link, self.array, _MOST_PACKETS, self._used
        )
        return int(self._used[0])

    def walk_pcapng(self, data: memoryview, is_big_endian: bool) -> int:
        self.data = ffi.from_buffer("uint8_t[]", data)
        self.count = lib.hifloc_walk_pcapng(
            self.data, len(data), is_big_endian, self.array, _MOST_PACKETS, self._used
        )
        return int(self._used[0])

    def walk_ring(self, block: memoryview) -> None:
        self.data = ffi.from_buffer("uint8_t[]", block)
        self.count = lib.hifloc_walk_ring(self.data, len(block), self.array, _MOST_PACKETS)


class Receiver:
    """Of the streams that it is told to keep. With no rate, it only counts every one it hears."""

    def __init__(self, rate_hz: int = 0, takes_simulated: bool = False) -> None:
        self._streams = ffi.new("hifloc_sv_stream[]", MOST_STREAMS)
        self.state = ffi.new("hifloc_sv_receiver *")
        self.state.streams, self.state.capacity = self._streams, 0 if rate_hz else MOST_STREAMS
        self.state.rate_hz, self.state.takes_simulated = rate_hz, takes_simulated
        self._slots: list[tuple[Integers, Integers]] = []

    def keep(self, name: bytes, inputs: int, group: int, revision: int | None = None) -> int:
        """Returns its index."""
        stream = self._streams[self.state.count]
        values, numbers = np.zeros((SLOTS, inputs), np.int32), np.zeros(SLOTS, np.int64)
        stream.id, stream.id_length, stream.group = list(name), len(name), group
        stream.has_revision, stream.revision = revision is not None, revision or 0
        stream.kept_inputs, stream.values = inputs, ffi.from_buffer("int32_t[]", values)
        stream.numbers = ffi.from_buffer("int64_t[]", numbers)
        self._slots.append((values, numbers))
        self.state.count += 1
        return len(self._slots) - 1

    @property
    def streams(self) -> list[Any]:
        """Each is a `hifloc_sv_stream`."""
        return list(self._streams[0 : self.state.count])

    def receive(self, packets: Packets) -> Iterator[None]:
        """Pauses whenever what the streams hold must be taken."""
        done = 0
        while True:
            done += lib.hifloc_sv_receive(
                self.state,
                packets.data,
                len(packets.data),
                packets.array + done,
                packets.count - done,
            )
            if done == packets.count:
                return
            yield

    def held(self, index: int, numbers: Integers) -> Floats:
        """Counts or floats [number, input] of one stream. What is missing or unusable is NaN."""
        (values, held), slots = self._slots[index], numbers % SLOTS
        is_sound = (held[slots] == numbers)[:, None] & (values[slots] != UNUSABLE)
        own = values[slots].view(np.float32) if self._streams[index].is_float else values[slots]
        with np.errstate(invalid="ignore"):
            return np.where(is_sound, own.astype(float), np.nan)


class Join:
    """One feeder's channels, each as (stream's index, input, gain, offset, gain of floats)."""

    def __init__(
        self, receiver: Receiver, channels: Sequence[tuple[int, int, float, float, float]]
    ) -> None:
        self._receiver, self.state = receiver, ffi.new("hifloc_sv_join *")
        state, self._patience = self.state, round(REORDERED_S * receiver.state.rate_hz)
        state.channels = len(channels)
        columns = zip(*channels, strict=True)
        state.stream, state.input, state.gain, state.offset, state.float_gain = columns
        self._frames = np.empty((SLOTS, len(channels)), np.float32)
        self._pointer = ffi.from_buffer("float[]", self._frames)

    def take(self) -> list[tuple[int, Floats]]:
        """Runs of (frames lost before it, frames)."""
        runs, state = [], self.state
        while count := lib.hifloc_sv_take(
            self._receiver.state, state, self._patience, self._pointer, SLOTS
        ):
            runs.append((state.lost, self._frames[:count].copy()))
            state.lost = 0
        return runs


def id_of(stream: Any) -> bytes:
    return bytes(stream.id[0 : stream.id_length])


def name_of(stream: Any) -> str:
    return id_of(stream).decode("latin-1")


def quality_in_words(quality: int) -> str:
    return ", ".join(words for bits, words in _QUALITIES if quality & bits)


def clock_doubt(streams: Sequence[Any]) -> str | None:
    """Of streams that are joined. An smpSynch of 1 does not say which local clock."""
    if len(streams) < 2 or any(each.synch != _SOME_LOCAL_CLOCK for each in streams):
        return None
    return (
        f"streams {' and '.join(map(name_of, streams))} each follow a local clock, and do not say "
        "that it is the same one; if it is not, their angles are wrong and arcs are missed"
    )


def wrap_of(stream: Any) -> int | None:
    """Where its counter has been seen to wrap, if that is each second."""
    if not stream.has_wrapped or stream.highest_count > _MOST_RATE_HZ:
        return None
    wrap = int(stream.highest_count) + 1
    return next((rate_hz for rate_hz in RATES_HZ if 0 <= rate_hz - wrap < 0.02 * rate_hz), wrap)


def rate_of(stream: Any) -> int | None:
    """From where its counter wraps; or else from its pace, which shows only a standard rate."""
    if (wrap := wrap_of(stream)) or (span_s := stream.newest_s - stream.first_s) <= 0:
        return wrap
    counted = (stream.last_count - stream.first_count) % FREE_WRAP

    def error(rate_hz: int) -> float:
        """As a share. A counter that runs free may have gone round many times."""
        rounds = max(round((rate_hz * span_s - counted) / FREE_WRAP), 0)
        return abs(math.log(rate_hz * span_s / max(counted + rounds * FREE_WRAP, 1)))

    if error(nearest := min(RATES_HZ, key=error)) < _PACE_SHARE:
        return nearest
    return min((each for each in RATES_HZ if each > stream.highest_count), key=error, default=None)


def describe(stream: Any) -> dict[str, Any]:
    return {
        "stream": name_of(stream),
        "rate_hz": rate_of(stream),
        "inputs": stream.inputs,
        "samples_per_frame": stream.per_frame,
        "app_id": stream.app_id,
        "conf_rev": stream.revision,
        "synchronised": _SYNCH.get(stream.synch, f"local clock {stream.synch}"),
        "simulated": bool(stream.is_simulated),
    }
