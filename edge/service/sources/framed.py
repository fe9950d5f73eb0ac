"""Finds frames in packets that have a sync word, a counter and a CRC. See docs/service.md."""

import struct
import zlib

import numpy as np

from hifloc.edge.base.arrays import Integers

SYNC = b"HIF\x01"  # its last byte is the format's version
MOST_PAYLOAD_BYTES = 4096
_HEAD, _CRC = struct.Struct("<4sIH"), struct.Struct("<I")


def pack(first_count: int, payload: bytes) -> bytes:
    body = _HEAD.pack(SYNC, first_count % 2**32, len(payload)) + payload
    return body + _CRC.pack(zlib.crc32(body))


def unpack(data: bytes, frame_bytes: int) -> tuple[bytes, Integers, int]:
    """The frames of every whole and sound packet, each one's count, and how much was used."""
    payloads, firsts, at = [], [], 0
    while (start := data.find(SYNC, at)) >= 0 and start + _HEAD.size <= len(data):
        _, first, size = _HEAD.unpack_from(data, start)
        stop, at = start + _HEAD.size + size, start + 1
        if size % frame_bytes or not 0 < size <= MOST_PAYLOAD_BYTES:
            continue
        if stop + _CRC.size > len(data):
            break
        if _CRC.unpack_from(data, stop)[0] == zlib.crc32(data[start:stop]):
            payloads.append(data[stop - size : stop])
            firsts.append(first)
            at = stop + _CRC.size
    sizes = np.array([len(payload) // frame_bytes for payload in payloads], np.int64)
    counts = np.repeat(np.array(firsts, np.int64) - sizes.cumsum() + sizes, sizes) + np.arange(
        sizes.sum()
    )
    used = start if start >= 0 else max(at, len(data) - len(SYNC) + 1)
    return b"".join(payloads), counts, used
