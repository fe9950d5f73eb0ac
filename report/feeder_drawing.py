"""The whole feeder's map, with its sensors or with its places shaded."""

import numpy as np

from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.report.charts import key
from hifloc.report.map_layout import layout_of
from hifloc.report.map_view import AUTOMATIC, SENSOR_COLOUR, WIRE, MapView, map_figure
from hifloc.report.markup import Markup, tag

_SIZE = 680, 460
_PALE, _DEEP = np.array([253, 219, 168]), np.array([165, 15, 21])
_MOST_NAMED, _MOST_DOTS = 8, 400


def draw_sensors(feeder_map: FeederMap, places: dict[str, int]) -> Markup:
    """Each by its bus, with the line between them and the head."""
    points, is_own = layout_of(feeder_map)
    view, watched = MapView(feeder_map, points, points, _SIZE), set[int]()
    for place in places.values():
        while place > 0:
            watched.add(place)
            place = feeder_map.places[place].parent
    parts = [view.wires(), view.lines(sorted(watched), SENSOR_COLOUR, "2.5")]
    parts += view.sensors(places.values()) + view.head()
    parts += [text for bus, place in places.items() for text in view.label(place, bus[:24])]
    caption = "Diamonds are sensors. They tell where a fault leaves the green line."
    return map_figure(
        "map of the feeder", _SIZE, parts, caption + AUTOMATIC * (not is_own), wide=True
    )


def _shade(share: float) -> str:
    return "#{:02x}{:02x}{:02x}".format(*np.round(_PALE + share * (_DEEP - _PALE)).astype(int))


def draw_feeder(
    feeder_map: FeederMap, values: dict[int, float], unit: str, meaning: str, named: list[int]
) -> Markup:
    """`values` shades places; the `named` ones are labelled, as far as there is room."""
    (points, is_own), places = layout_of(feeder_map), feeder_map.places
    view, is_sparse = MapView(feeder_map, points, points, _SIZE), len(places) < _MOST_DOTS
    parts, top = [view.wires()], max(values.values(), default=0) or 1
    for index in sorted(range(len(places)), key=lambda k: values.get(k, -1)):
        x, y = map(float, view.points[index])
        name = "bus " + "/".join(places[index].buses[:4])
        if index in values:
            tip, fill = (
                tag("title", f"{name}: {values[index]:.0f} {unit}"),
                _shade(values[index] / top),
            )
            radius = 6 if is_sparse else 3
            parts.append(
                tag("circle", tip, cx=x, cy=y, r=radius, fill=fill, stroke="#fff", class_="shaded")
            )
        elif is_sparse:
            parts.append(tag("circle", tag("title", name), cx=x, cy=y, r=2.5, fill=WIRE))
    parts += view.head() + [text for k in named[:_MOST_NAMED] if k for text in view.label(k)]
    keys = [key(f"{share * top:.0f} {unit}", _shade(share)) for share in (0, 0.5, 1)] * bool(values)
    caption = meaning + AUTOMATIC * (not is_own)
    return map_figure("map of the feeder", _SIZE, parts, keys, " ", caption, wide=True)
