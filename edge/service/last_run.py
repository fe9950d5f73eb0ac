"""What an earlier run left that this one cannot follow, and that only a reset can end."""

import hashlib
import json
from typing import Any

from hifloc.edge.service.site import FeederSite, IioSource, RawSource, Site
from hifloc.edge.service.status import Status

LAST_RUN = "last_run"


def _source_of(site: Site) -> list[Any]:
    if isinstance(source := site.source, RawSource):
        return [source.path and source.path.name, source.format, source.width, source.counter]
    if isinstance(source, IioSource):
        return [source.device]
    return [source.interface, source.takes_simulated]


def settings_mark(site: Site, feeder: FeederSite) -> str:
    """Of all that decides what a feeder's signals mean. Journals hold it, so it must not change."""
    detector = feeder.detector
    settings = [
        *_source_of(site),
        float(site.rate_hz),
        [[c.input, c.stream, *map(float, (c.gain, c.offset, c.ratio))] for c in feeder.channels],
        [*map(float, feeder.delays_s), *feeder.residuals, detector.earthing],
        [each and float(each) for each in (detector.pickup_a, detector.earth_pickup_a)],
    ]
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]


def marked(memory: dict[str, Any], mark: str) -> dict[str, Any]:
    return memory | {"settings": mark}


def usable(memory: dict[str, Any] | None, mark: str) -> dict[str, Any] | None:
    """Release 00bd12a marked none, and its memories are trusted."""
    return marked(memory, mark) if memory and memory.get("settings", mark) == mark else None


def why_in_doubt(site: Site, status: Status) -> str | None:
    """While there is a reason, an arc may burn that no feeder's own alarm shows."""
    reasons = [f"{status.unknown}, so an alarm may have been lost"] * bool(status.unknown)
    for name, own in status.former.items():
        phases = ", ".join(sorted({*own.latched, *own.dismissed, *own.open_conductors}))
        what = "is in alarm" if own.alarms else "had a fault"
        reasons.append(
            f"phase {phases} of {name or site.name} {what}, and the site file no longer has that "
            "feeder"
        )
    for feeder in site.feeders:
        own, mark = status.own(feeder.name), settings_mark(site, feeder)
        memories = {phase: own.memories.get(phase) for phase in own.alarms}
        memories |= {phase: memory for phase, (_, memory) in own.dismissed.items()}
        for phase, memory in sorted(memories.items()):
            if not usable(memory, mark):
                why = "its settings have changed" if memory else "nothing was kept of its current"
                where = f"phase {phase}" + f" of {feeder.name}" * bool(feeder.name)
                reasons.append(f"the alarm on {where} cannot be seen to end, because {why}")
    advice = "; make sure that the line is safe, and then run `hifloc reset`"
    return "; ".join(reasons) + advice if reasons else None
