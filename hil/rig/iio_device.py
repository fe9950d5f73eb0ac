"""An emulated IIO converter: its sysfs attributes as files, and its buffer as a named pipe.

It packs bytes by its own code, so that it can show up a mistake in the reader's.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import Floats, Integers


@dataclass(frozen=True)
class Converter:
    name: str
    scan_type: str
    word: str
    shift: int
    bits: int
    range_v: float
    rate_attribute: str | None  # in kilosamples; without one, only an outside clock paces it
    rates_hz: tuple[float, ...]  # empty for any
    has_timestamp: bool
    has_shared_scale: bool


# As the drivers of Raspberry Pi's kernel have them. Each attaches its own trigger.
CONVERTERS = {
    "ad7606": Converter("ad7606-8", "le:s16/16>>0", "<i2", 0, 16, 10.0, None, (), True, True),
    "ads131e08": Converter(
        "ads131e08", "be:s24/32>>8", ">i4", 8, 24, 2.4, "in_voltage_sampling_frequency",
        (4e3, 8e3, 16e3), False, False,
    ),
}  # fmt: skip
_INPUTS = 8


class IioDevice:
    def __init__(self, root: Path, converter: Converter, clock_hz: float) -> None:
        """`clock_hz` is the pace of a converter that has no rate of its own."""
        self.converter, self._clock_hz = converter, clock_hz
        self.sysfs, self.dev = root / "sys", root / "dev"
        self.node = self.dev / "iio:device0"
        self._folder = self.sysfs / "iio:device0"
        self._volts_per_count = converter.range_v / 2 ** (converter.bits - 1)
        attributes: dict[str, object] = {
            "name": converter.name,
            "buffer/enable": 0,
            "buffer/length": 2,
            "buffer/watermark": 1,
        }
        elements = {f"in_voltage{k}": converter.scan_type for k in range(_INPUTS)}
        scaled = ["in_voltage"] if converter.has_shared_scale else list(elements)
        attributes |= {f"{name}_scale": f"{1000 * self._volts_per_count:.9f}" for name in scaled}
        if converter.rate_attribute:
            attributes[converter.rate_attribute] = 1
        if converter.has_timestamp:
            elements["in_timestamp"] = "le:s64/64>>0"
            attributes["current_timestamp_clock"] = "realtime"
        for index, (name, scan_type) in enumerate(elements.items()):
            attributes |= {
                f"scan_elements/{name}_{key}": value
                for key, value in (("en", 0), ("index", index), ("type", scan_type))
            }
        for name, value in attributes.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_text(f"{value}\n")
        # Neither driver takes another trigger. No plain file refuses root a write; this one does.
        (self._folder / "trigger").mkdir()
        (self._folder / "trigger/current_trigger").symlink_to("/dev/full")
        self.dev.mkdir(exist_ok=True)
        os.mkfifo(self.node)

    def _attribute(self, name: str) -> str:
        return (self._folder / name).read_text().strip()

    @property
    def is_enabled(self) -> bool:
        return self._attribute("buffer/enable") == "1"

    @property
    def rate_hz(self) -> float:
        attribute = self.converter.rate_attribute
        return 1e3 * float(self._attribute(attribute)) if attribute else self._clock_hz

    def scans(self, volts: Floats, numbers: Integers) -> Integers:
        """Bytes [scan, byte] of volts [scan, input], holding only what the reader enabled."""
        converter, limit = self.converter, 2 ** (self.converter.bits - 1)
        enabled = [
            k for k in range(_INPUTS) if self._attribute(f"scan_elements/in_voltage{k}_en") == "1"
        ]
        counts = np.clip(
            np.round(volts[:, enabled] / self._volts_per_count), -limit, limit - 1
        ).astype(np.int64)
        # The bits below the shift are undefined, so they are filled with ones.
        words = (counts << converter.shift | (1 << converter.shift) - 1).astype(
            converter.word, order="C"
        )
        packed: Integers = words.view(np.uint8).reshape(len(volts), -1)
        if not (
            converter.has_timestamp and self._attribute("scan_elements/in_timestamp_en") == "1"
        ):
            return packed
        stamps_ns = (1e12 + numbers * 1e9 / self.rate_hz).astype("<i8")
        padding = np.full((len(volts), -packed.shape[1] % 8), 0xAA, np.uint8)
        return np.hstack([packed, padding, stamps_ns.view(np.uint8).reshape(-1, 8)])
