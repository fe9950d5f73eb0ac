"""A part of a feeder's map, and the marks that go on it."""

from collections.abc import Iterable

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.report.charts import INK
from hifloc.report.markup import Markup, tag
from hifloc.report.wording import distance

WIRE, SENSOR_COLOUR = "#98a2b0", "#0b6e4f"
AUTOMATIC = " The model has no coordinates, so the layout is automatic."
_MARGIN, _SYMBOL_PX, _LETTER_PX, _LINE_PX, _LONGEST_SCALE_PX = 34, 12, 8, 13, 120
_LEAST_VIEW_SHARE = 0.04  # of the feeder, so that a short stretch has its surroundings


def map_figure(
    label: str, size: tuple[int, int], parts: list[Markup], *caption: object, wide: bool = False
) -> Markup:
    drawing = tag(
        "svg", parts, viewBox=f"0 0 {size[0]} {size[1]}", role="img", aria_label=label, class_="map"
    )
    return tag("figure", drawing, tag("figcaption", *caption), class_="wide" * wide)


class MapView:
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

    def shows(self, place: int) -> bool:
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
        return self.lines(list(range(len(self._places))), WIRE, "1.3")

    def head(self) -> list[Markup]:
        x, y = map(float, self.points[0])
        mark = tag("rect", x=x - 5, y=y - 5, width=10, height=10, fill=INK)
        return [mark, *self.label(0, "head")] * self.shows(0)

    def sensors(self, places: Iterable[int]) -> list[Markup]:
        return [
            tag(
                "path", tag("title", "a line sensor"), fill=SENSOR_COLOUR, stroke="#fff",
                class_="sensor",
                d="M{:.1f} {:.1f}m0 -8l8 8l-8 8l-8 -8z".format(*self.points[place]),
            )
            for place in places
            if self.shows(place)
        ]  # fmt: skip

    def symbol(self, places: list[int], *parts: Markup, class_: str) -> list[Markup]:
        """Midway between places. `parts` are drawn about the origin, and labels keep clear."""
        x, y = map(float, self.points[places].mean(axis=0))
        self._taken.append((x, y + 4, _SYMBOL_PX))
        moved = tag("g", *parts, transform=f"translate({x:.1f} {y:.1f})", class_=class_)
        return [moved] * self.shows(places[0])

    def scale_bar(self, is_own: bool) -> list[Markup]:
        """By the lines' lengths, since a model's coordinates may be in any unit."""
        parents = [max(place.parent, 0) for place in self._places]
        steps = np.abs(self.points - self.points[parents]) * [1, is_own]
        drawn_px = float(np.linalg.norm(steps, axis=1).sum())
        if not (drawn_px and (length_m := sum(place.length_m for place in self._places))):
            return []
        most_m = _LONGEST_SCALE_PX * length_m / drawn_px
        sizes_m = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most_m))
        bar_m, y = float(sizes_m[sizes_m <= most_m][-1]), self.size[1] - 8
        bar = f"M8 {y - 5}v5h{bar_m * drawn_px / length_m:.1f}v-5"
        words = f"about {distance(bar_m)}" + ", across" * (not is_own)
        self._taken.append((12 + _LETTER_PX * len(words) / 2, y - 5, _LETTER_PX * len(words) / 2))
        return [
            tag("path", d=bar, fill="none", stroke=INK, class_="scale"),
            tag("text", words, x=12, y=y - 5, class_="name"),
        ]

    def label(self, place: int, text: str = "") -> list[Markup]:
        """Next to the place, or not at all: further off, it would seem to name another."""
        text = text or self._places[place].buses[0][:24]
        half = _LETTER_PX * len(text) / 2
        beside = half + _SYMBOL_PX + 2
        spots = [(0.0, -14), (0.0, 23)]
        spots += [(side, down) for down in (4, -10, 18) for side in (beside, -beside)]
        for across, down in spots * self.shows(place):
            x = float(np.clip(self.points[place, 0] + across, half, self.size[0] - half))
            y = float(self.points[place, 1] + down)
            is_free = all(abs(x - a) > half + c or abs(y - b) > _LINE_PX for a, b, c in self._taken)
            if is_free and _LINE_PX <= y <= self.size[1]:
                self._taken.append((x, y, half))
                return [tag("text", text, x=x, y=y, text_anchor="middle", class_="name")]
        return []
