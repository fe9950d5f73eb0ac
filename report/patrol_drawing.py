"""The stretches to patrol, on the whole feeder and close up, for a crew to drive by."""

from collections.abc import Sequence

import numpy as np

from hifloc.edge.base.arrays import Floats
from hifloc.edge.locate.feeder_map import FeederMap
from hifloc.edge.locate.stretches import Stretch
from hifloc.report.charts import INK
from hifloc.report.map_layout import layout_of
from hifloc.report.map_view import AUTOMATIC, MapView, map_figure
from hifloc.report.markup import Markup, tag

_SIZE = 360, 340  # which a phone need not shrink
_RANK_COLOURS = ("#b42318", "#E69F00", "#0072B2", "#009E73", "#CC79A7")
_LESSER_COLOUR = "#6b5b95"
_MOST_NAMED = 8
_MOST_GROWTH = 2.0  # of the close-up, for the sake of the first stretch's switch
_LONGEST_NAME = 24


def rank_colour(rank: int) -> str:
    return _RANK_COLOURS[rank] if rank < len(_RANK_COLOURS) else _LESSER_COLOUR


def _lines(view: MapView, stretches: list[Stretch], width: str) -> list[Markup]:
    return [
        view.lines(
            each.places, rank_colour(rank), width,
            tag("title", f"stretch {rank + 1}: {each.probability:.0%}"), class_="stretch",
        )
        for rank, each in reversed(list(enumerate(stretches)))
    ]  # fmt: skip


def _numbers(view: MapView, stretches: list[Stretch]) -> list[Markup]:
    """At the middle of each one's middle span. The likeliest lies on top."""
    parts = []
    for rank, each in reversed(list(enumerate(stretches))):
        middle = (len(each.run) - 1) // 2
        ends = [each.top, *each.run][middle : middle + 2]
        disc = tag("circle", r=8, fill="#fff", stroke=rank_colour(rank), stroke_width=2)
        number = tag("text", rank + 1, y=4, text_anchor="middle", class_="name")
        parts += view.symbol(ends, disc, number, class_="rank")
    return parts


def _switch_of(feeder_map: FeederMap, stretch: Stretch) -> tuple[str, int] | None:
    """The name and the place of the nearest one that feeds it."""
    places, place = feeder_map.places, stretch.run[0]
    if not (name := places[place].switch):
        return None
    while place > 0 and places[place].switch == name:
        place = places[place].parent
    return name, place


def _switches(view: MapView, switches: dict[str, int]) -> list[Markup]:
    shape = tag("path", d="M0 -8l8 14h-16z", fill="#fff", stroke=INK, stroke_width=2)
    parts = [p for place in switches.values() for p in view.symbol([place], shape, class_="switch")]
    names = (view.label(place, name[:_LONGEST_NAME]) for name, place in switches.items())
    return parts + [text for each in names for text in each]


def _best_guess(view: MapView, place: int) -> list[Markup]:
    """Open, since a switch may be at the same place."""
    rings = [
        tag("circle", r=11, fill="none", stroke=INK, stroke_width=2),
        tag("circle", r=3, fill=INK),
    ]
    return view.symbol([place], *rings, class_="best-guess")


def _held(points: Floats, stretches: list[Stretch], switch: tuple[str, int] | None) -> Floats:
    """The points that the close-up must hold."""
    held: Floats = points[[place for each in stretches for place in (each.top, *each.places)]]
    wider = np.vstack([held, points[switch[1]]]) if switch else held
    return (
        wider if np.ptp(wider, axis=0).max() <= _MOST_GROWTH * np.ptp(held, axis=0).max() else held
    )


def draw_stretches(
    feeder_map: FeederMap, stretches: list[Stretch], best_bus: str, sensors: Sequence[int] = ()
) -> list[Markup]:
    """`sensors` are places."""
    points, is_own = layout_of(feeder_map)
    found = [_switch_of(feeder_map, each) for each in stretches[:_MOST_NAMED]]
    switches, best = dict(filter(None, found)), feeder_map.find(best_bus) or 0
    whole, close = (
        MapView(feeder_map, points, held, _SIZE)
        for held in (points, _held(points, stretches, found[0]))
    )
    corners = np.clip(whole.placed(close.corners()), 1, np.subtract(_SIZE, 1))
    (left, top), (right, bottom) = corners.tolist()
    frame = tag(
        "rect", x=left, y=top, width=right - left, height=bottom - top, fill="none", stroke=INK,
        stroke_dasharray="4 3",
    )  # fmt: skip
    overview = [whole.wires(), *_lines(whole, stretches, "4"), frame, *whole.head()]
    overview += whole.sensors(sensors) + _switches(whole, switches) + whole.scale_bar(is_own)
    detail = [close.wires(), *_lines(close, stretches, "5"), *close.head(), *close.sensors(sensors)]
    on_top = close.scale_bar(is_own) + _best_guess(close, best)
    detail += _numbers(close, stretches) + close.label(best, best_bus[:_LONGEST_NAME])
    detail += _switches(close, switches) + on_top
    ends = [end for each in stretches[:_MOST_NAMED] for end in (each.top, each.run[-1])]
    named = [place for place in dict.fromkeys(ends) if place not in (0, best)]
    detail += [text for place in named for text in close.label(place)]
    return [
        map_figure(
            "close-up of the map",
            _SIZE,
            detail,
            "Close-up. Stretches are numbered as in the table, and their ends are named. The "
            "ring is the best guess." + " Triangles are their switches." * bool(switches),
        ),
        map_figure(
            "map of the feeder",
            _SIZE,
            overview,
            "The whole feeder."
            + " Diamonds are the sensors used." * bool(sensors)
            + AUTOMATIC * (not is_own),
        ),
    ]
