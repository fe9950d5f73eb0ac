"""Where captures lie, what they are called, and which make way for newer ones."""

import hashlib
import os
import re
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.journal.reader import read_newest
from hifloc.edge.service.site import Site

LOST = "capture_lost"
MOST_UNWRITTEN = 4  # of alarms' captures, and of minor ones
_MINOR = "-minor"  # ends the name of any capture but a real alarm's
_NAME = re.compile(rf"\d{{6,}}-\d{{8}}T\d{{6}}Z-[0-9a-f]{{8}}({_MINOR})?\.(cfg|dat)")
_LONGEST_NAME = 200
_RECALLED_EVENTS = 200


def folder_of(captures: Path, feeder: str | None) -> Path:
    """Each of several feeders has its own, named so that it cannot lead elsewhere."""
    if feeder is None:
        return captures
    name = quote(feeder, safe="").replace(".", "%2E")
    digest = hashlib.sha256(feeder.encode()).hexdigest()[:8]
    return captures / (name if len(name) < _LONGEST_NAME else f"{name[:_LONGEST_NAME]}-{digest}")


def capture_of(captures: Path | None, event: Event) -> Path | None:
    """The .cfg that an event names, whether or not it is still there."""
    if not (captures and _NAME.fullmatch(name := event.get("capture") or "")):
        return None
    return folder_of(captures, event.get("feeder")) / name


def name_for(event: Event, number: int, now: datetime) -> str:
    """Numbered, so that which is oldest does not depend on the clock."""
    is_alarm = event["event"] == "alarm" and not event.get("test")
    return f"{number:06d}-{now:%Y%m%dT%H%M%SZ}-{event['id'][:8]}{_MINOR * (not is_alarm)}.cfg"


def is_minor(name: str) -> bool:
    return Path(name).stem.endswith(_MINOR)


def number_of(name: str) -> int:
    return int(name.partition("-")[0])


def stored_in(folder: Path) -> list[str]:
    """Their names less the suffix, oldest first."""
    try:
        names = {path.stem for path in folder.iterdir() if _NAME.fullmatch(path.name)}
    except OSError:
        return []
    return sorted(names, key=number_of)


def is_newer_than_all(capture: Path) -> bool:
    return all(number_of(name) <= number_of(capture.name) for name in stored_in(capture.parent))


def prune(folder: Path, most: int) -> None:
    """Minor captures have the room that alarms' leave. The newest is kept even if there is none."""
    names = stored_in(folder)
    minor, of_alarms = ([n for n in names if is_minor(n) == kind] for kind in (True, False))
    for name in of_alarms[:-most] + minor[: -max(most - len(of_alarms), 1)]:
        for suffix in ("cfg", "dat"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def lost_before(site: Site, run_id: str) -> list[Event]:
    """The last alarms of earlier runs whose captures never came, and were not said to be lost."""
    assert site.capture and site.journal
    try:
        events = read_newest(site.journal.path, _RECALLED_EVENTS, _RECALLED_EVENTS)
    except (OSError, HiflocError):  # the journal reports its own trouble
        return []
    told = {each.get("capture") for each in events if each.get("kind") == LOST}
    by_feeder: dict[str | None, dict[str, Event]] = defaultdict(dict)
    for each in events:
        if each["event"] == "alarm" and each.get("capture") and not is_minor(each["capture"]):
            by_feeder[each.get("feeder")][each["capture"]] = each
    # Older ones may have made way for newer.
    newest = min(site.capture.max_captures, 2 * MOST_UNWRITTEN)
    return [
        alarm
        for feeder, alarms in by_feeder.items()
        for name, alarm in [*alarms.items()][-newest:]
        if alarm["run"] != run_id
        and name not in told
        and not os.access(folder_of(site.capture.folder, feeder) / name, os.F_OK)
    ]
