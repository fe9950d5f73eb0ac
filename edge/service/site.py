"""What a site file says. docs/service.md describes each setting."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hifloc.edge.detect.settings import Settings

RAW_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}


class Channel(NamedTuple):
    """primary = (reading - offset) * gain * ratio"""

    input: int
    gain: float = 1.0
    offset: float = 0.0
    ratio: float = 1.0
    delay_s: float = 0.0
    stream: str = ""  # the svID, of sampled values
    per_count: float = 1.0  # the part of `gain` that sampled values in floats do without


@dataclass(frozen=True)
class RawSource:
    path: Path | None  # None is standard input
    format: str = "float32"
    width: int = 6
    counter: int | None = None
    baud: int | None = None
    framed: bool = False


class IioSource(NamedTuple):
    device: str
    trigger: str | None
    sysfs: Path
    dev: Path


@dataclass(frozen=True)
class SampledValuesSource:
    interface: str
    takes_simulated: bool = False
    revisions: dict[str, int] = field(default_factory=dict)  # confRev, by stream


class JournalSettings(NamedTuple):
    path: Path
    max_mb: float


class CaptureSettings(NamedTuple):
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


class Dnp3Settings(NamedTuple):
    bind: str
    port: int
    address: int
    master_address: int
    unsolicited: bool


class ContactSettings(NamedTuple):
    chip: Path
    line: int
    active_low: bool
    latched: bool = False


class GooseSettings(NamedTuple):
    interface: str
    ied: str
    app_id: int
    address: str
    vlan: int | None
    priority: int
    conf_rev: int
    longest_ms: int  # between repetitions


class PageSettings(NamedTuple):
    bind: str
    port: int


class SensorsSettings(NamedTuple):
    """A head's, of its line sensors."""

    buses: tuple[str, ...] | None  # None is all of the model's
    patience_s: float


class SensorSettings(NamedTuple):
    """A line sensor's own."""

    bus: str
    phases: tuple[int, ...]
    mqtt: MqttSettings


@dataclass(frozen=True)
class FeederSite:
    name: str | None = None  # None where the site has no [[feeder]], and so only this one
    channels: tuple[Channel, ...] = tuple(Channel(k) for k in range(6))
    model: Path | None = None  # None is the bundled one
    detect_only: bool = False
    detector: Settings = field(default_factory=Settings)
    contact: ContactSettings | None = None
    sensors: SensorsSettings | None = None
    residuals: tuple[str, ...] = ()  # the names of any channels after the six

    @property
    def delays_s(self) -> list[float]:
        return [channel.delay_s for channel in self.channels[:6]]

    @property
    def uses_bundled_model(self) -> bool:
        return not (self.model or self.detect_only)


@dataclass(frozen=True)
class Site:
    name: str
    rate_hz: float
    source: RawSource | IioSource | SampledValuesSource
    feeders: tuple[FeederSite, ...] = (FeederSite(),)
    journal: JournalSettings | None = None
    capture: CaptureSettings | None = None
    mqtt: MqttSettings | None = None
    dnp3: Dnp3Settings | None = None
    contact: ContactSettings | None = None
    health_contact: ContactSettings | None = None
    goose: GooseSettings | None = None
    page: PageSettings | None = None
    sensor: SensorSettings | None = None  # if it is a line sensor, and watches no feeder

    @property
    def feeder_names(self) -> list[str]:
        return [each.name for each in self.feeders if each.name is not None]


def topic_level(text: str) -> str:
    """A name as one level of an MQTT topic, whatever it holds."""
    return re.sub(r"[/+#%$]", lambda found: f"%{ord(found[0]):02X}", text)


def topic_of(settings: MqttSettings, feeder: str | None) -> str:
    return settings.topic if feeder is None else f"{settings.topic}/{topic_level(feeder)}"
