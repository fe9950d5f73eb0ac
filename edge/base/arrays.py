"""Names for array types, and the order of channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Phasors = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

PHASES = ("A", "B", "C")
CHANNELS = ("va", "vb", "vc", "ia", "ib", "ic")
