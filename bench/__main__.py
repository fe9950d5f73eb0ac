"""Times hifloc beside its peers, in one run. A peer that is not installed is left out."""

import argparse
import os
import platform

# Before numpy loads: every contender gets one thread.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from bench import loop, parts, substation, training
from bench.common import Row

_MEASURES = {
    each.__name__.replace("_", "-"): each
    for each in (
        loop.flat_out, loop.worst_block, loop.start_up,
        substation.sixteen_feeders, substation.decoding,
        parts.one_fit, parts.cycle_kernel, parts.locating, parts.reading,
        training.training,
    )
}  # fmt: skip


def _duration(seconds: float) -> str:
    scale, unit = next(
        (s, u)
        for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"))
        if seconds >= s or u == "ns"
    )
    return f"{seconds / scale:.3g} {unit}"


def _line(row: Row) -> str:
    ratio = row.theirs_s / row.ours_s
    target = f"{row.target}{', missed' * bool(ratio < row.target)}" if row.target else ""
    work = f"{row.work} ({row.note})" if row.note else row.work
    times = _duration(row.ours_s), row.against, _duration(row.theirs_s)
    rounded = float(f"{ratio:.3g}")
    return f"| {' | '.join([work, *times, f'{rounded:g}', target])} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_MEASURES, help="default: all")
    chosen = parser.parse_args().only or _MEASURES
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Time | Against | Time | Ratio | Target |\n|---|---|---|---|---|---|")
    for row in (row for name in chosen for row in _MEASURES[name]()):
        print(_line(row), flush=True)


main()
