"""Measured residual channels, each of which stands for the sum of three phases."""

from collections.abc import Sequence

import numpy as np

from hifloc.edge.base.arrays import Floats

PHASES_OF = {"in": slice(3, 6), "vn": slice(0, 3)}  # each one's, among the six channels
RESIDUALS = tuple(PHASES_OF)
_MOST_MISFIT = 0.1  # of the largest phase: three transformers differ by far less


def with_residuals(frames: Floats, names: Sequence[str]) -> Floats:
    """Frames of the six channels and then those named, as six whose sums are the measured ones.
    The differences between the phases stay as they were."""
    if not names:
        return frames
    six = frames[:, :6].copy()
    with np.errstate(all="ignore"):  # the loop reports samples that are not finite
        for column, name in enumerate(names, 6):
            phases = six[:, PHASES_OF[name]]
            phases += (frames[:, column] - phases.sum(axis=1))[:, None] / 3
    return six


def with_sums(frames: Floats, names: Sequence[str]) -> Floats:
    """Frames of the six channels, and then what perfect transformers would give as those named."""
    return np.column_stack([frames, *(frames[:, PHASES_OF[name]].sum(axis=1) for name in names)])


def residual_doubts(frames: Floats, names: Sequence[str]) -> list[str]:
    """Of such frames, over a cycle or more."""
    doubts = []
    for column, name in enumerate(names, 6):
        phases, measured = frames[:, PHASES_OF[name]], frames[:, column]
        with np.errstate(all="ignore"):
            if (measured - phases.sum(axis=1)).std() > _MOST_MISFIT * phases.std(axis=0).max():
                doubts.append(f"{name} is not the sum of its three phases")
    return [
        f"{each}, so earth faults may be misjudged; check its wiring and gain" for each in doubts
    ]
