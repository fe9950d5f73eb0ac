"""Scores locations against the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hifloc.edge.feeder_map import FeederMap

NEAR_M = 300.0
_CONFIDENCE_BINS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def _names(candidate: dict[str, Any]) -> set[str]:
    return {bus.casefold() for bus in (candidate["bus"], *candidate.get("also", ()))}


def _mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 4) if len(values) else None


def score(
    cases: Sequence[tuple[str, dict[str, Any] | None]], feeder_map: FeederMap | None
) -> dict[str, Any]:
    """Of (true bus, the last located event or None).

    Shares are of all cases, so a fault that is missed or not located counts as wrong. The mean
    error and the list's length are of those located.
    """
    located = [(bus, found) for bus, found in cases if found and found["bus"] is not None]
    in_class = [bus.casefold() in _names(found["candidates"][0]) for bus, found in located]
    listed = [
        any(bus.casefold() in _names(c) for c in found["candidates"]) for bus, found in located
    ]
    exact, errors_m = in_class, []
    if feeder_map:
        places = [(feeder_map.find(bus), feeder_map.find(found["bus"])) for bus, found in located]
        exact = [true == named for true, named in places]
        errors_m = [
            feeder_map.distance_m(a, b) for a, b in places if a is not None and b is not None
        ]

    def share(hits: Sequence[object]) -> float:
        return round(sum(map(bool, hits)) / max(len(cases), 1), 4)

    confidence = np.array([found["confidence"] for _, found in located])
    bins = np.digitize(confidence, _CONFIDENCE_BINS)
    return {
        "cases": len(cases),
        "located": share(located),
        "exact_bus": share(exact),
        "right_group": share(in_class),
        "within_300_m": share([error <= NEAR_M for error in errors_m]) if feeder_map else None,
        "mean_error_m": _mean(errors_m),
        "in_list": share(listed),
        "list_length": _mean([len(found["candidates"]) for _, found in located]),
        "calibration": [
            {
                "cases": int((bins == k).sum()),
                "confidence": _mean(list(confidence[bins == k])),
                "right": _mean(list(np.array(in_class)[bins == k])),
            }
            for k in np.unique(bins)
        ],
    }
