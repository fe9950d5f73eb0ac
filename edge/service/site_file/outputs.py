"""A site file's outputs."""

import re

from hifloc.edge.base.settings_file import Section
from hifloc.edge.service.site import (
    CaptureSettings,
    ContactSettings,
    Dnp3Settings,
    GooseSettings,
    MqttSettings,
    PageSettings,
    topic_level,
)
from hifloc.edge.service.site_file.signals import interface_of


def read_capture(section: Section, rate_hz: float) -> CaptureSettings:
    capture = CaptureSettings(
        section.path("folder"),
        section.number("before_s", 0.5, 60, 5.0),
        section.number("after_s", 0.1, 10, 1.2),
        section.integer("max_captures", 1, 100_000, 100),
    )
    if (capture.before_s + capture.after_s) * rate_hz > 7e6:
        section.fail("before_s", "makes captures of over 7 million samples; shorten it")
    return capture


def read_mqtt(section: Section, name: str) -> MqttSettings:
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


def read_contact(section: Section, may_latch: bool) -> ContactSettings:
    return ContactSettings(
        section.path("chip", "/dev/gpiochip0"),
        section.integer("line", 0, 1023),
        section.flag("active_low", False),
        may_latch and section.flag("latched", False),
    )


def read_dnp3(section: Section) -> Dnp3Settings:
    settings = Dnp3Settings(
        section.text("bind", "127.0.0.1"),
        section.integer("port", 1, 65535, 20000),
        section.integer("address", 0, 65519, 10),
        section.integer("master_address", 0, 65519, 1),
        section.flag("unsolicited", True),
    )
    if settings.address == settings.master_address:
        section.fail("address", f"is {settings.address}, as is master_address; give each its own")
    return settings


def read_goose(section: Section) -> GooseSettings:
    ied, address = section.text("ied", "HIFLOC"), section.text("address", "01-0C-CD-01-00-01")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,27}", ied):
        section.fail("ied", "must be up to 28 letters, digits and underscores, from a letter")
    if not re.fullmatch(r"(?i)[0-9a-f][13579bdf]([-:][0-9a-f]{2}){5}", address):
        section.fail("address", 'is no multicast address; set it as in "01-0C-CD-01-00-01"')
    return GooseSettings(
        interface_of(section),
        ied,
        section.integer("app_id", 0, 0x3FFF, 1),
        address.upper().replace(":", "-"),
        section.integer("vlan", 0, 4094, 0) if section.flag("tagged", True) else None,
        section.integer("priority", 0, 7, 4),
        section.integer("conf_rev", 1, 2**32 - 1, 1),
        section.integer("longest_ms", 100, 60_000, 1000),
    )


def read_page(section: Section) -> PageSettings:
    return PageSettings(section.text("bind", "127.0.0.1"), section.integer("port", 1, 65535, 8061))
