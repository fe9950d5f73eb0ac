"""What all sources share: bytes from a file descriptor, to primary volts and amperes."""

import os
import select
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.service.site import Channel

Run = tuple[int, Floats]  # frames lost before it, and unbroken frames


class Decoded(NamedTuple):
    used_bytes: int  # 0 if it takes more to tell
    readings: Floats  # [frame, channel]
    lost: Integers | None = None  # how many frames were lost before each


class SourceEnded(Exception):
    """No more bytes come from this opening of the source."""


class Source(ABC):
    is_live = True  # one that ends is to be opened again
    reopens_when_silent = False
    has_deep_buffer = True  # one that holds a good part of a second

    def __init__(self, label: str, channels: Sequence[Channel]) -> None:
        self.label = label
        self.overruns = 0
        self.left_over = b""  # the start of a frame
        self._gains = np.array([channel.gain * channel.ratio for channel in channels], np.float32)
        self._offsets = np.array([channel.offset for channel in channels], np.float32)
        self._is_primary = bool((self._gains == 1).all() and not self._offsets.any())
        self._descriptor: int | None = None
        self._frame_bytes = self._read_bytes = 0
        self._buffer = memoryview(bytearray())

    @property
    def is_open(self) -> bool:
        return self._descriptor is not None

    @abstractmethod
    def open(self) -> None:
        """Raises OSError if it is not there, and HiflocError if it is not as configured."""

    @abstractmethod
    def _decode(self, data: memoryview, is_last: bool) -> Decoded:
        """From the start of `data`. `is_last` says that no more is coming soon."""

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None

    def read(self, timeout_s: float) -> list[Run]:
        """The frames may lie in a buffer that the next read overwrites."""
        assert self._descriptor is not None
        held, size = len(self.left_over), 0
        if len(self._buffer) != self._read_bytes:
            self._buffer = memoryview(bytearray(self._read_bytes))
        self._buffer[:held] = self.left_over
        if is_ready := bool(select.select([self._descriptor], [], [], timeout_s)[0]):
            try:
                size = os.readv(self._descriptor, [self._buffer[held:]])
            except BlockingIOError:
                return []
        data, runs = self._buffer[: held + size], []
        while len(data) >= self._frame_bytes and (decoded := self._decode(data, not size))[0]:
            data = data[decoded.used_bytes :]
            runs += self._runs(decoded.readings, decoded.lost) if len(decoded.readings) else []
        self.left_over = bytes(data)
        if is_ready and not (size or runs):
            raise SourceEnded("its input ended")
        return runs

    def _runs(self, frames: Floats, lost: Integers | None) -> list[Run]:
        if not self._is_primary:
            with np.errstate(all="ignore"):  # the loop reports samples that are not finite
                frames = (frames - self._offsets) * self._gains
        if lost is None or not lost.any():
            return [(0, frames)]
        starts = np.union1d([0], np.flatnonzero(lost))
        return list(zip(lost[starts].tolist(), np.split(frames, starts[1:]), strict=True))
