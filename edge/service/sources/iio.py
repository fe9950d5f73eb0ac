"""A buffered ADC through Linux IIO, as the kernel's iio_devbuf and sysfs-bus-iio documents say."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import Channel, IioSource
from hifloc.edge.service.sources.source import Decoded, Source

_TYPE = re.compile(r"([bl]e):([sSuU])(\d+)/(8|16|32|64)(?:X(\d+))?(?:>>(\d+))?")
_TIMESTAMP = "in_timestamp"
_BUFFERED_S = 1.0
_BLOCK_S = 0.02
_STAMP_JITTER_S = 0.001  # time stamps are taken in an interrupt handler, which may run late
_PACE_S, _PACE_SHARE = 0.5, 0.02
_LONGEST_GAP_S = 10.0  # anything longer is a step of the clock


class ScanElement(NamedTuple):
    storage: np.dtype[np.generic]
    is_signed: bool
    bits: int
    shift: int
    repeat: int

    @staticmethod
    def parse(text: str) -> "ScanElement | None":
        found = _TYPE.fullmatch(text)
        if not found:
            return None
        order, sign, bits, storage, repeat, shift = found.groups()
        if not 0 < int(bits) <= int(storage) - int(shift or 0):
            return None
        word = np.dtype(f"{'>' if order == 'be' else '<'}u{int(storage) // 8}")
        return ScanElement(word, sign in "sS", int(bits), int(shift or 0), max(int(repeat or 1), 1))

    def values(self, words: Integers) -> Integers:
        """Shift, mask, then extend the sign."""
        spare = np.uint64(64 - self.bits)
        high = words.astype(np.uint64) >> np.uint64(self.shift) << spare
        return (
            high.view(np.int64) >> int(spare) if self.is_signed else (high >> spare).view(np.int64)
        )


def scan_layout(elements: dict[str, ScanElement]) -> np.dtype[np.void]:
    """Of elements in index order: each is aligned to its own size, and the scan to the largest."""
    offsets, end, largest = [], 0, 1
    for element in elements.values():
        size = element.storage.itemsize * element.repeat
        offsets.append(-(-end // size) * size)
        end, largest = offsets[-1] + size, max(largest, size)
    formats = [element.storage for element in elements.values()]
    return np.dtype(
        {
            "names": list(elements),
            "formats": formats,
            "offsets": offsets,
            "itemsize": -(-end // largest) * largest,
        }
    )


def _read(path: Path) -> str:
    return path.read_text().strip()


def _write(path: Path, value: object) -> None:
    try:
        with path.open("r+") as attribute:  # never creates one
            attribute.write(f"{value}\n")
            attribute.truncate()
    except OSError as error:
        raise OSError(error.errno, f"cannot write {value} to {path}: {error.strerror}") from None


class Iio(Source):
    reopens_when_silent = True

    def __init__(self, settings: IioSource, channels: Sequence[Channel], rate_hz: float) -> None:
        super().__init__(f"IIO device {settings.device}", channels)
        self._settings, self._rate_hz = settings, rate_hz
        self._names = [f"in_voltage{channel.input}" for channel in channels]
        self._folder: Path | None = None
        self._last_stamp_ns: int | None = None

    def _find(self, pattern: str, name: str) -> Path:
        folders = sorted(self._settings.sysfs.glob(pattern))
        names = [_read(folder / "name") if (folder / "name").exists() else "" for folder in folders]
        found = [
            folder for folder, own in zip(folders, names, strict=True) if name in (own, folder.name)
        ]
        if len(found) > 1:
            raise HiflocError(
                f"several IIO devices are called {name!r}; name one, such as {found[0].name}"
            )
        if not found:
            raise OSError(
                2,
                (
                    f"there is no {name!r} in {self._settings.sysfs} (found: "
                    f"{', '.join(names) or 'none'})"
                ),
            )
        return found[0]

    def open(self) -> None:
        self.left_over, self._last_stamp_ns = b"", None
        self._stamped, self._stamped_s = 0, 0.0
        folder = self._find("iio:device*", self._settings.device)
        # The node admits one reader, so opening it first leaves another's buffer alone.
        self._descriptor = os.open(self._settings.dev / folder.name, os.O_RDONLY | os.O_NONBLOCK)
        self._folder = folder
        _write(folder / "buffer/enable", 0)
        self._set_rate(folder)
        self._choose_elements(folder)
        self._length = 1 << int(_BUFFERED_S * self._rate_hz).bit_length()
        self._frame_bytes = self._layout.itemsize
        self._read_bytes = self._length * self._frame_bytes
        _write(folder / "buffer/length", self._length)
        with suppress(OSError):  # both are optional
            _write(folder / "buffer/watermark", round(_BLOCK_S * self._rate_hz))
        with suppress(OSError):
            _write(folder / "current_timestamp_clock", "monotonic")
        _write(folder / "buffer/enable", 1)

    def close(self) -> None:
        if self._folder:
            with suppress(OSError):  # it may have gone
                _write(self._folder / "buffer/enable", 0)
        self._folder = None
        super().close()

    def _set_rate(self, folder: Path) -> None:
        places = [folder / "sampling_frequency", folder / "in_voltage_sampling_frequency"]
        if self._settings.trigger:
            places.insert(0, self._find("trigger*", self._settings.trigger) / "sampling_frequency")
            try:
                _write(folder / "trigger/current_trigger", self._settings.trigger)
            except OSError as error:
                raise OSError(
                    error.errno,
                    f"{error.strerror}; if it takes only its own, remove source.trigger",
                ) from None
        attribute = next((place for place in places if place.exists()), None)
        if attribute is None:
            return  # an outside clock sets the rate
        # That driver counts in kilosamples.
        unit_hz = (
            1000
            if attribute.parent == folder and _read(folder / "name").startswith("ads131e0")
            else 1
        )
        with suppress(OSError):  # reading it back tells all
            _write(attribute, f"{self._rate_hz / unit_hz:.10g}")
        actual_hz = float(_read(attribute)) * unit_hz
        if abs(actual_hz / self._rate_hz - 1) > 1e-3:
            raise HiflocError(
                f"{self.label} runs at {actual_hz:g} Hz and will not take {self._rate_hz:g} Hz; "
                "set source.rate_hz to a rate that it has"
            )

    def _choose_elements(self, folder: Path) -> None:
        scan = folder / "scan_elements"
        offered = sorted(path.name.removesuffix("_en") for path in scan.glob("*_en"))
        if missing := [name for name in self._names if name not in offered]:
            raise HiflocError(
                f"{self.label} has no {missing[0]} (it has {', '.join(offered) or 'no buffer'}); "
                "mend the channel's input"
            )
        for name in offered:
            _write(scan / f"{name}_en", int(name in (*self._names, _TIMESTAMP)))
        enabled = [name for name in offered if _read(scan / f"{name}_en") == "1"]
        self._elements = {}
        for name in sorted(enabled, key=lambda name: int(_read(scan / f"{name}_index"))):
            if (element := ScanElement.parse(text := _read(scan / f"{name}_type"))) is None:
                raise HiflocError(
                    f"{self.label}: the format {text!r} of {name} is not one that the kernel "
                    "documents; check the driver"
                )
            self._elements[name] = element
        self._layout = scan_layout(self._elements)

        def attribute(name: str, kind: str, default: float) -> float:
            own_or_shared = (folder / f"{name}_{kind}", folder / f"in_voltage_{kind}")
            return next((float(_read(path)) for path in own_or_shared if path.exists()), default)

        self._raw_offsets = np.array([attribute(name, "offset", 0) for name in self._names])
        self._volts_per_count = (
            np.array([attribute(name, "scale", 1) for name in self._names]) / 1000
        )

    def _decode(self, data: memoryview, is_last: bool) -> Decoded:
        scans = np.frombuffer(data, self._layout, len(data) // self._frame_bytes)
        self.overruns += len(scans) >= self._length  # the kernel drops what does not fit
        raw = np.column_stack([self._elements[name].values(scans[name]) for name in self._names])
        volts = ((raw + self._raw_offsets) * self._volts_per_count).astype(np.float32)
        if _TIMESTAMP not in self._elements:
            return Decoded(scans.nbytes, volts)
        stamps_ns = self._elements[_TIMESTAMP].values(scans[_TIMESTAMP])
        steps_s = np.diff(stamps_ns, prepend=self._last_stamp_ns or stamps_ns[0]) / 1e9
        self._last_stamp_ns = int(stamps_ns[-1])
        is_gap = (steps_s > 1 / self._rate_hz + _STAMP_JITTER_S) & (steps_s < _LONGEST_GAP_S)
        self._check_pace(steps_s[~is_gap & (steps_s > 0) & (steps_s < _LONGEST_GAP_S)])
        lost = np.where(is_gap, np.round(steps_s * self._rate_hz) - 1, 0).astype(np.int64)
        return Decoded(scans.nbytes, volts, lost)

    def _check_pace(self, steps_s: Floats) -> None:
        """A driver with no rate of its own converts again as soon as it has been read."""
        self._stamped, self._stamped_s = (
            self._stamped + len(steps_s),
            self._stamped_s + steps_s.sum(),
        )
        if self._stamped_s > _PACE_S:
            actual_hz, self._stamped, self._stamped_s = self._stamped / self._stamped_s, 0, 0.0
            if abs(actual_hz / self._rate_hz - 1) > _PACE_SHARE:
                raise HiflocError(
                    f"it converts at {actual_hz:.0f} Hz and not {self._rate_hz:g} Hz; start its "
                    "conversions from a clock of that rate"
                )
