"""A brief look at a site's signals, for whoever wired them."""

import time
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.locate.locator import mismatch, rotation_of
from hifloc.edge.locate.model import Model
from hifloc.edge.monitor import Monitor
from hifloc.edge.service.site import Site
from hifloc.edge.service.sources.acquisition import source_of
from hifloc.edge.service.sources.source import SourceEnded
from hifloc.edge.signal import kernel

_SAMPLED_S, _LEAST_S, _PATIENCE_S = 1.0, 0.25, 5.0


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
