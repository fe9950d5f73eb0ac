"""How a recording was read."""

from typing import Any

import numpy as np

from hifloc._native import lib
from hifloc.edge.base.errors import RecordingError
from hifloc.edge.detect.earthing import suggest_earthing
from hifloc.hil.formats.units import parse_unit
from hifloc.hil.reading.names import roles_of
from hifloc.hil.reading.recording import Recording, check_replayable
from hifloc.hil.reading.survey import measure_frequency_hz


def describe(recording: Recording) -> dict[str, Any]:
    table = recording.table
    roles: dict[int, str] = {}
    problem, notes, doubts, earthing = None, [], [], None
    try:
        roles = {k: role for role, k in recording.channels.choice.items()}
        notes = recording.channels.notes
        doubts = recording.channels.doubts + recording.channels.scale_doubts
        check_replayable(recording)
        earthing = suggest_earthing(
            recording.phasors(recording.channels) @ recording.channels.weights
        )
    except RecordingError as error:
        problem = str(error)
    try:
        times_s, values = recording.survey
    except RecordingError as error:
        times_s, values, problem = np.zeros(1), np.full((1, len(table.columns)), np.nan), str(error)

    rows, quantities = len(values), [{role.quantity for role in roles_of(c)} for c in table.columns]
    by_merit = sorted(
        range(len(quantities)),
        key=lambda k: (k not in roles, not quantities[k], "voltage" not in quantities[k]),
    )
    frequencies_hz = (
        measure_frequency_hz(times_s[:n], values[:n, k])
        for n in (rows, rows // 4 + 1)
        for k in by_merit[:6]
    )
    frequency_hz = next(filter(None, frequencies_hz), None)
    is_supplied = lib.HIFLOC_LOWEST_HZ <= (frequency_hz or 0) <= lib.HIFLOC_HIGHEST_HZ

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
        "frequency_hz": frequency_hz,
        "samples": table.rows,
        "duration_s": round(recording.duration_s, 6),
        "channels": channels,
        "notes": table.notes + notes + spacing.get(recording.timing.spacing, []),
        "doubts": doubts,
        "earthing": earthing if is_supplied else None,
        "problem": problem,
    }
