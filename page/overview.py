"""The front page, which leads with what needs attention."""

from collections import defaultdict
from typing import NamedTuple

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.edge.base.text import some_of
from hifloc.edge.base.version import own_version
from hifloc.edge.service.status import TEST_MODE
from hifloc.page import incident_list, incident_view
from hifloc.page.board import Board, State
from hifloc.page.layout import View, event_table, prose, view_of
from hifloc.report.incidents import NEAR_MISS, Incident
from hifloc.report.markup import Markup, table, tag
from hifloc.report.wording import meters_in_words

_RECENT_INCIDENTS = 20
_LONGEST_NAME = 40  # in the lines at the top, which must fit a phone's first screen


class Concern(NamedTuple):
    rank: int  # the gravest is 0
    style: str
    in_the_tab: str
    words: str


_NONE = Concern(7, "watching", "", "No alarm")


def _concerns(state: State) -> list[Concern]:
    """Gravest first."""
    burning = sorted(alarm["phase"] for alarm in state.get("alarms", ()))
    broken = sorted(each["phases"] for each in state.get("open_conductors", ()))
    ended = [phase for phase in state.get("latched_phases", ()) if phase not in burning]
    on, opened, had = (", ".join(phases) for phases in (burning, broken, ended))
    is_in_test, is_former = TEST_MODE in state.get("messages", ()), state.get("is_former")
    all_concerns = [
        (burning, "alarm", "ALARM", f"ALARM on phase {on}"),
        (
            broken,
            "alarm",
            "OPEN CONDUCTOR",
            f"Open conductor on phase {opened}: a wire may be down",
        ),
        (ended, "trouble", "NOT RESET", f"Phase {had} had a fault: not yet reset"),
        (state.get("test"), "test", "TEST", "Test alarm"),
        (is_in_test, "test", "TEST", "Test mode"),
        (not (state.get("can_see") or is_former), "trouble", "BLIND", "Blind: arcs cannot be seen"),
    ]
    own = [Concern(rank, *rest) for rank, (holds, *rest) in enumerate(all_concerns) if holds]
    unhealthy = Concern(len(all_concerns), "trouble", "UNHEALTHY", "No alarm, but unhealthy")
    return own or [_NONE if state["healthy"] else unhealthy]


def _readings(state: State) -> list[Markup]:
    if not (rms := state.get("rms")) or "source" in state["messages"]:
        return []
    rows = [
        [unit, *(f"{value:,.{decimals}f}" for value in values)]
        for unit, values, decimals in (("V", rms[:3], 0), ("A", rms[3:], 1))
    ]
    frequency = f"{state['frequency_hz']:.2f} Hz" if state["frequency_hz"] else "no frequency"
    meters = [tag("p", meters_in_words(state["meters"]), class_="aside")] if state["meters"] else []
    return [table((frequency, *PHASES), rows), *meters]


def _feeder(name: str, state: State, concerns: list[Concern]) -> Markup:
    notes = [text for kind, text in state.get("messages", {}).items() if kind != "sensor_link"]
    sensors = [
        tag("p", f"Sensor at {bus}: {why or 'ready'}", class_="aside sensor-state")
        for bus, why in state.get("sensors", {}).items()
    ]
    return tag(
        "section",
        tag("h2", name),
        [tag("p", each.words, class_="aside" if k else "state") for k, each in enumerate(concerns)],
        _readings(state),
        [tag("p", "Problem: ", prose(note), ".", class_="aside") for note in notes],
        sensors,
        class_=f"verdict feeder {concerns[0].style}",
    )


def _attention(feeders: list[tuple[str, State, list[Concern]]]) -> list[Markup]:
    """One line for each concern, with the feeders that have it."""
    having: dict[Concern, list[str]] = defaultdict(list)
    for name, _, concerns in feeders:
        short = (
            name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}\N{HORIZONTAL ELLIPSIS}"
        )
        for each in concerns:
            having[each].append(short)
    return [
        tag(
            "p",
            tag("b", each.words),
            f" \N{EM DASH} {some_of(names)}",
            class_=f"verdict {each.style}",
        )
        for each, names in sorted(having.items())
        if each != _NONE
    ]


class Overview:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._recent: tuple[object, list[Incident]] = None, []  # with what they were made from
        self._drawn: dict[object, Markup] = {}  # since maps are slow

    def _recent_incidents(self, unreset: list[tuple[str, Event]]) -> list[Incident]:
        mark = self._board.changes, [word["id"] for _, word in unreset]
        if mark != (recent := self._recent)[0]:
            self._recent = recent = mark, self._board.recent_incidents()
        return recent[1]

    def _unreset(self, incident: Incident, has_ended: bool) -> Markup:
        reset = tag("p", prose("When the line is safe, run `hifloc reset`."))
        link = tag("p", tag("a", "Report and capture", href=incident_view.address_of(incident)))
        verdict = incident_view.verdict(self._board, incident, *[reset] * has_ended, link)
        return tag(
            "section", verdict, incident_view.where(self._board, incident), data_key=incident.id
        )

    def _alarms(self, unreset: list[tuple[str, Event]], recent: list[Incident]) -> list[Markup]:
        models, drawn = tuple(each.get("model_path") for each in self._board.states), {}
        for field, word in unreset:
            incident = next((i for i in recent if i.has_event(word["id"])), Incident((word,)))
            mark: object = incident.events[-1]["id"], len(incident.marks), field, models
            drawn[mark] = self._drawn.get(mark) or self._unreset(incident, field != "alarms")
        self._drawn = drawn
        return list(drawn.values())

    def view(self) -> View:
        board, events, unreset = self._board, self._board.events(), self._board.unreset()
        states = [*(each | {"is_former": True} for each in board.former), *board.states]
        feeders = [
            (
                (each["name"] or board.name) + " (former)" * ("is_former" in each),
                each,
                _concerns(each),
            )
            for each in states
        ]
        feeders.sort(key=lambda each: each[2][0].rank)
        recent, gravest = self._recent_incidents(unreset), feeders[0][2][0]
        faults = [each for each in recent if each.kind != NEAR_MISS][:_RECENT_INCIDENTS]
        everything = tag("a", "All incidents and near misses", href=incident_list.ADDRESS)
        return view_of(
            f"{gravest.in_the_tab}: " * bool(gravest.in_the_tab) + board.name,
            attention=[tag("h1", board.name), *_attention(feeders)],
            alarms=self._alarms(unreset, recent),
            feeders=[_feeder(*each) for each in feeders],
            incidents=[
                tag("h2", "Recent incidents"),
                incident_list.listed(board, faults),
                tag("p", everything),
            ],
            events=[
                tag("h2", "Recent events"),
                event_table(events) if events else tag("p", "None."),
            ],
            version=[tag("p", f"hifloc {own_version()}", class_="aside")],
        )
