"""One fault's answers, as one mean over seconds. A single answer holds only a second of cycles."""

from typing import NamedTuple

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.sensor_model import Sensor
from hifloc.edge.sensors.reading import Means

_MEAN_S = lib.HIFLOC_MEAN_CYCLES / 60
_MOST_OVERLAP = 0.2  # of a reading, that a later one also holds


class Reading(NamedTuple):
    span_s: tuple[float, float]
    head: Means
    sensors: dict[Sensor, Means]  # that were sound


def pooled(readings: list[Reading], phase: int) -> tuple[Means, dict[Sensor, Means]]:
    """The newest, with those before it that have all its sensors. They are weighed as the head's
    own cycles are: by the fault's size, and against the load's drift since the baseline."""
    kept = [newest := readings[-1]]
    for each in reversed(readings[:-1]):
        start_s, stop_s = each.span_s
        is_apart = stop_s - kept[-1].span_s[0] < _MOST_OVERLAP * (stop_s - start_s)
        if is_apart and all(_is_like(each.sensors.get(s), m) for s, m in newest.sensors.items()):
            kept.append(each)
    spans_s = np.array([each.span_s for each in kept])
    sizes_a = np.array([abs((r.head.faulted - r.head.healthy)[3 + phase, 0]) for r in kept]) + 1e-3
    ages_s = spans_s.mean(axis=1) - readings[0].span_s[0]
    weights = (np.ptp(spans_s, axis=1) + 1e-3) * (sizes_a / (1 + ages_s / _MEAN_S)) ** 3
    shares = weights / weights.sum()
    sensors = {s: _mean([each.sensors[s] for each in kept], shares) for s in newest.sensors}
    return _mean([each.head for each in kept], shares), sensors


def _is_like(then: Means | None, now: Means) -> bool:
    return then is not None and then.phases == now.phases


def _mean(parts: list[Means], shares: Floats) -> Means:
    """They share one baseline, so its error does not average away."""
    return parts[0]._replace(
        healthy=np.tensordot(shares, [each.healthy for each in parts], 1),
        faulted=np.tensordot(shares, [each.faulted for each in parts], 1),
        variance=np.tensordot(shares, np.broadcast_arrays(*(each.variance for each in parts)), 1),
    )
