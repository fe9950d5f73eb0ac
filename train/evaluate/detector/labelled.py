"""Field records of earth faults and transients, as their authors labelled them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.train.evaluate.watcher import Watcher
from hifloc.train.simulate.currents.measured import SEE_THE_FORM, arrays_in

RATE_HZ = 4096.0
_NEEDED = ("counts", "scale", "label", "subtype")
_GRAVEST_FIRST = ("alarm", "earth_fault", "short_circuit")


@dataclass(frozen=True, eq=False)
class Labelled:
    label: str
    frames: Floats


def read_labelled(path: Path) -> list[Labelled]:
    """An .npz of `counts` [record, sample, channel], `scale` [record, channel], `label` and
    `subtype`. One without those holds none."""
    stored = arrays_in(path, _NEEDED.__contains__)
    if len(stored) < len(_NEEDED):
        return []
    counts, scale, labels, subtypes = (stored[name] for name in _NEEDED)
    shapes = (
        counts.shape[:1] + counts.shape[2:],
        scale.shape,
        (*labels.shape, 6),
        (*subtypes.shape, 6),
    )
    if len(set(shapes)) > 1 or not all(each.dtype.kind in "iuf" for each in (counts, scale)):
        raise RecordingError(
            f"{path}: its labelled records are not of six channels; {SEE_THE_FORM}"
        )
    frames = (counts * scale[:, None]).astype(np.float32)
    return [Labelled(f"{a} {b}", own) for a, b, own in zip(labels, subtypes, frames, strict=True)]


def run_labelled(watcher: Watcher, records: Sequence[Labelled]) -> dict[str, Any]:
    """By label, how many had each of the gravest answers."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for record in records:
        said = {e.get("kind", e["event"]) for e in watcher.watch(record.frames, RATE_HZ)}
        counts[record.label][next((k for k in _GRAVEST_FIRST if k in said), "other")] += 1
    return {
        label: {"records": own.total(), **{kind: own[kind] for kind in (*_GRAVEST_FIRST, "other")}}
        for label, own in sorted(counts.items())
    }
