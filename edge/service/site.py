"""The site file. docs/service.md describes each setting."""

import re
from dataclasses import astuple, dataclass, field
from pathlib import Path

from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.settings_file import Section, read_settings
from hifloc.edge.detect.settings import PICKUP_RANGE_A, Settings
from hifloc.edge.signal.kernel import MAX_DELAY_S, MAX_RATE_HZ, MIN_RATE_HZ

FORMAT_VERSION = 1
RAW_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}


@dataclass(frozen=True)
class Channel:
    """primary = (reading - offset) * gain * ratio"""

    input: int
    gain: float = 1.0
    offset: float = 0.0
    ratio: float = 1.0
    delay_s: float = 0.0


@dataclass(frozen=True)
class RawSource:
    path: Path | None  # None is standard input
    format: str = "float32"
    width: int = 6
    counter: int | None = None
    baud: int | None = None
    framed: bool = False


@dataclass(frozen=True)
class IioSource:
    device: str
    trigger: str | None
    sysfs: Path
    dev: Path


@dataclass(frozen=True)
class JournalSettings:
    path: Path
    max_mb: float


@dataclass(frozen=True)
class CaptureSettings:
    folder: Path
    before_s: float
    after_s: float
    max_captures: int


@dataclass(frozen=True)
class MqttSettings:
    host: str
    port: int
    topic: str
    tls: bool
    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None
    username: str | None
    password: str | None = field(repr=False)
    client_id: str | None
    heartbeat_s: float


@dataclass(frozen=True)
class Dnp3Settings:
    bind: str
    port: int
    address: int
    master_address: int
    unsolicited: bool


@dataclass(frozen=True)
class ContactSettings:
    chip: Path
    line: int
    active_low: bool
    latched: bool = False


@dataclass(frozen=True)
class Site:
    name: str
    rate_hz: float
    source: RawSource | IioSource
    channels: tuple[Channel, ...] = tuple(Channel(k) for k in range(6))
    model: Path | None = None  # None is the bundled one
    detect_only: bool = False
    detector: Settings = field(default_factory=Settings)
    journal: JournalSettings | None = None
    capture: CaptureSettings | None = None
    mqtt: MqttSettings | None = None
    dnp3: Dnp3Settings | None = None
    contact: ContactSettings | None = None
    health_contact: ContactSettings | None = None


def topic_level(text: str) -> str:
    """A name as one level of an MQTT topic, whatever it holds."""
    return re.sub(r"[/+#%$]", lambda found: f"%{ord(found[0]):02X}", text)


def _source(section: Section) -> RawSource | IioSource:
    if section.choice("kind", ("iio", "raw")) == "iio":
        return IioSource(
            section.text("device"),
            section.text("trigger", None),
            section.path("sysfs", "/sys/bus/iio/devices"),
            section.path("dev", "/dev"),
        )
    width = section.integer("width", 6, 64, 6)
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
    found = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*[:/]\s*(\d{1,9}(?:\.\d+)?)\s*", text)
    if not (found and float(found[1]) and float(found[2])):
        section.fail(
            "ratio", f'is "{text}"; set it to a number, or primary to secondary as in "600:5"'
        )
    return float(found[1]) / float(found[2])


def _channels(section: Section, source: RawSource | IioSource) -> tuple[Channel, ...]:
    is_raw = isinstance(source, RawSource)
    used = {source.counter: "the frame counter"} if isinstance(source, RawSource) else {}
    channels = []
    for name in CHANNELS:
        each = section.section(name)
        number = each.integer(
            "input", 0, source.width - 1 if isinstance(source, RawSource) else 255
        )
        if number in used:
            each.fail("input", f"is {number}, which {used[number]} has already; give each its own")
        used[number] = name
        gain = each.number("gain", -1e9, 1e9, 1.0)
        if gain == 0:
            step = "count" if is_raw else "volt"
            each.fail("gain", f"is 0; set it to the secondary value of one {step} at the input")
        delay_us = each.number("delay_us", -1e6 * MAX_DELAY_S, 1e6 * MAX_DELAY_S, 0.0)
        channels.append(
            Channel(
                number, gain, each.number("offset", -1e10, 1e10, 0.0), _ratio(each), delay_us / 1e6
            )
        )
    return tuple(channels)


def _capture(section: Section, rate_hz: float) -> CaptureSettings:
    capture = CaptureSettings(
        section.path("folder"),
        section.number("before_s", 0.5, 60, 5.0),
        section.number("after_s", 0.1, 10, 1.2),
        section.integer("max_captures", 1, 100_000, 100),
    )
    if (capture.before_s + capture.after_s) * rate_hz > 7e6:
        section.fail("before_s", "makes captures of over 7 million samples; shorten it")
    return capture


def _mqtt(section: Section, name: str) -> MqttSettings:
    ca_file, cert_file, key_file = (
        section.path(key, None) for key in ("ca_file", "cert_file", "key_file")
    )
    tls = section.flag("tls", bool(ca_file or cert_file))
    if not tls and (ca_file or cert_file):
        section.fail("tls", "is false, yet certificates are given; set it to true, or remove them")
    topic = section.text("topic", f"hifloc/{topic_level(name)}")
    if re.search(r"[+#]|^\$", topic):
        section.fail("topic", f'is "{topic}"; remove any +, # or leading $')
    username, password = (
        section.text("username", None),
        section.text("password", None, is_secret=True),
    )
    if password_file := section.path("password_file", None):
        try:
            with password_file.open(encoding="utf-8-sig") as stream:
                password = stream.readline(1000).rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            section.fail(
                "password_file",
                (
                    f"cannot be read ({getattr(error, 'strerror', 'not UTF-8')}); check "
                    f"{password_file}"
                ),
            )
    if password is not None and not username:
        section.fail("username", "is missing; a password needs one")
    port = section.integer("port", 1, 65535, 8883 if tls else 1883)
    return MqttSettings(
        section.text("host"),
        port,
        topic.rstrip("/"),
        tls,
        ca_file,
        cert_file,
        key_file,
        username,
        password,
        section.text("client_id", None),
        section.number("heartbeat_s", 0.5, 3600, 5.0),
    )


def _contact(section: Section, may_latch: bool) -> ContactSettings:
    return ContactSettings(
        section.path("chip", "/dev/gpiochip0"),
        section.integer("line", 0, 1023),
        section.flag("active_low", False),
        may_latch and section.flag("latched", False),
    )


def read_site(path: Path) -> Site:
    root = read_settings(path, FORMAT_VERSION)
    name, source_section = root.text("name"), root.section("source")
    rate_hz, source = (
        source_section.number("rate_hz", MIN_RATE_HZ, MAX_RATE_HZ),
        _source(source_section),
    )
    channels = _channels(root.section("channels"), source)
    model, detector = root.section("model", {}), root.section("detector", {})
    model_path, detect_only = model.path("path", None), model.flag("detect_only", False)
    if model_path and detect_only:
        model.fail("detect_only", "is true, yet a path is given; remove one of them")
    journal, capture, mqtt, dnp3, contact, health_contact = (
        root.section(key, None)
        for key in ("journal", "capture", "mqtt", "dnp3", "contact", "health_contact")
    )
    site = Site(
        name=name,
        rate_hz=rate_hz,
        source=source,
        channels=channels,
        model=model_path,
        detect_only=detect_only,
        detector=Settings(
            detector.number("confirm_s", 0.05, 600, Settings.confirm_s),
            detector.number("clear_s", 0.1, 3600, Settings.clear_s),
            detector.number("pickup_a", *PICKUP_RANGE_A, None),
        ),
        journal=journal
        and JournalSettings(journal.path("path"), journal.number("max_mb", 0.2, 100_000, 50)),
        capture=capture and _capture(capture, rate_hz),
        mqtt=mqtt and _mqtt(mqtt, name),
        dnp3=dnp3
        and Dnp3Settings(
            dnp3.text("bind", "127.0.0.1"),
            dnp3.integer("port", 1, 65535, 20000),
            dnp3.integer("address", 0, 65519, 10),
            dnp3.integer("master_address", 1, 65519, 1),
            dnp3.flag("unsolicited", True),
        ),
        contact=contact and _contact(contact, may_latch=True),
        health_contact=health_contact and _contact(health_contact, may_latch=False),
    )
    if (
        site.contact
        and site.health_contact
        and astuple(site.contact)[:2] == astuple(site.health_contact)[:2]
    ):
        health_contact.fail("line", "is the alarm contact's; give each its own")
    root.finish()
    return site
