"""Stretches to patrol as GeoJSON (RFC 7946), for a crew's own map."""

import json
from pathlib import Path
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.base.files import atomic_write
from hifloc.edge.locate.model import Model
from hifloc.edge.locate.stretches import Stretch, stretches_of
from hifloc.report.map_layout import degrees_of

_ABOUT = ("source", "event", "kind", "incident", "onset_s", "phase", "phases")


class StretchMap:
    """Keeps the last word on each incident, open conductor and short circuit."""

    def __init__(self, model: Model | None) -> None:
        feeder_map = model.card.feeder_map if model else None
        degrees = degrees_of(feeder_map) if feeder_map else None
        if feeder_map is None or degrees is None:
            raise HiflocError(
                "--geojson needs a model whose buses have longitude as x and latitude as y; give "
                "the feeder model those with BusCoords and train again, or use --report"
            )
        self._map, self._degrees = feeder_map, degrees.round(7)
        self._located: dict[tuple[str, object], Event] = {}

    def note(self, event: Event) -> None:
        if "stretches" in event:
            self._located[event["source"], event.get("incident", (event["onset_s"],))] = event

    def _geometry(self, stretch: Stretch) -> dict[str, Any]:
        taps = [[max(self._map.places[place].parent, 0), place] for place in stretch.taps]
        lines = [self._degrees[line].tolist() for line in ([stretch.top, *stretch.run], *taps)]
        if taps:
            return {"type": "MultiLineString", "coordinates": lines}
        return {"type": "LineString", "coordinates": lines[0]}

    def write(self, path: Path) -> None:
        features = [
            {
                "type": "Feature",
                "geometry": self._geometry(stretch),
                "properties": {name: event[name] for name in _ABOUT if name in event}
                | {"rank": rank + 1, **event["stretches"][rank]},
            }
            for event in self._located.values()
            for rank, stretch in enumerate(stretches_of(self._map, event["candidates"]))
        ]
        with atomic_write(path) as stream:
            stream.write(json.dumps({"type": "FeatureCollection", "features": features}).encode())
