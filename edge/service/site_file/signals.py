"""A site file's source and channels."""

import re

from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.settings_file import REQUIRED, Section
from hifloc.edge.base.text import ratio_in
from hifloc.edge.service.site import RAW_FORMATS, Channel, IioSource, RawSource, SampledValuesSource
from hifloc.edge.signal import sampled_values as sv
from hifloc.edge.signal.cycles import MAX_DELAY_S

AnySource = RawSource | IioSource | SampledValuesSource
_USUAL_INPUTS = dict(zip(CHANNELS, sv.VOLTAGE_INPUTS + sv.CURRENT_INPUTS, strict=True))
_USUAL_INPUTS |= {"in": sv.CURRENT_INPUTS[-1] + 1, "vn": sv.VOLTAGE_INPUTS[-1] + 1}
_LONGEST_INTERFACE = 15


def interface_of(section: Section) -> str:
    name: str = section.text("interface")
    if len(name.encode()) > _LONGEST_INTERFACE or re.search(r"[\s/]", name):
        section.fail(
            "interface", f'is "{name}"; set it to one that `ip link` lists, such as "eth0"'
        )
    return name


def _stream(section: Section, key: str, default: str | None) -> str:
    name: str = section.text(key, REQUIRED if default is None else default)
    if not name.isascii() or len(name) > sv.ID_BYTES:
        section.fail(key, "is no svID; `hifloc check` lists those that it hears")
    return name


def read_source(section: Section, rate_hz: float, least_width: int) -> AnySource:
    kind = section.choice("kind", ("iio", "raw", "sampled-values"))
    if kind == "iio":
        return IioSource(
            section.text("device"),
            section.text("trigger", None),
            section.path("sysfs", "/sys/bus/iio/devices"),
            section.path("dev", "/dev"),
        )
    if kind == "sampled-values":
        if rate_hz != int(rate_hz) or rate_hz >= 2**16:
            section.fail("rate_hz", f"is {rate_hz:g}; set it to the stream's, one of {sv.RATES_HZ}")
        revisions = section.section("conf_rev", {})
        return SampledValuesSource(
            interface_of(section),
            section.flag("simulation", False),
            {name: revisions.integer(name, 0, 2**32 - 1) for name in revisions.rest()},
        )
    width = section.integer("width", least_width, 64, 6)
    source = RawSource(
        None if section.raw("path") == "-" else section.path("path"),
        section.choice("format", list(RAW_FORMATS)),
        width,
        section.integer("counter", 0, width - 1, None),
        section.integer("baud", 9600, 4_000_000, None),
        section.flag("framed", False),
    )
    if source.framed and source.counter is not None:
        section.fail("counter", "is not needed, since each packet has its own; remove it")
    if source.counter is not None and source.format == "float32":
        section.fail("counter", "needs whole numbers; remove it, or use int16 or int32")
    return source


def _ratio(section: Section) -> float:
    text = section.raw("ratio")
    if not isinstance(text, str):
        return float(section.number("ratio", 1e-6, 1e9, 1.0))
    if not (ratio := ratio_in(text)):
        section.fail(
            "ratio", f'is "{text}"; set it to a number, or primary to secondary as in "600:5"'
        )
    return ratio[0] / ratio[1]


def streams_of(section: Section, outer: tuple[str, str] = ("", "")) -> tuple[str, str]:
    """Of voltages and of currents, where a channel names none itself."""
    currents = _stream(section, "stream", outer[1])
    return _stream(section, "voltage_stream", outer[0]), currents


def read_channel(
    section: Section, name: str, source: AnySource, streams: tuple[str, str]
) -> Channel:
    is_voltage, stream, unit = name[0] == "v", "", 1.0
    if isinstance(source, SampledValuesSource):
        stream = _stream(
            section, "stream", (streams[0] if is_voltage else "") or streams[1] or None
        )
        number = section.integer("input", 0, sv.MOST_INPUTS - 1, _USUAL_INPUTS[name])
        unit = sv.VOLTS_PER_COUNT if is_voltage else sv.AMPERES_PER_COUNT
    else:
        number = section.integer(
            "input", 0, source.width - 1 if isinstance(source, RawSource) else 255
        )
    if (gain := section.number("gain", -1e9, 1e9, 1.0)) == 0:
        step = "volt" if isinstance(source, IioSource) else "count"
        section.fail("gain", f"is 0; set it to the secondary value of one {step} at the input")
    delay_us = section.number("delay_us", -1e6 * MAX_DELAY_S, 1e6 * MAX_DELAY_S, 0.0)
    if delay_us and name not in CHANNELS:
        section.fail("delay_us", "cannot be set for a residual, which takes its phases'; remove it")
    offset = section.number("offset", -1e10, 1e10, 0.0)
    return Channel(number, gain * unit, offset, _ratio(section), delay_us / 1e6, stream, unit)


class Inputs:
    """Sees that no two channels have one input, unless they are the same voltage."""

    def __init__(self, source: AnySource) -> None:
        counter = source.counter if isinstance(source, RawSource) else None
        self._used = {("", counter): "the frame counter"}

    def take(self, section: Section, name: str, feeder: str | None, channel: Channel) -> Channel:
        own = name if name[0] == "v" or feeder is None else f"{name} of {feeder}"
        if (owner := self._used.setdefault((channel.stream, channel.input), own)) != own:
            section.fail(
                "input", f"is {channel.input}, which {owner} has already; give each its own"
            )
        return channel
