"""Where a feeder's places lie on a page."""

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.feeder_map import FeederMap

_METRES_PER_DEGREE = 111_195.0
_LIKE_LENGTHS = 3.0  # a model's lines may wind, or be drawn straight between their ends


def _schematic(feeder_map: FeederMap) -> Floats:
    """Distance from the head runs across, and each line's end has a row of its own."""
    places = feeder_map.places
    ends = np.zeros(len(places))  # how many lie beyond each place
    for index in reversed(range(len(places))):
        ends[index] = max(ends[index], 1)
        if index:
            ends[places[index].parent] += ends[index]
    first_row, next_row = np.zeros(len(places)), np.zeros(len(places))
    for index, place in enumerate(places[1:], 1):
        first_row[index] = next_row[index] = next_row[place.parent]
        next_row[place.parent] += ends[index]
    points = np.column_stack(
        [[feeder_map.distance_m(0, k) for k in range(len(places))], first_row + ends / 2]
    )
    scaled: Floats = points / np.maximum(np.ptp(points, axis=0), 1e-9) * [1.5, 1]
    return scaled


def coordinates_of(feeder_map: FeederMap) -> Floats | None:
    """[place, 2], if most places have their own. The rest take the one before."""
    known = [place.xy for place in feeder_map.places if place.xy]
    if len(set(known)) <= max(len(feeder_map.places) / 2, 1):
        return None
    points = np.zeros((len(feeder_map.places), 2))
    for index, place in enumerate(feeder_map.places):
        points[index] = place.xy or (points[place.parent] if index else known[0])
    return points


def _flattened(degrees: Floats) -> Floats:
    metres: Floats = degrees * [np.cos(np.radians(degrees[0, 1])), 1] * _METRES_PER_DEGREE
    return metres


def degrees_of(feeder_map: FeederMap) -> Floats | None:
    """The coordinates, if they are longitude and latitude: in range, and as far apart on the globe
    as the lines are long."""
    points = coordinates_of(feeder_map)
    if points is None or (np.abs(points) > [180, 90]).any():
        return None
    metres, parents = _flattened(points), [place.parent for place in feeder_map.places[1:]]
    drawn_m = np.linalg.norm(metres[1:] - metres[parents], axis=1).sum()
    is_alike = feeder_map.total_m / _LIKE_LENGTHS < drawn_m < feeder_map.total_m * _LIKE_LENGTHS
    return points if is_alike else None


def layout_of(feeder_map: FeederMap) -> tuple[Floats, bool]:
    """Points with y downwards, and whether they are from the model's own coordinates."""
    degrees = degrees_of(feeder_map)
    points = coordinates_of(feeder_map) if degrees is None else _flattened(degrees)
    return (_schematic(feeder_map) if points is None else points) * [1, -1], points is not None
