"""How a recording was read."""

from typing import Any

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.edge.base.errors import RecordingError
from hifloc.hil.formats.units import parse_unit
from hifloc.hil.reading.channels import role_of
from hifloc.hil.reading.recording import Recording, check_replayable

_SURVEYED_S = 1.0
_MOST_SURVEYED_VALUES = 4_000_000


def measure_frequency_hz(times_s: Floats, wave: Floats) -> float | None:
    """Of the sine wave of 15 to 130 Hz that best fits, if one carries most of the signal."""
    usable = np.isfinite(wave)
    times_s, wave = times_s[usable] - times_s[0], wave[usable]
    if len(wave) < 8 or times_s[-1] < 0.025 or len(wave) < 300 * times_s[-1] or not np.ptp(wave):
        return None
    step = max(int(len(wave) / times_s[-1] / 2000), 1)
    times_s, wave = times_s[::step], wave[::step] - wave.mean()
    taper = np.sin(np.pi * times_s / times_s[-1])

    def left_over(frequency_hz: float) -> float:
        angle = 2 * np.pi * frequency_hz * times_s
        basis = (
            np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(angle))]) * taper[:, None]
        )
        return float(((basis @ np.linalg.lstsq(basis, wave * taper)[0] - wave * taper) ** 2).sum())

    best_hz = min(np.arange(15, 130.1, 0.5), key=left_over)
    for width_hz in (0.5, 0.1, 0.02, 0.004):
        best_hz = min(best_hz + np.linspace(-width_hz, width_hz, 11), key=left_over)
    return (
        round(float(best_hz), 3) if left_over(best_hz) < 0.5 * ((wave * taper) ** 2).sum() else None
    )


def describe(recording: Recording) -> dict[str, Any]:
    table = recording.table
    roles: dict[int, str] = {}
    problem = None
    try:
        roles = dict(zip(recording.chosen, CHANNELS, strict=True))
        check_replayable(recording)
    except RecordingError as error:
        problem = str(error)

    rows = min(
        table.rows,
        max(int(_SURVEYED_S * recording.rate_hz), 2),
        _MOST_SURVEYED_VALUES // len(table.columns),
    )
    try:
        values = recording.values(0, rows, list(range(len(table.columns))))
    except RecordingError as error:
        values, problem = np.full((rows, len(table.columns)), np.nan), str(error)
    is_timed = table.times_s and recording.timing.spacing != "even"
    times_s = (
        table.times_s(0, rows)
        if is_timed and table.times_s
        else np.arange(rows) / recording.rate_hz
    )
    found = [role_of(column) for column in table.columns]
    by_merit = sorted(
        range(len(found)),
        key=lambda k: (
            k not in roles,
            not found[k],
            getattr(found[k], "quantity", "") != "voltage",
        ),
    )
    frequencies_hz = (
        measure_frequency_hz(times_s[:n], values[:n, k])
        for n in (rows, rows // 4 + 1)
        for k in by_merit[:6]
    )

    channels = []
    for k, column in enumerate(table.columns):
        unit, finite = parse_unit(column.unit), values[np.isfinite(values[:, k]), k]
        channels.append(
            {
                "number": k + 1,
                "name": column.name,
                "unit": {"voltage": "V", "current": "A", "time": "s"}[unit[0]]
                if unit
                else column.unit,
                "role": roles.get(k),
                "rms": float(f"{np.linalg.norm(finite / len(finite) ** 0.5):.6g}")
                if len(finite) and np.abs(finite).max() < 1e100
                else None,
                "missing": rows - len(finite),
            }
        )
    spacing = {
        "gaps": ["some samples are lost"],
        "uneven": ["the times are uneven, so it is resampled"],
    }
    return {
        "source": str(recording.path),
        "format": table.format,
        "sample_rate_hz": recording.rate_hz,
        "frequency_hz": next(filter(None, frequencies_hz), None),
        "samples": table.rows,
        "duration_s": round(recording.duration_s, 6),
        "channels": channels,
        "notes": table.notes + spacing.get(recording.timing.spacing, []),
        "problem": problem,
    }
