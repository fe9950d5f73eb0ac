"""The paper's features on the device: {s_k} or {(m_k, n_k)} of the trajectory's lower half.

The paper's matrix is built from the sampled currents, so it changes with every buffer. Here
each branch is resampled onto one grid of currents, which fixes the pseudoinverse. The grid
is as dense as the training samples were, so the fit weighs the branch as the exact one does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.errors import FitError, SingularFitError
from hifloc.edge.signal import kernel, piecewise
from hifloc.edge.signal.observation import Observations, synthesis

Branch = tuple[Floats, Floats]  # current and voltage, in order of rising voltage
_GRID_POINTS = 128
_CYCLE = synthesis(np.arange(256) * 2 * np.pi / 256)


def feature_names(segments: int, degree: int) -> list[str]:
    return [f"{letter}{k + 1}" for k in range(segments) for letter in ("s", "mn")[degree - 1]]


def branches_of(seen: Observations) -> list[Branch]:
    waves = (seen.from_faulted_phase(seen.faulted)[:, [3, 0]] @ _CYCLE).real
    return [piecewise.lower_half(current, voltage) for current, voltage in waves]


def _span(current: Floats, relative: bool) -> tuple[float, float]:
    """The middle and the half width by which a branch's currents are scaled."""
    if not relative:
        return 0.0, 1.0
    low, high = float(current.min()), float(current.max())
    if low == high:
        raise SingularFitError("the fit is singular: the current does not vary; check the channel")
    return (high + low) / 2, (high - low) / 2


@dataclass(frozen=True)
class PaperFeatures:
    kind: ClassVar[str] = "paper"
    orders: ClassVar[int] = kernel.HARMONICS
    network_columns: ClassVar[int | None] = None  # all that there are

    breakpoints: Floats  # amperes; or, if relative, -1 to 1 across each branch's own currents
    relative: bool
    degree: int
    grid: Floats
    pinv: Floats
    subset: tuple[str, ...]
    bounds_v: Floats | None  # [lower and upper, node]

    @staticmethod
    def design(
        branches: Sequence[Branch],
        segments: int = 3,
        degree: int = 1,
        breakpoints_a: Sequence[float] | None = None,
        subset: Sequence[str] | None = None,
        bounds_v: piecewise.Bounds | None = None,
    ) -> "PaperFeatures":
        """Chosen breakpoints are in amperes if the branches are all of about one size."""
        peaks_a = np.array([np.abs(current).max() for current, _ in branches])
        relative = breakpoints_a is None and bool(peaks_a.max() > 1.5 * peaks_a.min())
        segments = segments if breakpoints_a is None else len(breakpoints_a) - 1
        piecewise.check_shape(segments, degree)
        quantiles = np.linspace(0, 1, _GRID_POINTS)
        grids, chosen = [], []
        for current, voltage in branches:
            middle, half = _span(current, relative)
            grids.append(np.quantile((current - middle) / half, quantiles))
            chosen.append(
                piecewise.default_breakpoints((current - middle) / half, voltage, segments)
            )
        grid = np.mean(grids, axis=0)
        points = piecewise.checked_breakpoints(
            np.mean(chosen, axis=0) if breakpoints_a is None else breakpoints_a, grid
        )

        names = feature_names(segments, degree)
        if subset is not None and not (subset and set(subset) <= set(names)):
            raise FitError(
                f"the features {', '.join(subset)} are not all among {', '.join(names)}; choose "
                "from those"
            )
        pinv = kernel.pseudoinverse(grid, points, degree)
        # JSON has no infinity.
        bounds = (
            None
            if bounds_v is None
            else np.clip(piecewise.checked_bounds(bounds_v, len(pinv)), -1e30, 1e30)
        )
        return PaperFeatures(points, relative, degree, grid, pinv, tuple(subset or names), bounds)

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "PaperFeatures":
        grid = np.array(stored["grid"], float)
        return PaperFeatures(
            np.array(stored["breakpoints"], float),
            bool(stored["relative"]),
            int(stored["degree"]),
            grid,
            np.array(stored["pinv"], np.float32).reshape(-1, len(grid)),
            tuple(stored["subset"]),
            None if stored["bounds_v"] is None else np.array(stored["bounds_v"], float),
        )

    @property
    def width(self) -> int:
        return len(self.subset)

    def __call__(self, seen: Observations) -> Floats:
        return self.of_branches(branches_of(seen)).astype(np.float32)

    @staticmethod
    def showable(samples: Floats) -> tuple[Floats, Floats]:
        """What a person can compare between buses; no load is allowed for."""
        return samples[:, :6], np.ones((len(samples), 1))

    def of_branches(self, branches: Sequence[Branch]) -> Floats:
        names = feature_names(len(self.breakpoints) - 1, self.degree)
        columns = [names.index(name) for name in self.subset]
        return np.array([self._of_branch(*branch)[columns] for branch in branches])

    def _of_branch(self, current: Floats, voltage: Floats) -> Floats:
        middle, half = _span(current, self.relative)
        breakpoints_a = piecewise.checked_breakpoints(
            middle + half * self.breakpoints, np.linspace(current.min(), current.max(), 1024)
        )
        nodes_v = kernel.solve(
            self.pinv, kernel.resample_branch(current, voltage, middle + half * self.grid)
        )
        if self.bounds_v is not None:
            matrix = piecewise.design_matrix(self.grid, self.breakpoints, self.degree)
            nodes_v = piecewise.nearest_within(
                nodes_v.astype(float), matrix.T @ matrix, *self.bounds_v
            )
        return kernel.coefficients(nodes_v, breakpoints_a, self.degree)
