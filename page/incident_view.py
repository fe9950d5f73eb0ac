"""One incident: where to look, as the service last said, and what its capture shows."""

from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event, is_earth_fault
from hifloc.edge.locate.model import Card
from hifloc.edge.service.outputs.capture_folder import is_newer_than_all
from hifloc.hil.captures import replay_capture
from hifloc.page.board import Board
from hifloc.page.layout import View, event_table, view_of
from hifloc.report import signal_charts
from hifloc.report.fault_page import where_to_look
from hifloc.report.incident_words import SHORT_ID, facts, headline
from hifloc.report.incidents import ALARM, NEAR_MISS, Incident
from hifloc.report.markup import Markup, tag
from hifloc.report.wording import basis_in_words

_SAME_PLACE_M = 1.0
_SAVED_WITHIN_S = 30.0
_MOST_EVENTS = 60


def address_of(incident: Incident) -> str:
    return f"/incident/{quote(incident.id, safe='')}"


def title_of(board: Board, incident: Incident) -> str:
    return f"{incident.feeder or board.name}: {headline(incident)}"


def verdict(board: Board, incident: Incident, *more: Markup) -> Markup:
    is_lesser = incident.kind == NEAR_MISS or incident.first.get("test")
    return tag(
        "div",
        tag("h1", title_of(board, incident)),
        [tag("p", line) for line in facts(incident)],
        *more,
        class_=f"verdict {'trouble' if is_lesser else 'alarm'}",
    )


def _is_its_map(card: Card, located: Event) -> bool:
    """Two feeders' buses may have like names, so their distances must agree too."""
    if not (feeder_map := card.feeder_map):
        return all(each["bus"] in card.bus_indexes for each in located["candidates"])
    if any(feeder_map.find(each["bus"]) is None for each in located["candidates"]):
        return False
    return all(
        (top := feeder_map.find(each["from"])) is not None
        and abs(feeder_map.distance_m(0, top) - each["from_head_m"]) < _SAME_PLACE_M
        for each in located.get("stretches", ())
    )


def where(board: Board, incident: Incident) -> list[Markup]:
    if not ((located := incident.located) and located["bus"]):
        return []
    cards = board.cards_for(incident.feeder)
    if not (card := next((each for each in cards if _is_its_map(each, located)), None)):
        return [
            tag("p", "The model that located it is not in use, so there is no map.", class_="aside")
        ]
    return where_to_look(located, card) if "stretches" in located else []


def capture_links(board: Board, incident: Incident) -> list[object]:
    """Or why there are none."""
    if not (path := board.capture_of(incident)):
        return ["no capture"]
    if path.is_file():
        cfg, dat = (tag("a", end, href=address_of(incident) + end) for end in (".cfg", ".dat"))
        return ["capture ", cfg, " ", dat]
    if incident.has_lost_capture:
        return ["its capture was lost"]
    age_s = (datetime.now(UTC) - datetime.fromisoformat(incident.first["utc"])).total_seconds()
    if abs(age_s) < _SAVED_WITHIN_S and is_newer_than_all(path):
        return ["its capture is being saved"]
    return ["its capture has been removed, as the oldest are to make room"]


def _signals(capture: Path, live: Event) -> list[Markup]:
    """Times are the capture's own, and the marks are those of the live event."""
    recording, at_s, decision, fault = replay_capture(capture, live, {})
    is_alarm, onset_s = live["event"] == ALARM, at_s - (live["time_s"] - live["onset_s"])
    marked = live | {"onset_s": max(onset_s, 0), "time_s": at_s}
    parts = [tag("h2", "Waveforms"), *signal_charts.waveforms(recording, marked)]
    if is_alarm and decision and fault and not is_earth_fault(live):
        parts += [tag("h2", "Voltage against current"), signal_charts.trajectories(fault, decision)]
    return parts


class IncidentViews:
    """An open page asks each second, so the slow parts are kept until they change."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._found = lru_cache(8)(self._find)
        self._drawn = lru_cache(4)(self._draw)

    def _find(self, event_id: str, _changes: int) -> Incident | None:
        incidents = self._board.all_incidents()
        return next((i for i in incidents if any(e["id"] == event_id for e in i.events)), None)

    def find(self, event_id: str) -> Incident | None:
        return self._found(event_id, self._board.changes)

    def _draw(self, event_id: str, capture: Path) -> list[Markup]:
        incident = self.find(event_id)
        try:
            return _signals(capture, incident.first) if incident else []
        except HiflocError:  # it has just made way for a newer one, or is damaged
            return [tag("p", "Its capture cannot be read.")]

    def view(self, incident: Incident) -> View:
        board, capture = self._board, self._board.capture_of(incident)
        about = f"Id {incident.id[:SHORT_ID]}; verdict: {incident.verdict}; "
        word = incident.located or incident.first
        events = [*incident.events[:1], *incident.events[1:][-_MOST_EVENTS:], *incident.marks]
        return view_of(
            title_of(board, incident),
            verdict=[
                tag("p", tag("a", f"Back to {board.name}", href="/")),
                verdict(board, incident, tag("p", about, capture_links(board, incident), ".")),
            ],
            where=where(board, incident),
            signals=self._drawn(incident.id, capture) if capture and capture.is_file() else [],
            events=[
                tag("h2", "Events"),
                event_table(events),
                tag("p", basis_in_words(word) if "settings" in word else "", class_="aside"),
            ],
        )
