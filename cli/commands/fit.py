"""`hifloc fit`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.cli.options import (
    Options,
    add_piecewise,
    add_reading,
    command,
    numbers,
    reading_of,
    seed,
)
from hifloc.cli.output import say, say_json, say_table, warn_of_reading
from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.errors import FitError, RecordingError
from hifloc.edge.locate.paper_features import feature_names
from hifloc.edge.signal import piecewise
from hifloc.hil.reading.recording import Recording

_MOST_SAMPLES = 1_000_000


def _span(text: str) -> tuple[int, int]:
    start, _, stop = text.partition(":")
    if not (
        start.isdecimal() and stop.isdecimal() and 2 <= int(stop) - int(start) <= _MOST_SAMPLES
    ):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not START:STOP, spanning 2 to {_MOST_SAMPLES:,} samples"
        )
    return int(start), int(stop)


def register(commands: Any) -> None:
    parser = command(
        commands,
        "fit",
        _fit,
        "the paper's piecewise fit on one window",
        "fault.csv --phase A --samples 8000:8166",
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--phase", required=True, type=str.upper, choices=PHASES)
    parser.add_argument(
        "--samples",
        required=True,
        type=_span,
        metavar="START:STOP",
        help="from 0; STOP is excluded",
    )
    add_piecewise(parser, "3")
    parser.add_argument(
        "--lower-half", action="store_true", help="the window is a whole cycle: fit its lower half"
    )
    parser.add_argument(
        "--noise",
        type=numbers,
        metavar="V,I",
        help="add noise in proportion to each sample, as in 0.02,0.015",
    )
    parser.add_argument("--seed", type=seed, default=0, help="of the noise (default 0)")
    add_reading(parser)


def _fit(options: Options) -> None:
    recording = Recording(options.file, reading_of(options))
    warn_of_reading(recording)
    (start, stop), phase = options.samples, PHASES.index(options.phase)
    if stop > recording.table.rows:
        raise RecordingError(
            f"{options.file}: has {recording.table.rows:,} samples; choose --samples within "
            f"0:{recording.table.rows}"
        )
    voltage, current = recording.head_values(start, stop)[:, phase::3].T
    try:
        if options.lower_half:
            current, voltage = piecewise.lower_half(current, voltage)
        if options.noise:
            if len(options.noise) != 2 or not all(0 <= share <= 1 for share in options.noise):
                raise FitError("give --noise as two shares of 0 to 1, for voltage and current")
            voltage, current = piecewise.add_noise(
                [voltage, current], np.c_[options.noise], np.random.default_rng(options.seed)
            )
        segments = 3 if options.segments is None else options.segments
        fit = piecewise.fit_piecewise(
            current,
            voltage,
            options.breakpoints,
            segments=segments,
            degree=options.degree,
            bounds_v=options.bounds,
        )
    except FitError as error:
        raise type(error)(f"{options.file}: {error}") from None

    features = dict(
        zip(feature_names(len(fit.slopes), fit.degree), fit.features.tolist(), strict=True)
    )
    if options.json:
        arrays = {
            name: getattr(fit, name).tolist()
            for name in ("slopes", "breakpoints_a", "nodes_a", "nodes_v")
        }
        say_json(
            {
                "source": str(options.file),
                "phase": options.phase,
                "degree": fit.degree,
                **arrays,
                "features": features,
                "rms_error_v": fit.rms_error_v,
            }
        )
        return
    say(
        f"{options.file}: phase {options.phase}, {len(current)} samples, RMS error "
        f"{fit.rms_error_v:.1f} V"
    )
    rows = [["from (A)", "to (A)", "slope (ohm)", *(["m (V/A^2)", "n (ohm)"] * (fit.degree - 1))]]
    for k, slope in enumerate(fit.slopes):
        quadratic = [f"{value:.5g}" for value in fit.features[2 * k : 2 * k + 2]] * (fit.degree - 1)
        rows.append(
            [
                f"{fit.breakpoints_a[k]:.2f}",
                f"{fit.breakpoints_a[k + 1]:.2f}",
                f"{slope:.3f}",
                *quadratic,
            ]
        )
    say_table(rows)
