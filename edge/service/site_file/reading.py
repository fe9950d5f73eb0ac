"""A whole site file: of one feeder, of several, or of a line sensor."""

from pathlib import Path

from hifloc.edge.base.arrays import CHANNELS
from hifloc.edge.base.settings_file import REQUIRED, Section, read_settings
from hifloc.edge.detect.settings import EARTHINGS, PICKUP_RANGE_A, Settings
from hifloc.edge.service.site import (
    FeederSite,
    JournalSettings,
    RawSource,
    SampledValuesSource,
    SensorSettings,
    SensorsSettings,
    Site,
)
from hifloc.edge.service.site_file import outputs
from hifloc.edge.service.site_file.signals import (
    AnySource,
    Inputs,
    read_channel,
    read_source,
    streams_of,
)
from hifloc.edge.signal.kernel import MAX_RATE_HZ, MIN_RATE_HZ
from hifloc.edge.signal.residuals import RESIDUALS

FORMAT_VERSION = 1
_VOLTAGES = (*CHANNELS[:3], "vn")  # which several feeders may share
MOST_FEEDERS = 20  # whose points fit in one GOOSE frame
_PATIENCE_S = 0.8  # under the time in which an arc clears, so that a brief one is still refined


class _Feeders:
    """What a [[feeder]] does not say, it takes from the top of the file."""

    def __init__(self, root: Section, source_section: Section, source: AnySource) -> None:
        self._source, self._inputs = source, Inputs(source)
        self._is_sampled = isinstance(source, SampledValuesSource)
        self._streams = streams_of(source_section) if self._is_sampled else ("", "")
        self._root = root

    def _detector(self, section: Section, usual: Settings) -> Settings:
        detector = section.section("detector", {})
        return Settings(
            detector.number("confirm_s", 0.05, 600, usual.confirm_s),
            detector.number("clear_s", 0.1, 3600, usual.clear_s),
            detector.number("pickup_a", *PICKUP_RANGE_A, usual.pickup_a),
            detector.choice("earthing", EARTHINGS, usual.earthing),
            detector.number("earth_pickup_a", *PICKUP_RANGE_A, usual.earth_pickup_a),
        )

    def read(self) -> tuple[FeederSite, ...]:
        root, sections = self._root, self._root.sections("feeder")
        if len(sections) > MOST_FEEDERS:
            root.fail("feeder", f"is given {len(sections)} times; give at most {MOST_FEEDERS}")
        shared = root.section("channels", {} if sections or self._is_sampled else REQUIRED)
        usual = self._detector(root, Settings())
        if not sections:
            return (self._feeder(root, None, shared, {}, usual),)
        voltages = {name: each for name in _VOLTAGES if (each := shared.section(name, None))}
        feeders: list[FeederSite] = []
        for section in sections:
            if (name := section.text("name")) in [each.name for each in feeders]:
                section.fail("name", f'is "{name}", as another feeder\'s is; give each its own')
            own, detector = section.section("channels", {}), self._detector(section, usual)
            feeders.append(self._feeder(section, name, own, voltages, detector))
        return tuple(feeders)

    def _feeder(
        self,
        section: Section,
        name: str | None,
        own: Section,
        voltages: dict[str, Section],
        detector: Settings,
    ) -> FeederSite:
        streams = streams_of(section, self._streams) if name and self._is_sampled else self._streams
        channels = {}
        for role in (*CHANNELS, *RESIDUALS):
            is_needed = role in CHANNELS and role not in voltages
            usual = ({} if self._is_sampled else REQUIRED) if is_needed else None
            if each := own.section(role, usual) or voltages.get(role):
                channel = read_channel(each, role, self._source, streams)
                channels[role] = self._inputs.take(each, role, name, channel)
        model = section.section("model", {})
        path, detect_only = model.path("path", None), model.flag("detect_only", False)
        if path and detect_only:
            model.fail("detect_only", "is true, yet a path is given; remove one of them")
        contact, sensors = (
            section.section("contact", None) if name else None,
            section.section("sensors", None),
        )
        if sensors and (detect_only or not self._root.raw("mqtt")):
            section.fail("sensors", "need a model and an [mqtt] table; add them")
        return FeederSite(
            name,
            tuple(channels.values()),
            path,
            detect_only,
            detector,
            contact and outputs.read_contact(contact, may_latch=True),
            sensors
            and SensorsSettings(
                sensors.texts("buses"), sensors.number("patience_s", 0.1, 30, _PATIENCE_S)
            ),
            tuple(channels)[6:],
        )


def _line_sensor(root: Section, section: Section, site: Site, source: Section) -> Site:
    streams = streams_of(source) if isinstance(site.source, SampledValuesSource) else ("", "")
    wired, inputs, channels = root.section("channels"), Inputs(site.source), {}
    for phase, role in enumerate(CHANNELS[:3]):
        if each := wired.section(role, None):
            channels[phase] = inputs.take(
                each, role, None, read_channel(each, role, site.source, streams)
            )
    if not channels:
        wired.fail("va", "is missing, as are vb and vc; give the phases that it measures")
    raw = site.source if isinstance(site.source, RawSource) else None
    if raw and len(channels) < 3 and not raw.framed and raw.counter is None and raw.path:
        source.fail(
            "framed", "or counter is needed to keep frames apart, with under three phases; set one"
        )
    mqtt = root.section("mqtt")
    mqtt.text("topic")  # the head's, so it has no default here
    settings = SensorSettings(
        section.text("bus"), tuple(channels), outputs.read_mqtt(mqtt, site.name)
    )
    feeder = FeederSite(channels=tuple(channels.values()), detect_only=True)
    return Site(site.name, site.rate_hz, site.source, (feeder,), sensor=settings)


def _head(root: Section, site: Site, source: Section) -> Site:
    feeders = _Feeders(root, source, site.source).read()
    keys = "journal", "capture", "mqtt", "dnp3", "contact", "health_contact", "goose", "page"
    journal, capture, mqtt, dnp3, contact, health, goose, page = (
        root.section(key, None) for key in keys
    )
    site = Site(
        site.name,
        site.rate_hz,
        site.source,
        feeders,
        journal=journal
        and JournalSettings(journal.path("path"), journal.number("max_mb", 0.2, 100_000, 50)),
        capture=capture and outputs.read_capture(capture, site.rate_hz),
        mqtt=mqtt and outputs.read_mqtt(mqtt, site.name),
        dnp3=dnp3 and outputs.read_dnp3(dnp3),
        contact=contact and outputs.read_contact(contact, may_latch=True),
        health_contact=health and outputs.read_contact(health, may_latch=False),
        goose=goose and outputs.read_goose(goose),
        page=page and outputs.read_page(page),
    )
    contacts = [site.contact, *(each.contact for each in feeders), site.health_contact]
    lines = [(each.chip, each.line) for each in contacts if each]
    if len(set(lines)) < len(lines):
        key = "health_contact.line" if health and lines[-1] in lines[:-1] else "feeder.contact.line"
        root.fail(key, "is the alarm contact's; give each its own")
    return site


def read_site(path: Path) -> Site:
    root = read_settings(path, FORMAT_VERSION)
    name, source, sensor = root.text("name"), root.section("source"), root.section("sensor", None)
    rate_hz = source.number("rate_hz", MIN_RATE_HZ, MAX_RATE_HZ)
    site = Site(name, rate_hz, read_source(source, rate_hz, 1 if sensor else 6))
    site = _line_sensor(root, sensor, site, source) if sensor else _head(root, site, source)
    root.finish()
    return site
