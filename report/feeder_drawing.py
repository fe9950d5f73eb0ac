"""The feeder's map: with stretches to patrol, or with its places shaded."""

from collections.abc import Iterable, Sequence

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.stretches import Stretch
from hifloc.report.charts import INK, figure, key
from hifloc.report.map_layout import layout_of
from hifloc.report.markup import Markup, tag

_SIZE, _HALF_SIZE, _MARGIN = (680, 460), (460, 400), 34
_PALE, _DEEP = np.array([253, 219, 168]), np.array([165, 15, 21])
_WIRE = "#98a2b0"
_RANK_COLOURS = ("#b42318", "#E69F00", "#0072B2", "#009E73", "#CC79A7")
_SENSOR_COLOUR = "#0b6e4f"
_LESSER_COLOUR = "#6b5b95"
_MOST_NAMED, _MOST_DOTS = 8, 400
_CLOSE_SHARE = 0.8  # of the listed chance, that the close-up holds
_LEAST_VIEW_SHARE = 0.04  # of the feeder, so that a short stretch has its surroundings
_AUTOMATIC = " The model has no coordinates, so the layout is automatic."


class _View:
    """The part of a map that holds some points."""

    def __init__(
        self, feeder_map: FeederMap, points: Floats, held: Floats, size: tuple[int, int]
    ) -> None:
        self._places, self.size = feeder_map.places, size
        spans = np.maximum(
            np.ptp(held, axis=0), _LEAST_VIEW_SHARE * np.ptp(points, axis=0).max() + 1e-9
        )
        self._scale = ((np.array(size) - 2 * _MARGIN) / spans).min()
        self._centre = (held.min(axis=0) + held.max(axis=0)) / 2
        self.points = self.placed(points)
        self._taken: list[tuple[float, float, float]] = []

    def placed(self, points: Floats) -> Floats:
        placed: Floats = (points - self._centre) * self._scale + np.array(self.size) / 2
        return placed

    def corners(self) -> Floats:
        corners: Floats = self._centre + np.outer([-1, 1], self.size) / 2 / self._scale
        return corners

    def _shows(self, place: int) -> bool:
        return bool(((self.points[place] >= 0) & (self.points[place] <= self.size)).all())

    def lines(
        self, places: list[int], colour: str, width: str, *tips: Markup, **more: str
    ) -> Markup:
        path = "".join(
            "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(
                *self.points[max(self._places[k].parent, 0)], *self.points[k]
            )
            for k in places
        )
        return tag(
            "path",
            tips,
            d=path,
            stroke=colour,
            fill="none",
            stroke_width=width,
            stroke_linecap="round",
            **more,
        )

    def wires(self) -> Markup:
        return self.lines(list(range(len(self._places))), _WIRE, "1.3")

    def head(self) -> list[Markup]:
        x, y = map(float, self.points[0])
        mark = tag("rect", x=x - 5, y=y - 5, width=10, height=10, fill=INK)
        return [mark, *self.label(0, "head")] * self._shows(0)

    def sensors(self, places: Iterable[int]) -> list[Markup]:
        return [
            tag(
                "path", tag("title", "a line sensor"), fill=_SENSOR_COLOUR, stroke="#fff",
                class_="sensor",
                d="M{:.1f} {:.1f}m0 -8l8 8l-8 8l-8 -8z".format(*self.points[place]),
            )
            for place in places
            if self._shows(place)
        ]  # fmt: skip

    def label(self, place: int, text: str = "") -> list[Markup]:
        """Beside the place, if there is room."""
        text = text or self._places[place].buses[0][:24]
        half = 4.0 * len(text)
        for across, down in ((0, -10), (0, 20), (half + 9, 4), (-half - 9, 4)) * self._shows(place):
            x = float(np.clip(self.points[place, 0] + across, half, self.size[0] - half))
            y = float(self.points[place, 1] + down)
            if all(abs(x - a) > half + c or abs(y - b) > 13 for a, b, c in self._taken):
                self._taken.append((x, y, half))
                return [tag("text", text, x=x, y=y, text_anchor="middle", class_="name")]
        return []


def rank_colour(rank: int) -> str:
    return _RANK_COLOURS[rank] if rank < len(_RANK_COLOURS) else _LESSER_COLOUR


def _stretch_lines(view: _View, stretches: list[Stretch], width: str) -> list[Markup]:
    return [
        view.lines(
            each.places, rank_colour(rank), width,
            tag("title", f"stretch {rank + 1}: {each.probability:.0%}"), class_="stretch",
        )
        for rank, each in reversed(list(enumerate(stretches)))
    ]  # fmt: skip


def draw_stretches(
    feeder_map: FeederMap, stretches: list[Stretch], sensors: Sequence[int] = ()
) -> list[Markup]:
    """The whole feeder, and a close-up of the likeliest. `sensors` are places."""
    points, is_own = layout_of(feeder_map)
    chances = np.array([each.probability for each in stretches])
    leading = stretches[: int((chances.cumsum() < _CLOSE_SHARE * chances.sum()).sum()) + 1]
    held = points[[place for each in leading for place in (each.top, *each.places)]]
    whole, close = (_View(feeder_map, points, each, _HALF_SIZE) for each in (points, held))

    (left, top), (right, bottom) = np.clip(
        whole.placed(close.corners()), 1, np.subtract(_HALF_SIZE, 1)
    ).tolist()
    frame = tag(
        "rect", x=left, y=top, width=right - left, height=bottom - top, fill="none", stroke=INK,
        stroke_dasharray="4 3",
    )  # fmt: skip
    overview = [whole.wires(), *_stretch_lines(whole, stretches, "4"), frame, *whole.head()]
    detail = [close.wires(), *_stretch_lines(close, stretches, "5"), *close.head()]
    overview += whole.sensors(sensors)
    detail += close.sensors(sensors)
    named = [end for each in stretches[:_MOST_NAMED] for end in (each.top, each.run[-1]) if end]
    detail += [text for place in dict.fromkeys(named) for text in close.label(place)]
    return [
        figure(
            "map of the feeder",
            _HALF_SIZE,
            overview,
            "The whole feeder."
            + " Diamonds are the sensors used." * bool(sensors)
            + _AUTOMATIC * (not is_own),
        ),
        figure(
            "close-up of the map", _HALF_SIZE, detail, "Close-up, with the ends of each stretch."
        ),
    ]


def draw_sensors(feeder_map: FeederMap, places: dict[str, int]) -> Markup:
    """Each by its bus, with the line between them and the head."""
    points, is_own = layout_of(feeder_map)
    view, watched = _View(feeder_map, points, points, _SIZE), set[int]()
    for place in places.values():
        while place > 0:
            watched.add(place)
            place = feeder_map.places[place].parent
    parts = [view.wires(), view.lines(sorted(watched), _SENSOR_COLOUR, "2.5")]
    parts += view.sensors(places.values()) + view.head()
    parts += [text for bus, place in places.items() for text in view.label(place, bus[:24])]
    caption = "Diamonds are sensors. They tell where a fault leaves the green line."
    return figure("map of the feeder", _SIZE, parts, caption + _AUTOMATIC * (not is_own), wide=True)


def _shade(share: float) -> str:
    return "#{:02x}{:02x}{:02x}".format(*np.round(_PALE + share * (_DEEP - _PALE)).astype(int))


def draw_feeder(
    feeder_map: FeederMap, values: dict[int, float], unit: str, meaning: str, named: list[int]
) -> Markup:
    """`values` shades places; the `named` ones are labelled, as far as there is room."""
    (points, is_own), places = layout_of(feeder_map), feeder_map.places
    view, is_sparse = _View(feeder_map, points, points, _SIZE), len(places) < _MOST_DOTS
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
            parts.append(tag("circle", tag("title", name), cx=x, cy=y, r=2.5, fill=_WIRE))
    parts += view.head() + [text for k in named[:_MOST_NAMED] if k for text in view.label(k)]
    keys = [key(f"{share * top:.0f} {unit}", _shade(share)) for share in (0, 0.5, 1)] * bool(values)
    caption = meaning + _AUTOMATIC * (not is_own)
    return figure("map of the feeder", _SIZE, parts, keys, " ", caption, wide=True)
