"""Plain frames from a serial port, a pipe or a file."""

import fcntl
import os
import stat
import termios
import time
import tty
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import RAW_FORMATS, Channel, RawSource
from hifloc.edge.service.sources import framed
from hifloc.edge.service.sources.frame_edge import CountedEdge, FrameEdge, VoltageEdge
from hifloc.edge.service.sources.source import Decoded, Source

_PIPE_BYTES = 1 << 20  # the most that Linux lets a user ask for; one read can empty it
_BUFFERED_S = 60.0  # more than any sender or pipe holds


def set_up_serial(descriptor: int, baud: int | None) -> None:
    """If it is a serial port, make it pass every byte as it is."""
    if not os.isatty(descriptor):
        return
    speed = getattr(termios, f"B{baud}", None)
    if baud and speed is None:
        raise HiflocError(f"Linux has no baud rate of {baud}; use a standard one, such as 3000000")
    try:
        tty.setraw(descriptor, termios.TCSANOW)
        modes = termios.tcgetattr(descriptor)
        modes[4:6] = [speed] * 2 if speed else modes[4:6]
        termios.tcsetattr(descriptor, termios.TCSANOW, modes)
    except termios.error as error:
        raise OSError(*error.args) from None


class Raw(Source):
    """Interleaved little-endian frames from a device file, a pipe, a file or standard input."""

    def __init__(self, settings: RawSource, channels: Sequence[Channel], rate_hz: float) -> None:
        super().__init__(str(settings.path or "standard input"), channels)
        self._settings = settings
        self._sample = np.dtype(RAW_FORMATS[settings.format])
        self._inputs = [channel.input for channel in channels]
        self._frame_bytes, self._read_bytes = settings.width * self._sample.itemsize, _PIPE_BYTES
        self._is_in_order = self._inputs == list(range(settings.width))
        self._last_count: int | None = None
        self._counted_s = 0.0
        self._rate_hz = rate_hz
        self._edge = FrameEdge(self._sample, settings.width)
        if settings.counter is not None:
            self._edge = CountedEdge(self._sample, settings.width, settings.counter)
        elif len(channels) >= 3:
            self._edge = VoltageEdge(self._sample, settings.width, channels[:3])

    def open(self) -> None:
        path = self._settings.path
        self.left_over, self._last_count = b"", None
        if path and path.is_dir():
            raise HiflocError(f"{path}: is a folder; set source.path to a device, a pipe or a file")
        self._descriptor = (
            os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY) if path else os.dup(0)
        )
        self.is_live = bool(path) and not stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        self.has_deep_buffer = False
        with suppress(OSError):  # if it is a pipe, a larger one rides out a longer pause
            fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            self.has_deep_buffer = True
        if path:
            set_up_serial(self._descriptor, self._settings.baud)

    def _readings(self, rows: Floats) -> Floats:
        chosen = rows if self._is_in_order else rows[:, self._inputs]
        with np.errstate(invalid="ignore"):
            return chosen.astype(np.float32, copy=False)

    def _decode(self, data: memoryview, is_last: bool) -> Decoded:
        if self._settings.framed:
            frames, counts, used = framed.unpack(bytes(data), self._frame_bytes)
            readings = self._readings(self._edge.rows(memoryview(frames)))
            return Decoded(used, readings, self._lost(counts, 2**32))
        skipped, sound = self._edge.find(data, is_last)
        rows = self._edge.rows(data[skipped:])[:sound]
        lost: Integers | None = None
        if self._settings.counter is not None:
            lost = self._lost(
                rows[:, self._settings.counter].astype(np.int64), 256**self._sample.itemsize
            )
        elif skipped:
            lost = (np.arange(sound) == 0) * -(-skipped // self._frame_bytes)
        return Decoded(skipped + rows.nbytes, self._readings(rows), lost)

    def _lost(self, counts: Integers, wrap: int) -> Integers | None:
        if not len(counts):
            return None
        before = counts[0] - 1 if self._last_count is None else self._last_count
        now_s = time.monotonic()
        most = min((now_s - self._counted_s + _BUFFERED_S) * self._rate_hz, wrap // 2)
        self._last_count, self._counted_s = int(counts[-1]), now_s
        lost = (np.diff(counts, prepend=before) - 1) % wrap
        # A counter that runs backwards, or far ahead of the clock, has been started again.
        return np.where(lost < most, lost, 1)
