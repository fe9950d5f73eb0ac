"""Names on a crowded map."""

from xml.etree import ElementTree

import numpy as np

import hifloc
from hifloc.report.map_layout import layout_of
from hifloc.report.map_view import MapView


def test_a_name_is_inside_the_map_and_on_a_line_next_to_its_place():
    feeder_map, size = hifloc.load_model().card.feeder_map, (360, 340)
    points = layout_of(feeder_map)[0]
    view = MapView(feeder_map, points, points[: len(points) // 3], size)
    labels = (view.label(place, f"switch {place}") for place in range(len(points)))
    named = {place: texts[0] for place, texts in enumerate(labels) if texts}
    assert 20 < len(named) < sum(map(view.shows, range(len(points))))
    heights = np.array([float(ElementTree.fromstring(text).get("y")) for text in named.values()])
    assert heights.min() > 10 and heights.max() <= size[1]
    assert np.abs(heights - view.points[list(named), 1]).max() < 24
