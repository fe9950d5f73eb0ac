"""The front page, in parts that are each replaced when they change."""

from typing import Any

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.version import own_version
from hifloc.page import incident_view
from hifloc.page.board import Board, Incident, key_of
from hifloc.report.markup import Markup, document, table, tag
from hifloc.report.wording import capitalised

_STYLE = """
#lost { position: sticky; top: 0; z-index: 1; background: #1c2430; color: #fff; font-weight: 600;
        padding: .8rem 1rem }
#lost:not([hidden]) ~ div { filter: grayscale(1); opacity: .45 }
#feeders { display: grid; gap: .8rem; grid-template-columns: repeat(auto-fill, minmax(17rem, 1fr)) }
.feeder { margin: 0 } .feeder h2 { margin: 0 } .state { font-weight: 700 }
.feeder td, .feeder th { text-align: right; font-variant-numeric: tabular-nums; border: 0 }
.feeder table { margin: .3rem 0 }
.watching { border-color: #0b6e4f; background: #eff8f4 }
.latched, .trouble, .test { border-color: #b26a00; background: #fff6e5 }
.alarm .state { color: #b42318 }
"""
_LOST = "This page has lost the service. What it shows is old, and an arc may be burning."


def _standing(state: dict[str, Any]) -> tuple[str, str]:
    """Its class and its words. The gravest comes first."""
    if burning := sorted(alarm["phase"] for alarm in state.get("alarms", ())):
        return "alarm", f"ALARM on phase {', '.join(burning)}"
    if state.get("latched"):
        return "latched", f"Phase {', '.join(state['latched_phases'])} had a fault: not yet reset"
    if state.get("test"):
        return "test", "Test alarm"
    if not state.get("can_see"):
        return "trouble", "Blind: arcs cannot be seen"
    return ("watching", "No alarm") if state["healthy"] else ("trouble", "No alarm, but unhealthy")


def _readings(state: dict[str, Any]) -> list[Markup]:
    if not (rms := state.get("rms")) or "source" in state["messages"]:
        return []
    rows = [
        [unit, *(f"{value:,.{decimals}f}" for value in values)]
        for unit, values, decimals in (("V", rms[:3], 0), ("A", rms[3:], 1))
    ]
    return [table((f"{state['frequency_hz']:.2f} Hz", *PHASES), rows)]


def _feeder(name: str, state: dict[str, Any]) -> Markup:
    kind, words = _standing(state)
    notes = [text for kind, text in state.get("messages", {}).items() if kind != "sensor_link"]
    if kind != "trouble" and not state.get("can_see"):
        notes.insert(0, "Arcs cannot be seen now")
    sensors = [
        tag("p", f"Sensor at {bus}: {why or 'ready'}", class_="aside sensor-state")
        for bus, why in state.get("sensors", {}).items()
    ]
    return tag(
        "section",
        tag("h2", name),
        tag("p", words, class_="state"),
        _readings(state),
        [tag("p", f"{capitalised(note)}.", class_="aside") for note in notes],
        sensors,
        class_=f"verdict feeder {kind}",
    )


class Overview:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._drawn: dict[str, Markup] = {}  # by an incident's last event, since maps are slow

    def _alarm(self, incident: Incident) -> Markup:
        title = f"{incident.feeder.name or self._board.name}: {incident_view.headline(incident)}"
        link = tag("p", tag("a", "Report and capture", href=f"/incident/{incident.key}"))
        about = tag(
            "div", tag("h1", title), incident_view.facts(incident), link, class_="verdict alarm"
        )
        return tag("section", about, incident_view.where(incident))

    def _alarms(self) -> list[Markup]:
        """Those that stand; or else the last, while it is latched."""
        shown = [
            each
            for state in self._board.states + self._board.former
            for each in state.get("alarms") or [state.get("latched") and state["located"]]
            if each
        ]
        incidents = filter(None, (self._board.incident(key_of(each) or "") for each in shown))
        self._drawn = drawn = {
            (last := each.events[-1]["id"]): self._drawn.get(last) or self._alarm(each)
            for each in sorted(incidents, key=lambda each: each.has_ended)
        }
        return list(drawn.values())

    def _incidents(self) -> list[Markup]:
        rows = [
            (
                incident_view.began(each),
                each.feeder.name or self._board.name,
                tag("a", incident_view.headline(each), href=f"/incident/{each.key}"),
                incident_view.capture_links(each),
            )
            for each in self._board.incidents()
        ]
        listed = table(("UTC", "feeder", "report", "capture"), rows) if rows else tag("p", "None.")
        return [tag("h2", "Incidents"), listed]

    def parts(self) -> dict[str, str]:
        """HTML, by the id of the element that holds it."""
        board, events = self._board, self._board.events()
        feeders = zip(board.feeders, board.states, strict=True)
        parts = {
            "feeders": [
                *(_feeder(f"{each['name'] or board.name} (former)", each) for each in board.former),
                *(_feeder(each.name or board.name, state) for each, state in feeders),
            ],
            "alarms": self._alarms(),
            "incidents": self._incidents(),
            "events": [
                tag("h2", "Recent events"),
                incident_view.event_table(events) if events else tag("p", "None."),
            ],
            "version": [tag("p", f"hifloc {own_version()}", class_="aside")],
        }
        return {name: "".join(markup) for name, markup in parts.items()}

    def page(self) -> str:
        hidden = {"hidden": ""} if self._board.is_live else {}
        body = [
            tag("p", _LOST, id="lost", role="alert", **hidden),
            tag("h1", self._board.name),
            *(tag("div", Markup(html), id=name) for name, html in self.parts().items()),
        ]
        head = [
            tag("style", Markup(_STYLE)),
            tag("script", src="/live.js", defer=""),
            tag("noscript", Markup('<meta http-equiv="refresh" content="3">')),
        ]
        return document(self._board.name, body, head)
