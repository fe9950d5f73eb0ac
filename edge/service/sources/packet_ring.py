"""Every frame that a network interface hears, through Linux's ring of packets."""

import errno
import mmap
import select
import socket
import struct
from collections.abc import Iterator

from hifloc.edge.signal.sampled_values import Packets

_SOL_PACKET = 263
_ADD_MEMBERSHIP, _RX_RING, _STATISTICS, _VERSION, _IGNORE_OUTGOING = 1, 5, 6, 10, 23
_EVERY_PROTOCOL, _PROMISCUOUS, _VERSION_3 = 3, 1, 2
_STATUS_AT, _KERNELS, _OURS = 2, 0, 1  # a block's third word says whose it is
_FRAME_BYTES = 2048
_BLOCK_MS = 20  # after which the kernel hands over a block that is not full
_BLOCKS = 48  # so, about a second
_BLOCK_BYTES_PER_SAMPLE = 224  # with its frame's headers, and the kernel's


def raw_socket(interface: str, protocol: int = 0) -> socket.socket:
    """With a protocol of 0 it hears nothing."""
    try:
        channel = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    except OSError as error:
        advice = "give the service raw sockets, as deploy/ethernet.conf does"
        raise OSError(error.errno, f"{error.strerror}; {advice}") from None
    try:
        channel.bind((interface, protocol))
    except OSError as error:
        channel.close()
        raise OSError(error.errno, f"{error.strerror}; `ip link` lists the interfaces") from None
    return channel


class PacketRing:
    def __init__(self, interface: str, samples_per_s: float) -> None:
        wanted = samples_per_s * _BLOCK_BYTES_PER_SAMPLE * _BLOCK_MS / 1e3
        self._block_bytes = min(1 << max(int(wanted).bit_length() - 1, 16), 1 << 18)
        self._socket, self._packets, self._next = raw_socket(interface), Packets(), 0
        size, set_option = self._block_bytes * _BLOCKS, self._socket.setsockopt
        try:
            set_option(_SOL_PACKET, _VERSION, _VERSION_3)
            set_option(_SOL_PACKET, _IGNORE_OUTGOING, 1)
            shape = self._block_bytes, _BLOCKS, _FRAME_BYTES, size // _FRAME_BYTES, _BLOCK_MS
            set_option(_SOL_PACKET, _RX_RING, struct.pack("7I", *shape, 0, 0))
            index = socket.if_nametoindex(interface)
            # Asked only for all multicast, cards such as igb's go on filtering by VLAN.
            set_option(_SOL_PACKET, _ADD_MEMBERSHIP, struct.pack("iHH8x", index, _PROMISCUOUS, 0))
            self._ring = memoryview(mmap.mmap(self._socket.fileno(), size))
            self._words = self._ring.cast("I")
            self._socket.bind((interface, _EVERY_PROTOCOL))
        except OSError:
            self._socket.close()
            raise

    def blocks(self, timeout_s: float) -> Iterator[Packets]:
        """Those that are ready, or the first to be. Each lasts until the next is asked for."""
        if not self._is_ready():
            select.select([self._socket], [], [], timeout_s)
            if not self._is_ready() and (
                code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            ):
                raise OSError(
                    code,
                    "the interface is down" if code == errno.ENETDOWN else errno.errorcode[code],
                )
        for _ in range(_BLOCKS):
            if not self._is_ready():
                return
            start = self._next * self._block_bytes
            self._packets.walk_ring(self._ring[start : start + self._block_bytes])
            yield self._packets
            self._words[start // 4 + _STATUS_AT] = _KERNELS
            self._next = (self._next + 1) % _BLOCKS

    def _is_ready(self) -> bool:
        return bool(self._words[self._next * self._block_bytes // 4 + _STATUS_AT] & _OURS)

    def dropped(self) -> int:
        """For want of room, since this was last asked."""
        return int(struct.unpack("3I", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 12))[1])

    def close(self) -> None:
        """The ring itself goes with the last reference to it."""
        self._socket.close()
