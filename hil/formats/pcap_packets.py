"""The packets of a pcap or pcapng file, a piece at a time."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hifloc.edge.base.errors import RecordingError
from hifloc.edge.signal.sampled_values import Packets

_PIECE_BYTES = 1 << 20  # and so the most that one packet or block may be
_TICKS_S = {b"\xa1\xb2\xc3\xd4": 1e-6, b"\xa1\xb2\x3c\x4d": 1e-9}
_SECTION, _BIG_ENDIAN = b"\x0a\x0d\x0d\x0a", b"\x1a\x2b\x3c\x4d"
_FILE_HEAD, _INTERFACE, _RESOLUTION = 24, 1, 9


def is_capture(start: bytes) -> bool:
    is_pcapng = start[:4] == _SECTION and _BIG_ENDIAN in (start[8:12], start[11:7:-1])
    return is_pcapng or start[:4] in _TICKS_S or start[3::-1] in _TICKS_S


class CaptureFile:
    def __init__(self, path: Path) -> None:
        self._path, self._packets = path, Packets()
        self.is_pcapng = self.is_cut_short = False
        self._order = "<"
        self._links: list[int] = []  # by interface
        self._ticks_s: list[float] = []

    def packets(self) -> Iterator[Packets]:
        with self._path.open("rb") as stream:
            head = stream.read(_FILE_HEAD).ljust(_FILE_HEAD, b"\0")
            self.is_pcapng = head[:4] == _SECTION
            if self.is_pcapng:
                stream.seek(0)
            else:
                self._order = ">" if head[:4] in _TICKS_S else "<"
                self._ticks_s = [_TICKS_S.get(head[:4]) or _TICKS_S[head[3::-1]]]
                self._links = [struct.unpack_from(self._order + "I", head, 20)[0] & 0xFFFF]
            yield from self._walk(stream)

    def _walk(self, stream: BinaryIO) -> Iterator[Packets]:
        data = memoryview(b"")
        while more := stream.read(_PIECE_BYTES):
            data = memoryview(bytes(data) + more)
            while used := self._step(data):
                yield self._packets
                data = data[used:]
            if len(data) > _PIECE_BYTES:
                raise RecordingError(
                    f"{self._path}: is damaged at byte {stream.tell() - len(data):,}; mend it with "
                    "pcapfix, or cut it there with editcap"
                )
        self.is_cut_short = bool(data)

    def _step(self, data: memoryview) -> int:
        packets, is_big = self._packets, self._order == ">"
        if not self.is_pcapng:
            return packets.walk_pcap(data, is_big, self._ticks_s[0], self._links[0])
        if not (used := packets.walk_pcapng(data, is_big)):
            return self._other_block(data)
        fields = packets.fields
        interfaces = np.minimum(fields["link"], len(self._links))
        fields["time"] *= np.array([*self._ticks_s, 0])[interfaces]
        fields["link"] = np.array([*self._links, 0])[interfaces]
        return used

    def _other_block(self, data: memoryview) -> int:
        if len(data) < 12:
            return 0
        if data[:4] == _SECTION:
            self._order, self._links, self._ticks_s = "><"[data[8:12] != _BIG_ENDIAN], [], []
        kind, size = struct.unpack_from(self._order + "II", data)
        if not 12 <= size <= len(data) or size % 4:
            return 0
        if kind == _INTERFACE and size >= 20:
            self._links.append(struct.unpack_from(self._order + "H", data, 8)[0])
            self._ticks_s.append(self._tick_s(data[16 : size - 4]))
        return int(size)

    def _tick_s(self, options: memoryview) -> float:
        while len(options) > 4:
            code, size = struct.unpack_from(self._order + "HH", options)
            if code == _RESOLUTION:
                return float((2.0 if options[4] & 0x80 else 10.0) ** -(options[4] & 0x7F))
            options = options[4 + -(-size // 4) * 4 :]
        return 1e-6
