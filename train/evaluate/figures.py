"""Figures, as PNG files."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hifloc.edge.base.arrays import Floats, Integers
from hifloc.edge.base.files import atomic_write

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "o^sDvP"


def _save(figure: Figure, path: Path) -> None:
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=110)


def draw_classes(
    svm: Any, slopes: Floats, labels: Integers, buses: list[str], title: str, path: Path
) -> None:
    """Slopes by bus, with the SVM's regions in two dimensions or its boundary in three."""
    figure, is_solid = Figure(figsize=(6.4, 4.8), layout="constrained"), slopes.shape[1] == 3
    axes: Any = figure.add_subplot(projection="3d" if is_solid else None)
    margin = 0.08 * np.ptp(slopes, axis=0)
    ticks = np.linspace(
        slopes.min(axis=0) - margin, slopes.max(axis=0) + margin, 36 if is_solid else 300
    ).T
    grid = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
    regions = svm.predict(grid.reshape(-1, len(ticks))).reshape(grid.shape[:-1])
    if is_solid:
        boundary = grid[:, :, 1:][np.diff(regions, axis=2) != 0]
        axes.scatter(*boundary.T, s=3, color="0.55", alpha=0.4, linewidths=0, label="boundary")
        axes.set_zlabel("$s_3$ (ohm)")
        axes.set_box_aspect(None, zoom=0.88)
    else:
        axes.contourf(
            *ticks, regions.T, np.arange(len(buses) + 1) - 0.5, colors=_COLOURS, alpha=0.15
        )
    for label, bus in enumerate(buses):
        axes.scatter(
            *slopes[labels == label].T,
            s=10,
            color=_COLOURS[label],
            marker=_MARKERS[label],
            label=f"bus {bus}",
        )
    axes.set(xlabel="$s_1$ (ohm)", ylabel="$s_2$ (ohm)", title=title)
    figure.legend(loc="outside right center", frameon=False)
    _save(figure, path)


def draw_detection(detection: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot()
    points = detection["by_current"]
    currents_a = [point["median_current_a"] for point in points]
    for k, (key, limit_s) in enumerate(
        (("at_all", detection["swept_fault_s"]), ("in_time", detection["in_time_s"]))
    ):
        shares = [100 * point[key] for point in points]
        axes.plot(
            currents_a, shares, marker=_MARKERS[k], color=_COLOURS[k], label=f"within {limit_s} s"
        )
    axes.set(
        xscale="log",
        xlabel="fault current (A, RMS)",
        ylabel="alarmed (%)",
        title="Detection of simulated two-diode arcs",
    )
    ticks_a = [a for a in (0.5, 1, 2, 3, 4, 5, 7, 10, 20) if min(currents_a) < a < max(currents_a)]
    axes.set_xticks(ticks_a, [f"{a:g}" for a in ticks_a])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    _save(figure, path)
