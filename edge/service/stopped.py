"""A reset while the service is stopped, which only the journal can take."""

from dataclasses import replace
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.site import Site


def reset_stopped(site: Site, user: str) -> dict[str, Any]:
    """Alarms that stand stay: whether their arcs burn is for the service to see."""
    if not (site.journal and site.journal.path.is_file()):
        raise HiflocError(
            f"the service of {site.name} is not running, and has no journal that could hold a "
            "latch; check --config, or start the service"
        )
    unconnected = replace(site, mqtt=None, dnp3=None, contact=None, health_contact=None)
    announcer = Announcer(unconnected, lambda _: 0, None)
    announcer.dispatcher.is_forwarded = site.mqtt is not None
    announcer.dispatcher.start()
    done = announcer.reset(user)
    announcer.dispatcher.finish(None)
    if problem := announcer.dispatcher.status.problems.get("journal"):
        raise HiflocError(f"nothing was reset: {problem.rpartition('. ')[0]}")
    return done
