"""Which of a stream's inputs are currents and which voltages, since a stream does not say.

IEC 61869-9 puts the currents first, and lets there be any number of each.
"""

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.hil.formats.channel_table import Column

_PHASE_NAMES = "ABCN"
_LOOKED_S = 0.1  # whole cycles at 50 and at 60 Hz, and before most faults
_MOST_SPREAD = 0.06  # of the voltages between phases, which no earth fault moves


def _between(inputs: Floats, first: int) -> Floats:
    """The size of each difference between three inputs."""
    three = inputs[:, first : first + 3]
    sizes: Floats = np.linalg.norm(three - np.roll(three, 1, axis=1), axis=0)
    return sizes


def _spread(inputs: Floats, first: int) -> float:
    sizes = _between(inputs, first)
    return float(np.ptp(sizes) / sizes.mean()) if len(sizes) == 3 and sizes.any() else np.inf


def _first_voltage(inputs: Floats) -> int | None:
    """Of the last three that are balanced, or of any before them that are the same voltage."""
    starts = [k for k in range(3, inputs.shape[1] - 2) if _spread(inputs, k) < _MOST_SPREAD]
    sizes = [_between(inputs, k).mean() for k in starts]
    alike = (k for k, size in zip(starts, sizes, strict=True) if abs(size / sizes[-1] - 1) < 0.1)
    return next(alike, None)


def _counts_of_currents(streams: list[Floats]) -> list[int]:
    """Of two streams that each hold one kind, the voltages are the better balanced."""
    found = [_first_voltage(each) for each in streams]
    short = [k for k, each in enumerate(streams) if each.shape[1] < 6]
    voltages = min(short, key=lambda k: _spread(streams[k], 0), default=None)
    has_voltages = voltages is not None and _spread(streams[voltages], 0) < _MOST_SPREAD
    counts = []
    for k, (each, first) in enumerate(zip(streams, found, strict=True)):
        width = each.shape[1]
        usual = width if k in short or has_voltages else -(-width // 2)
        counts.append(0 if k == voltages else first or usual)
    return counts


def _group_size(inputs: Floats) -> int:
    """Three phases, with or without their neutral."""
    count = inputs.shape[1]
    if count % 12:
        return 3 if count % 3 == 0 else 4
    return 3 if _spread(inputs, 3) < _spread(inputs, 4) else 4


def columns_of(names: list[str], starts: list[Floats], rate_hz: float) -> list[Column]:
    """`starts` are each stream's first samples."""
    streams = [
        np.nan_to_num(each[: round(_LOOKED_S * rate_hz)], posinf=0, neginf=0) for each in starts
    ]
    columns = []
    for name, inputs, currents in zip(names, streams, _counts_of_currents(streams), strict=True):
        for kind, unit, own in (("I", "A", inputs[:, :currents]), ("V", "V", inputs[:, currents:])):
            size = _group_size(own)
            for group, place in (divmod(k, size) for k in range(own.shape[1])):
                circuit = name + f" {group + 1}" * (own.shape[1] > size)
                phase = _PHASE_NAMES[place]
                label = f"{kind}{phase} {circuit}"
                columns.append(Column(label, unit, phase, circuit, is_named=True, is_counts=True))
    return columns
