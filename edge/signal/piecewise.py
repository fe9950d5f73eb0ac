"""The paper's approximation of a V-I trajectory, solved exactly on the samples as they are."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.errors import EmptySegmentError, FitError, SingularFitError
from hifloc.edge.signal import kernel

Bounds = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True)
class PiecewiseFit:
    """Voltage as a continuous function of current."""

    degree: int
    breakpoints_a: Floats
    nodes_a: Floats  # the breakpoints and, for degree 2, the midpoints
    nodes_v: Floats
    rms_error_v: float

    @property
    def slopes(self) -> Floats:
        """s_k in ohms. For degree 2, the slope of each piece's chord."""
        return np.diff(self.nodes_v[:: self.degree]) / np.diff(self.breakpoints_a)

    @property
    def features(self) -> Floats:
        """s1, s2, ...; or for degree 2, m1, n1, m2, n2, ..."""
        if self.degree == 1:
            return self.slopes
        x, y = self.breakpoints_a, self.nodes_v
        m = 2 * (y[:-1:2] - 2 * y[1::2] + y[2::2]) / np.diff(x) ** 2
        return np.column_stack([m, self.slopes - m * (x[:-1] + x[1:])]).ravel()

    def __call__(self, current_a: ArrayLike) -> Floats:
        currents = np.atleast_1d(np.asarray(current_a, float))
        return design_matrix(currents, self.breakpoints_a, self.degree) @ self.nodes_v


def segment_of(current_a: Floats, breakpoints_a: Floats) -> Integers:
    """Samples beyond the outer breakpoints belong to the outer segments."""
    return np.searchsorted(breakpoints_a[1:-1], current_a, side="right")


def design_matrix(current_a: Floats, breakpoints_a: Floats, degree: int) -> Floats:
    segment = segment_of(current_a, breakpoints_a)
    t = (current_a - breakpoints_a[segment]) / np.diff(breakpoints_a)[segment]
    weights = (
        [1 - t, t] if degree == 1 else [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]
    )
    matrix = np.zeros((len(t), degree * (len(breakpoints_a) - 1) + 1))
    for offset, weight in enumerate(weights):
        matrix[np.arange(len(t)), degree * segment + offset] = weight
    return matrix


def check_shape(segments: int, degree: int) -> None:
    if degree not in (1, 2):
        raise FitError(f"the degree is {degree}; use 1 for linear or 2 for quadratic pieces")
    most = (kernel.MAX_NODES - 1) // degree
    if not 1 <= segments <= most:
        raise FitError(f"{segments} segments cannot be fitted; use 1 to {most}")


def checked_breakpoints(breakpoints_a: ArrayLike, current_a: Floats) -> Floats:
    """As an array, if they rise and no segment is empty."""
    points = np.asarray(breakpoints_a, float)
    if (
        points.ndim != 1
        or len(points) < 2
        or not np.isfinite(points).all()
        or (np.diff(points) <= 0).any()
    ):
        raise FitError("give two or more breakpoints, finite and in strictly rising order")
    counts = np.bincount(segment_of(current_a, points), minlength=len(points) - 1)
    for k in np.flatnonzero(counts == 0):
        raise EmptySegmentError(
            f"segment {k + 1} ({points[k]:.4g} to {points[k + 1]:.4g} A) is empty: no sample "
            f"lies in it. The current runs from {current_a.min():.4g} to {current_a.max():.4g} A; "
            "move the breakpoints, or use fewer"
        )
    return points


def default_breakpoints(current_a: Floats, voltage_v: Floats, segments: int) -> Floats:
    """The currents at which the voltage has made equal parts of its swing.

    With three segments, the middle one then spans the band in which an arc is out.
    """
    levels_v = np.linspace(voltage_v.min(), voltage_v.max(), segments + 1)
    points: Floats = np.interp(levels_v, np.sort(voltage_v), np.sort(current_a))
    if (np.diff(points) <= 0).any():
        raise SingularFitError(
            "the fit is singular: the current or voltage hardly varies; choose other samples"
        )
    return points


def checked_bounds(bounds_v: Bounds, nodes: int) -> tuple[Floats, Floats]:
    try:
        low, high = (np.broadcast_to(np.asarray(side, float), nodes) for side in bounds_v)
    except ValueError:
        raise FitError(
            f"give each bound as one value, or as one for each of the {nodes} nodes"
        ) from None
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise FitError("each lower bound must be a number no greater than its upper bound")
    return low, high


def nearest_within(free: Floats, gram: Floats, low: Floats, high: Floats) -> Floats:
    """The bounded least-squares solution, given the unbounded one and the matrix A'A.

    An active-set method: SciPy has one, but is too large to install on a device for it.
    """
    values: Floats = np.clip(free, low, high)
    held = values != free
    for _ in range(20 * len(free) ** 2):
        step = np.zeros(len(free))
        step[~held] = np.linalg.solve(gram[~held][:, ~held], (gram @ (free - values))[~held])
        limit = np.where(step > 0, high, low)
        room = np.divide(limit - values, step, out=np.full(len(free), np.inf), where=step != 0)
        first = int(room.argmin())
        values = np.clip(values + min(room[first], 1.0) * step, low, high)
        if room[first] < 1:
            values[first], held[first] = limit[first], True
            continue
        pull = gram @ (free - values)
        inward = np.where(values == low, pull, -pull) * (held & (low < high))
        if inward.max() <= 1e-11 * (np.abs(gram) @ (np.abs(free) + np.abs(values))).max():
            return values
        held[inward.argmax()] = False
    raise SingularFitError("the bounded fit does not settle; use fewer segments or wider bounds")


def _samples(current_a: ArrayLike, voltage_v: ArrayLike) -> tuple[Floats, Floats]:
    current, voltage = np.asarray(current_a, float), np.asarray(voltage_v, float)
    if current.ndim != 1 or current.shape != voltage.shape or len(current) < 2:
        raise FitError(
            "give current and voltage as vectors of one length, with two or more samples"
        )
    if not (np.isfinite(current).all() and np.isfinite(voltage).all()):
        raise FitError("the samples hold NaN or infinity; choose other samples")
    return current, voltage


def fit_piecewise(
    current_a: ArrayLike,
    voltage_v: ArrayLike,
    breakpoints_a: ArrayLike | None = None,
    *,
    segments: int = 3,
    degree: int = 1,
    bounds_v: Bounds | None = None,
) -> PiecewiseFit:
    """Least squares with fixed breakpoints. `segments` counts only if none are given.

    `bounds_v` is (lower, upper) on the node values, each a number or one a node.
    """
    current, voltage = _samples(current_a, voltage_v)
    if breakpoints_a is None:
        check_shape(segments, degree)
        breakpoints_a = default_breakpoints(current, voltage, segments)
    points = checked_breakpoints(breakpoints_a, current)
    check_shape(len(points) - 1, degree)
    matrix = design_matrix(current, points, degree)
    nodes = matrix.shape[1]
    values, _, rank, _ = np.linalg.lstsq(matrix, voltage, rcond=1e-7)
    if rank < nodes:
        raise SingularFitError(
            f"the fit is singular: the samples fix only {rank} of {nodes} node values; use fewer "
            "segments or more samples"
        )
    if bounds_v is not None:
        values = nearest_within(values, matrix.T @ matrix, *checked_bounds(bounds_v, nodes))
    nodes_a = np.interp(np.arange(nodes) / degree, np.arange(len(points)), points)
    error_v = float(np.sqrt(np.mean((matrix @ values - voltage) ** 2)))
    return PiecewiseFit(degree, points, nodes_a, values, error_v)


def lower_half(current_a: ArrayLike, voltage_v: ArrayLike) -> tuple[Floats, Floats]:
    """Of one whole cycle, the branch between the voltage's crests that lies lower in the V-I
    plane: (current, voltage), in order of rising voltage."""
    current, voltage = _samples(current_a, voltage_v)
    trough, crest = int(voltage.argmin()), int(voltage.argmax())
    # A loop that runs anticlockwise rises along its lower side.
    area = current @ (np.roll(voltage, -1) - np.roll(voltage, 1))
    way = 1 if area > 0 else -1
    index = (trough + way * np.arange(way * (crest - trough) % len(voltage) + 1)) % len(voltage)
    return current[index], voltage[index]


def add_noise(values: ArrayLike, share: ArrayLike, rng: "np.random.Generator") -> Floats:
    """Gaussian noise in proportion to each measurement: `share` 0.02 is a sigma of 2 %."""
    clean = np.asarray(values, float)
    noisy: Floats = clean * (1 + np.asarray(share, float) * rng.standard_normal(clean.shape))
    return noisy
