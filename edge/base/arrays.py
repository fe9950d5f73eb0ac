"""Names for array types, and the order of channels."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Phasors = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

PHASES = ("A", "B", "C")
CHANNELS = ("va", "vb", "vc", "ia", "ib", "ic")


def middle_two(values: Iterable[float]) -> tuple[float, float]:
    """The same twice, of an odd number. numpy's and Python's medians are slow to import."""
    ranked = sorted(values)
    return ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
