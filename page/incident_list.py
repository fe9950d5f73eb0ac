"""Every incident in the journal, a page at a time, by feeder, date, kind and verdict."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from itertools import islice
from urllib.parse import urlencode

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import VERDICTS
from hifloc.page.board import Board
from hifloc.page.incident_view import address_of, capture_links, title_of
from hifloc.page.layout import View, view_of
from hifloc.report.incident_words import SHORT_ID
from hifloc.report.incidents import KINDS, UNMARKED, Incident, Selection
from hifloc.report.markup import Markup, tag
from hifloc.report.wording import time_of

ADDRESS = "/incidents"
_TO_A_PAGE = 50
_FIELDS = "feeder", "since", "until", "kind", "verdict"


def listed(board: Board, incidents: Iterable[Incident]) -> Markup:
    items = [
        tag(
            "li",
            tag("a", title_of(board, each), href=address_of(each)),
            tag(
                "div",
                f"{time_of(each.began_utc)} UTC; id {each.id[:SHORT_ID]}; verdict: ",
                tag("b", each.verdict) if each.verdict != UNMARKED else each.verdict,
                "; ",
                capture_links(board, each),
                class_="aside",
            ),
        )
        for each in incidents
    ]
    return tag("ul", items, class_="incidents") if items else tag("p", "None.")


def _choice(name: str, words: Iterable[str], asked: Mapping[str, str]) -> Markup:
    options = [
        tag(
            "option",
            (word if name == "feeder" else word.replace("_", " ")) or "any",
            value=word,
            **({"selected": ""} if word == asked.get(name, "") else {}),
        )
        for word in dict.fromkeys(["", *words, asked.get(name, "")])
    ]
    return tag("label", name.capitalize(), tag("select", options, name=name))


def _form(board: Board, shown: list[Incident], asked: Mapping[str, str]) -> Markup:
    names = [each["name"] or board.name for each in board.states + board.former]
    dates = [
        tag("label", label, tag("input", type="date", name=name, value=asked.get(name, "")))
        for name, label in (("since", "From, in UTC"), ("until", "To"))
    ]
    return tag(
        "form",
        _choice("feeder", [*names, *filter(None, (each.feeder for each in shown))], asked),
        dates,
        _choice("kind", KINDS, asked),
        _choice("verdict", (*VERDICTS, UNMARKED), asked),
        tag("button", "Find"),
        action=ADDRESS,
    )


def incident_list(board: Board, query: Mapping[str, str]) -> View:
    """Raises HiflocError for a date or a page that is none."""
    asked, number = {k: query[k] for k in _FIELDS if query.get(k)}, query.get("page", "1")
    if not (number.isdecimal() and len(number) < 9 and (page := int(number))):
        raise HiflocError("the page is not a number from 1 up")
    feeders = [asked["feeder"]] if "feeder" in asked else []
    chosen = Selection.of(asked.get("since"), asked.get("until"), feeders)
    found = (
        each
        for each in board.all_incidents()
        if chosen.holds(each.first)
        and asked.get("kind", each.kind) == each.kind
        and asked.get("verdict", each.verdict) == each.verdict
    )
    shown = list(islice(found, (page - 1) * _TO_A_PAGE, page * _TO_A_PAGE + 1))
    turns = [("Newer", page - 1)] * (page > 1) + [("Older", page + 1)] * (len(shown) > _TO_A_PAGE)
    links = [
        [tag("a", text, href=f"{ADDRESS}?{urlencode(asked | {'page': k})}"), " "]
        for text, k in turns
    ]
    return view_of(
        title := f"Incidents of {board.name}",
        incidents=[
            tag("p", tag("a", f"Back to {board.name}", href="/")),
            tag("h1", title),
            tag(
                "p",
                f"Newest first, as of {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC.",
                class_="aside",
            ),
            _form(board, shown, asked),
            listed(board, shown[:_TO_A_PAGE]),
            tag("p", links),
        ],
    )
