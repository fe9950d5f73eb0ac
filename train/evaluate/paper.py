"""The three experiments of Zhou, Dong and Yang, with their exact fit and their noise."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import Floats, Phasors
from hifloc.edge.signal.mean_cycle import like_cycles
from hifloc.edge.signal.observation import synthesis, turning
from hifloc.edge.signal.piecewise import add_noise, fit_piecewise
from hifloc.train.evaluate import figures
from hifloc.train.fit.from_recordings import PAPER_NOISE, Example
from hifloc.train.fit.recipe import Recipe, exact_svm
from hifloc.train.network.conditions import as_modelled
from hifloc.train.network.feeder import Feeder
from hifloc.train.simulate.arc_population import two_diode
from hifloc.train.simulate.harmonic_balance import solve_faults

BRANCH = ("18", "21", "23", "25", "28", "29")
# The published window: half a cycle at 20 kHz from the voltage's crest, and its breakpoints.
_WINDOW_RAD = np.arange(166) * 2 * np.pi * 60 / 20_000
_BREAKPOINT_SAMPLES = [165, 99, 69, 0]
_COPIES = 150
_ATP_ARC = (889.0, 870.0, 48.9, 44.0)  # Vp, -Vn, Rp, Rn
_ATP_LEVEL = 0.4  # of both load and PV
_LOAD_SCATTER = 0.01


def _slopes(cycles: Phasors, rng: np.random.Generator | None) -> Floats:
    """Of phase A in cycles [n, channel, order]; with the paper's noise if there is a generator."""
    orders = cycles.shape[-1]
    from_crest = cycles[:, [0, 3]] * turning(-np.angle(cycles[:, :1, 1]), orders)
    slopes = []
    for clean in (from_crest @ synthesis(_WINDOW_RAD, orders)).real:
        voltage, current = add_noise(clean, np.c_[list(PAPER_NOISE)], rng) if rng else clean
        slopes.append(fit_piecewise(current, voltage, clean[1, _BREAKPOINT_SAMPLES]).slopes)
    return np.array(slopes)


def _simulate_branch(
    feeder: Feeder, count: int, scatter: float, rng: np.random.Generator
) -> Phasors:
    """Cycles [bus, condition, channel, order] with the recordings' arc and operating point."""
    level = np.full(count, _ATP_LEVEL)
    sites = np.tile([feeder.find_site(bus, 0) for bus in BRANCH], (count, 1))
    response = feeder.respond(as_modelled(feeder.circuit, level, level, rng, scatter), sites)
    peak_v, (positive_v, negative_v, *ohms) = np.abs(response.open_v[..., 0]).ravel(), _ATP_ARC
    solved = solve_faults(
        response,
        two_diode(positive_v / peak_v, negative_v / peak_v, *np.outer(ohms, np.ones(len(peak_v)))),
    )
    cycles: Phasors = (
        (solved.healthy + solved.change).reshape(count, len(BRANCH), 6, -1).swapaxes(0, 1)
    )
    return cycles


def _experiment(
    halves: dict[str, list[Floats]], kernel: str, width: int, split: str, figure: Path
) -> dict[str, Any]:
    """`halves` holds each bus's slopes to fit on, and those to test on."""
    buses = list(halves)
    fitting, test = (np.vstack([halves[bus][k][:, :width] for bus in buses]) for k in range(2))
    labels = np.repeat(np.arange(len(buses)), _COPIES)
    svm = exact_svm(Recipe(features="paper", kernel=kernel)).fit(fitting, labels)
    accuracy = float(svm.score(test, labels))
    title = f"{kernel.capitalize()} kernel: {accuracy:.0%} of these held-out windows are right"
    figures.draw_classes(svm, test, labels, buses, title, figure)
    features = [f"s{k + 1}" for k in range(width)]
    return {
        "buses": buses,
        "kernel": kernel,
        "features": features,
        "accuracy": accuracy,
        "split": split,
        "figure": str(figure),
    }


def run_experiments(
    examples: Sequence[Example], folder: Path, seed: int
) -> Iterator[dict[str, Any]]:
    """`examples` are the published recordings of buses 7, 64 and 82."""
    rng = np.random.default_rng(seed)
    recorded = {
        example.bus: [
            _slopes(half[rng.integers(len(half), size=_COPIES)], rng)
            for half in np.array_split(like_cycles(example.faulted), 2)
        ]
        for example in examples
    }
    split = "by time within one recording a bus, which says nothing about other loads"
    yield _experiment(
        {bus: recorded[bus] for bus in ("7", "64")}, "gaussian", 3, split, folder / "two-buses.png"
    )
    yield _experiment(recorded, "linear", 2, split, folder / "three-buses.png")

    feeder = Feeder.load()
    cycles = _simulate_branch(feeder, 2 * _COPIES, _LOAD_SCATTER, rng)
    simulated = {
        bus: np.split(_slopes(each, rng), 2) for bus, each in zip(BRANCH, cycles, strict=True)
    }
    split = (
        f"by simulated condition, each load within about {_LOAD_SCATTER:.0%} of one operating point"
    )
    s1_ohm = _slopes(_simulate_branch(feeder, 1, 0.0, rng)[:, 0], None)[:, 0]
    yield _experiment(simulated, "polynomial", 2, split, folder / "one-branch.png") | {
        "s1_ohm": np.round(s1_ohm, 4).tolist(),
        "s1_grows": bool((np.diff(s1_ohm) > 0).all()),
    }
