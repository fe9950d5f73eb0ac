"""A reset or a verdict while the service is stopped, which only the journal can take."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.announcer import Announcer, no_bus
from hifloc.edge.service.site import Site


def announce_stopped(site: Site, job: Callable[[Announcer], dict[str, Any]]) -> dict[str, Any]:
    """Alarms that stand stay: whether their arcs burn is for the service to see."""
    if not (site.journal and site.journal.path.is_file()):
        raise HiflocError(
            f"the service of {site.name} is not running, and has no journal that could hold a "
            "latch; check --config, or start the service"
        )
    feeders = tuple(replace(each, contact=None) for each in site.feeders)
    announcer = Announcer(
        Site(site.name, site.rate_hz, site.source, feeders, site.journal), no_bus, None
    )
    announcer.dispatcher.is_forwarded = site.mqtt is not None
    announcer.dispatcher.start()
    done = job(announcer)
    announcer.finish(None)
    if problem := announcer.dispatcher.status.problems.get("journal"):
        raise HiflocError(f"nothing was changed: {problem.rpartition('. ')[0]}")
    return done
