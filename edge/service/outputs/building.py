"""The outputs that a site file asks for. Their libraries are loaded only then."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.outputs.output import BusIndex, Output
from hifloc.edge.service.site import Site
from hifloc.edge.service.trouble import Trouble

if TYPE_CHECKING:
    from hifloc.edge.service.journal.writer import Journal


def check_extras(site: Site) -> None:
    for wanted, module, extra in (
        (site.mqtt or site.sensor, "paho", "mqtt"),
        (site.dnp3, "py1815", "dnp3"),
        (
            site.contact or site.health_contact or any(f.contact for f in site.feeders),
            "gpiod",
            "gpio",
        ),
        (site.goose, "open61850", "goose"),
        (site.page, "waitress", "page"),
    ):
        if wanted and not find_spec(module):
            raise HiflocError(
                "the site file asks for an output that is not installed; install hifloc with the "
                f"[{extra}] extra"
            )


def journal_of(site: Site, note: Callable[[str], None]) -> "Journal | None":
    if not site.journal:
        return None
    from hifloc.edge.service.journal.writer import Journal

    return Journal(site.journal, note)


def outputs_of(
    site: Site,
    run_id: str,
    journal: "Journal | None",
    bus_index: BusIndex,
    trouble_of: Callable[[str | None], Trouble],
) -> list[Output]:
    check_extras(site)
    outputs: list[Output] = []
    trouble = trouble_of(None)
    for feeder, contact in [(None, site.contact), *((f.name, f.contact) for f in site.feeders)]:
        if contact:
            from hifloc.edge.service.outputs.contact import Contact

            outputs.append(Contact(contact, trouble_of(feeder), feeder))
    if site.health_contact:
        from hifloc.edge.service.outputs.contact import HealthContact

        outputs.append(HealthContact(site.health_contact, trouble))
    if site.dnp3:
        from hifloc.edge.service.outputs.dnp3 import Dnp3

        outputs.append(Dnp3(site.dnp3, bus_index, trouble))
    if site.goose:
        from hifloc.edge.service.outputs.goose import Goose

        outputs.append(Goose(site.goose, bus_index, trouble))
    if site.page:
        from hifloc.edge.service.outputs.page import Page

        outputs.append(Page(site, trouble))
    if site.mqtt:
        from hifloc.edge.service.outputs.mqtt import Mqtt

        outputs.append(mqtt := Mqtt(site, site.mqtt, run_id, journal, trouble))
        if site.feeder_names:
            from hifloc.edge.service.outputs.mqtt_wills import FeederWills

            outputs.append(FeederWills(site.feeder_names, mqtt, trouble))
    return outputs
