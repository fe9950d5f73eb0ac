"""Times hifloc beside its peers, in one run. A peer that is not installed is left out."""

import argparse
import os
import platform
from pathlib import Path

# Before numpy loads: every contender gets one thread.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from bench import live, pairs


def _duration(seconds: float) -> str:
    scale, unit = next(
        (s, u)
        for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"))
        if seconds >= s or u == "ns"
    )
    return f"{seconds / scale:.3g} {unit}"


def _figures(values: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.3g}" for name, value in values.items())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument(
        "--models",
        nargs="+",
        type=Path,
        default=[],
        metavar="M",
        help="also give their sizes and locating times",
    )
    options = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Time | Against | Time | Ratio | Target |\n|---|---|---|---|---|---|")
    for pair in (pair for measure in pairs.ALL for pair in measure()):
        ratio = pair.theirs_s / pair.ours_s
        target = (
            ""
            if pair.target is None
            else f"{pair.target}{'' if ratio >= pair.target else ', missed'}"
        )
        cells = (
            pair.work,
            _duration(pair.ours_s),
            pair.against,
            _duration(pair.theirs_s),
            f"{float(f'{ratio:.3g}'):g}",
            target,
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nLive, one cycle to a block: {_figures(live.service_cost())}")
    for state, times_ms in live.block_times().items():
        print(f"Time for a block, {state}, of a budget of 16.7 ms: {_figures(times_ms)}")
    for path in options.models:
        print(f"{path.name}: {_figures(live.model_cost(path))}")


main()
