"""The feeder's map, with some of its places shaded."""

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.report.charts import INK, figure, key
from hifloc.report.markup import Markup, tag

_SIZE, _MARGIN = (680, 460), 34
_PALE, _DEEP = np.array([253, 219, 168]), np.array([165, 15, 21])
_MOST_NAMED = 8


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
    scaled: Floats = points / np.maximum(np.ptp(points, axis=0), 1e-9) * _SIZE
    return scaled


def _layout(feeder_map: FeederMap) -> tuple[Floats, bool]:
    """Points on the page, and whether they are the model's own coordinates."""
    known = [place.xy for place in feeder_map.places if place.xy]
    is_geographic = len(set(known)) > max(len(feeder_map.places) / 2, 1)
    points = np.zeros((len(feeder_map.places), 2)) if is_geographic else _schematic(feeder_map)
    for index, place in enumerate(feeder_map.places if is_geographic else ()):
        points[index] = place.xy or (points[place.parent] if index else known[0])
    points = (points - (points.min(axis=0) + points.max(axis=0)) / 2) * [1, -1]
    scale = ((np.array(_SIZE) - 2 * _MARGIN) / np.maximum(np.ptp(points, axis=0), 1e-9)).min()
    return points * scale + np.array(_SIZE) / 2, is_geographic


def _shade(share: float) -> str:
    return "#{:02x}{:02x}{:02x}".format(*np.round(_PALE + share * (_DEEP - _PALE)).astype(int))


def draw_feeder(
    feeder_map: FeederMap, values: dict[int, float], unit: str, meaning: str, named: list[int]
) -> Markup:
    """`values` shades places; the `named` ones are labelled, as far as there is room."""
    (points, is_geographic), places = _layout(feeder_map), feeder_map.places
    wires = "".join(
        "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*points[place.parent], *points[k])
        for k, place in enumerate(places)
        if k
    )
    parts = [tag("path", d=wires, stroke="#98a2b0", fill="none", stroke_width="1.3")]
    top, radius = max(values.values(), default=0) or 1, 6 if len(places) < 400 else 3
    for index in sorted(range(len(places)), key=lambda k: values.get(k, -1)):
        x, y = map(float, points[index])
        name = "/".join(places[index].buses[:4])
        if index in values:
            tip = tag("title", f"bus {name}: {values[index]:.0f} {unit}")
            parts.append(
                tag(
                    "circle",
                    tip,
                    cx=x,
                    cy=y,
                    r=radius,
                    fill=_shade(values[index] / top),
                    stroke="#fff",
                    class_="shaded",
                )
            )
        elif len(places) < 400:
            parts.append(
                tag("circle", tag("title", f"bus {name}"), cx=x, cy=y, r=2.5, fill="#98a2b0")
            )
    x, y = map(float, points[0])
    parts.append(tag("rect", x=x - 5, y=y - 5, width=10, height=10, fill=INK))

    taken: list[tuple[float, float, float]] = []
    for index, label in [
        (0, "head"),
        *((k, places[k].buses[0][:24]) for k in named[:_MOST_NAMED] if k),
    ]:
        half = 4.0 * len(label)
        for across, down in ((0, -10), (0, 20), (half + 9, 4), (-half - 9, 4)):
            x, y = (
                float(np.clip(points[index, 0] + across, half, _SIZE[0] - half)),
                float(points[index, 1] + down),
            )
            if all(abs(x - a) > half + c or abs(y - b) > 13 for a, b, c in taken):
                parts.append(tag("text", label, x=x, y=y, text_anchor="middle", class_="name"))
                taken.append((x, y, half))
                break
    keys = [key(f"{share * top:.0f} {unit}", _shade(share)) for share in (0, 0.5, 1)] * bool(values)
    layout = "" if is_geographic else " The model has no coordinates, so the layout is automatic."
    return figure("map of the feeder", _SIZE, parts, keys, " ", meaning + layout, wide=True)
