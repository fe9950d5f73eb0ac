"""A brief look at a site's signals, for whoever wired them."""

import tempfile
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.locator import mismatch, rotation_of
from hifloc.edge.locate.model import Model
from hifloc.edge.monitor import Monitor
from hifloc.edge.service.announcer import Announcer
from hifloc.edge.service.outputs.building import outputs_of
from hifloc.edge.service.outputs.journal import read_journal
from hifloc.edge.service.site import JournalSettings, Site
from hifloc.edge.service.sources.acquisition import source_of
from hifloc.edge.service.sources.source import SourceEnded
from hifloc.edge.signal import kernel

_SAMPLED_S, _LEAST_S, _PATIENCE_S = 1.0, 0.25, 5.0
_LAST_POLL_S = 1.0  # for a master to read that the test is over


def _sample(site: Site) -> tuple[Floats, int]:
    """Frames, and how many were lost among them."""
    source, deadline_s = source_of(site), time.monotonic() + _PATIENCE_S
    blocks: list[Floats] = []
    lost = 0
    try:
        source.open()
        while sum(map(len, blocks)) < _SAMPLED_S * site.rate_hz and time.monotonic() < deadline_s:
            for gap, frames in source.read(0.1):
                lost += gap
                blocks.append(frames.copy())
    except SourceEnded:
        pass
    except OSError as error:
        raise HiflocError(
            f"{source.label}: cannot be read ({error.strerror}); check [source] and its "
            "permissions, and stop the service first"
        ) from None
    finally:
        source.close()
    if (count := sum(map(len, blocks))) < _LEAST_S * site.rate_hz:
        raise HiflocError(
            f"{source.label}: gave only {count} frames; check the converter's trigger or the sender"
        )
    return np.vstack(blocks)[: int(_SAMPLED_S * site.rate_hz)], lost


def try_outputs(site: Site) -> dict[str, str | None]:
    """What is wrong with each, or None. Nothing is shown on any of them."""

    def ignore(*_: object) -> None:
        return None

    checks = {
        each.name: each.check for each in outputs_of(site, "check", None, lambda _: 0, ignore)
    }
    if site.journal:
        checks["journal"] = partial(_try_journal, site.journal)
    if site.capture:
        checks["capture"] = partial(_try_folder, site.capture.folder)
    results: dict[str, str | None] = {}
    for name, check in checks.items():
        try:
            results[name] = check()
        except (OSError, HiflocError) as error:
            results[name] = str(error)
    return results


def _try_folder(folder: Path) -> None:
    """Leaves nothing behind: what root made would be closed to the service's own user."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise OSError(
            f"{folder}: cannot be written ({error.strerror}); check its place and its disk"
        ) from None


def _try_journal(settings: JournalSettings) -> None:
    _try_folder(settings.path.parent)
    if settings.path.exists():
        deque(read_journal(settings.path), 0)
        settings.path.open("r+b").close()


def send_test_alarm(site: Site) -> dict[str, str]:
    """With no service running, the outputs are started for it alone. Gives their problems."""
    announcer = Announcer(site, lambda _: 0, None)
    announcer.dispatcher.start()
    try:
        if announcer.dispatcher.status.phases:
            raise HiflocError("an alarm stands, so no test was sent; try when it has cleared")
        for output in announcer.outputs:
            output.has_tried.wait(_PATIENCE_S)
        announcer.test_alarm().join()
        time.sleep(_LAST_POLL_S)
        return announcer.dispatcher.status.problems
    finally:
        announcer.dispatcher.finish(_PATIENCE_S)


def commission(site: Site, model: Model | None) -> dict[str, Any]:
    frames, lost = _sample(site)
    delays_s = [channel.delay_s for channel in site.channels]
    events = Monitor(site.rate_hz, delays_s=delays_s).process(frames)
    doubts = [
        each["message"]
        for each in events
        if each["event"] == "health" and each["state"] != "cleared"
    ]
    doubts += [f"{lost} frames were lost"] * bool(lost)

    stream, rest = kernel.CycleStream(site.rate_hz, 128, delays_s), frames
    while len(rest):
        rest = rest[stream.push(rest)[0] :]
    cycles = [stream.cycle(number) for number in range(stream.count)]
    locked = [cycle for cycle in cycles if not cycle.flags & kernel.UNLOCKED]
    phasors = np.mean([cycle.phasors for cycle in locked or cycles], axis=0)
    frequency_hz = len(locked) / sum(cycle.period_s for cycle in locked) if locked else None
    rotation = rotation_of(phasors) if locked else None
    power_kw = (phasors[:3, 1] * phasors[3:, 1].conj()).real / 2e3
    if locked and (power_kw < 0).all():
        doubts.append(
            "all three phases export power: either PV is exporting, or every current is reversed"
        )
    if model and frequency_hz and (reason := mismatch(model.card, phasors, frequency_hz)):
        doubts.append(f"{reason}, so faults will not be located")
    angles_deg = np.degrees(np.angle(phasors[:, 1] * phasors[0, 1].conj()))
    return {
        "source": site.name,
        "frequency_hz": frequency_hz and round(frequency_hz, 3),
        "rotation": rotation,
        "channels": [
            {
                "name": name,
                "rms": round(float(np.linalg.norm(phasors[k, 1:]) / np.sqrt(2)), 2),
                "angle_deg": round(float(angles_deg[k]), 1),
                "dc": round(float(phasors[k, 0].real), 2),
            }
            for k, name in enumerate(CHANNELS)
        ],
        "power_kw": [round(float(each), 1) for each in power_kw],
        "doubts": doubts,
    }
