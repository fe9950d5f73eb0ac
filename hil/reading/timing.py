"""Works out a recording's sample rate from its times, and whether they are evenly spaced."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hifloc.edge.base.errors import RecordingError
from hifloc.hil.formats.channel_table import Table

BLOCK_ROWS = 1 << 15
LONG_STEP = 1.5
_FEWEST_TICKS = 100  # fewer leave the rate over 1 % in doubt
_FASTEST_RESAMPLED_HZ = 200_000.0


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    spacing: Literal["even", "gaps", "uneven"]
    duration_s: float


def find_timing(table: Table, rate_hz: float | None) -> Timing:
    """`rate_hz` is the user's word, which stands in for a CSV's times, or for none."""
    if rate_hz is not None and not 0 < rate_hz < 1e10:
        raise RecordingError(
            f"{table.path}: a rate of {rate_hz:g} Hz is impossible; give samples a second"
        )
    if rate_hz and (table.format == "CSV" or not (table.rate_hz or table.times_s)):
        return Timing(rate_hz, "even", table.rows / rate_hz)
    if rate_hz and rate_hz != table.rate_hz:
        table.notes.append("--rate is not used: the file gives its own times")
    if table.rate_hz and table.times_s:
        return Timing(table.rate_hz, "gaps", table.times_s(table.rows - 1, table.rows)[0])
    if table.rate_hz:
        return Timing(table.rate_hz, "even", table.rows / table.rate_hz)
    if table.times_s is None:
        lack = "time column" if table.format == "CSV" else "sample rate and no time stamps"
        raise RecordingError(f"{table.path}: has no {lack}; give the sample rate with --rate")
    first_s, last_s = table.times_s(0, 1)[0], table.times_s(table.rows - 1, table.rows)[0]
    mean_s = (last_s - first_s) / max(table.rows - 1, 1)
    usual_s = off_line_s = usual_total_s = 0.0
    repeats = short = long = 0
    tick_s = np.inf
    for start in range(0, table.rows - 1, BLOCK_ROWS):
        times_s = table.times_s(start, min(start + BLOCK_ROWS + 1, table.rows))
        steps_s = np.diff(times_s)
        for bad in np.flatnonzero(~((steps_s >= 0) & (steps_s < np.inf)))[:1]:
            raise RecordingError(
                f"{table.path}: time is missing or runs backwards at sample {start + bad + 1}; "
                "keep one recording to a file, in order of time"
            )
        usual_s = usual_s or float(np.median(steps_s))
        tick_s = min(tick_s, steps_s[steps_s > 0].min(initial=np.inf))
        line_s = first_s + mean_s * np.arange(start, start + len(times_s))
        # Seven digits, as ATP writes, are coarser late in a long recording.
        off_line_s = max(off_line_s, (np.abs(times_s - line_s) - 1e-6 * (times_s - first_s)).max())
        is_long = steps_s > LONG_STEP * usual_s
        repeats += int((steps_s == 0).sum())
        short += int((steps_s < usual_s / LONG_STEP).sum())
        long += int(is_long.sum())
        usual_total_s += steps_s[~is_long].sum()
    if not 0 < mean_s < np.inf:
        raise RecordingError(
            f"{table.path}: its times never advance; it needs two or more samples, or --rate"
        )

    # Times rounded to about the step itself scatter by a tick, and are still even.
    is_rounded = (repeats or long > 0.01 * table.rows) and off_line_s <= 1.01 * tick_s
    if repeats > table.rows / 2 and last_s - first_s < _FEWEST_TICKS * tick_s:
        raise RecordingError(
            f"{table.path}: its times are too coarse to give a sample rate; give it with --rate"
        )
    if is_rounded or (not long and off_line_s < 0.6 * mean_s):
        timing = Timing(_tidy(1 / mean_s), "even", table.rows * mean_s)
    elif not short and 0 < long <= max(0.01 * table.rows, 1):
        timing = Timing(_tidy((table.rows - 1 - long) / usual_total_s), "gaps", last_s - first_s)
    else:
        timing = Timing(
            _tidy(min(1 / min(usual_s or mean_s, mean_s), _FASTEST_RESAMPLED_HZ)),
            "uneven",
            last_s - first_s,
        )
    return timing


def _tidy(rate_hz: float) -> float:
    return float(f"{rate_hz:.7g}")
