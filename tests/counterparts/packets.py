"""Sampled values and pcap files, written by hand so that a test can spoil any field."""

import struct

import numpy as np


def element(tag, content):
    size = len(content)
    return bytes([tag, size] if size < 128 else [tag, 0x82, *size.to_bytes(2)]) + content


def sample(name, count, values, quality=0, revision=1, synch=2):
    data = b"".join(struct.pack(">fI" if type(v) is float else ">iI", v, quality) for v in values)
    fields = name.encode(), count.to_bytes(2), revision.to_bytes(4), bytes([synch]), data
    return element(0x30, b"".join(map(element, (0x80, 0x82, 0x83, 0x85, 0x87), fields)))


def packet(samples, vlan=True, simulated=False, sender=1, app_id=0x4000):
    body = element(0x60, element(0x80, bytes([len(samples)])) + element(0xA2, b"".join(samples)))
    head = bytes.fromhex(f"010ccd040001 02{sender:010x} {'81008000' * vlan} 88ba {app_id:04x}")
    return head + struct.pack(">HHH", 8 + len(body), 0x8000 * simulated, 0) + body


def counts_of(frames):
    """As 9-2LE's data set: milliamperes, then hundredths of a volt, each with its neutral."""
    volts, amperes = frames[:, :3], frames[:, 3:]
    own = [np.column_stack([each, each.sum(axis=1)]) for each in (1e3 * amperes, 100 * volts)]
    return np.hstack(own).round().astype(int)


def floats_of(frames):
    """The same data set, in amperes and volts."""
    return counts_of(frames) * np.repeat([0.001, 0.01], 4)


def stream(counts, rate_hz, name="MU01", per_frame=1, first=0, wrap=None, **fields):
    """(time, packet) for each frame."""
    head = {key: fields.pop(key) for key in ("simulated", "sender", "app_id") if key in fields}
    samples = [
        sample(name, number % (wrap or rate_hz), row, **fields)
        for number, row in enumerate(counts.tolist(), first)
    ]
    return [
        ((first * (not wrap) + k) / rate_hz, packet(samples[k : k + per_frame], **head))
        for k in range(0, len(samples), per_frame)
    ]


def pcap(packets, order="<"):
    records = (
        struct.pack(f"{order}4I", 10**9 + int(time_s), int(time_s % 1 * 1e6), len(data), len(data))
        + data
        for time_s, data in packets
    )
    return struct.pack(f"{order}IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records)
