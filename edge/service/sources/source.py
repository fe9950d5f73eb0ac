"""What all sources share: bytes from a file descriptor, to primary volts and amperes."""

import os
import select
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.service.site import Channel

Run = tuple[int, Floats]  # frames lost before it, and unbroken frames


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
    def _decode(self, data: memoryview) -> tuple[Floats, Integers | None]:
        """Readings [frame, channel], and how many frames were lost before each."""

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None

    def read(self, timeout_s: float) -> list[Run]:
        """The frames may lie in a buffer that the next read overwrites."""
        assert self._descriptor is not None
        if not select.select([self._descriptor], [], [], timeout_s)[0]:
            return []
        if len(self._buffer) != self._read_bytes:
            self._buffer = memoryview(bytearray(self._read_bytes))
        held = len(self.left_over)
        self._buffer[:held] = self.left_over
        try:
            size = held + os.readv(self._descriptor, [self._buffer[held:]])
        except BlockingIOError:
            return []
        if size == held:
            raise SourceEnded("its input ended")
        whole = size - size % self._frame_bytes
        self.left_over = bytes(self._buffer[whole:size])
        if not whole:
            return []
        frames, lost = self._decode(self._buffer[:whole])
        if not self._is_primary:
            with np.errstate(all="ignore"):  # the loop reports samples that are not finite
                frames = (frames - self._offsets) * self._gains
        if lost is None or not lost.any():
            return [(0, frames)]
        starts = np.union1d([0], np.flatnonzero(lost))
        return list(zip(lost[starts].tolist(), np.split(frames, starts[1:]), strict=True))
