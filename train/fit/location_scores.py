"""Scores locations against the truth."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.locator import NEAR_M

_CONFIDENCE_BINS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def _names(candidate: dict[str, Any]) -> set[str]:
    return {bus.casefold() for bus in (candidate["bus"], *candidate.get("also", ()))}


def _mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 4) if len(values) else None


def _by_bus(pairs: list[tuple[str, str]], feeder_map: FeederMap | None) -> dict[str, Any]:
    """Of (true, named): each bus's mean error, and the bus that it is most often taken for."""
    named: dict[str, list[str]] = defaultdict(list)
    for true, name in pairs:
        named[true].append(name)
    summary = {}
    for true, names in named.items():
        errors_m = [_error_m(true, name, feeder_map) for name in names]
        wrong = Counter(
            name
            for name, error_m in zip(names, errors_m, strict=True)
            if name != true and error_m != 0
        )
        rival, times = wrong.most_common(1)[0] if wrong else (None, 0)
        mean_m = _mean([error_m for error_m in errors_m if error_m is not None])
        summary[true] = {
            "cases": len(names),
            "mean_error_m": mean_m,
            "taken_for": rival,
            "times": times,
        }
    return summary


def _error_m(true: str, named: str, feeder_map: FeederMap | None) -> float | None:
    if (
        feeder_map is None
        or (a := feeder_map.find(true)) is None
        or (b := feeder_map.find(named)) is None
    ):
        return None
    return feeder_map.distance_m(a, b)


def score(
    cases: Sequence[tuple[str, dict[str, Any] | None]], feeder_map: FeederMap | None
) -> dict[str, Any]:
    """Of (true bus, the last located event or None).

    Shares are of all cases, so a fault that is missed or not located counts as wrong. The mean
    error and the list's lengths are of those located.
    """
    located = [(bus, found) for bus, found in cases if found and found["bus"] is not None]
    in_class = [bus.casefold() in _names(found["candidates"][0]) for bus, found in located]
    listed = [
        any(bus.casefold() in _names(c) for c in found["candidates"]) for bus, found in located
    ]
    distances_m = [_error_m(bus, found["bus"], feeder_map) for bus, found in located]
    errors_m = [error_m for error_m in distances_m if error_m is not None]
    exact = [error_m == 0 for error_m in errors_m] if feeder_map else in_class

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
        "search_m": _mean([found["search_m"] for _, found in located if found.get("stretches")]),
        "feeder_m": round(feeder_map.total_m, 1) if feeder_map else None,
        "by_bus": _by_bus([(bus, found["bus"]) for bus, found in located], feeder_map),
        "calibration": [
            {
                "cases": int((bins == k).sum()),
                "confidence": _mean(list(confidence[bins == k])),
                "right": _mean(list(np.array(in_class)[bins == k])),
            }
            for k in np.unique(bins)
        ],
    }
