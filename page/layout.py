"""What the pages share: the style, the banner, and parts that are replaced when they change."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hifloc.edge.base.events import Event
from hifloc.page.board import Board
from hifloc.report.markup import Markup, document, records, tag
from hifloc.report.wording import joined, sentences, time_of

_STYLE = """
#lost { position: sticky; top: 0; z-index: 1; background: #1c2430; color: #fff; font-weight: 600;
        padding: .8rem 1rem }
#lost:not([hidden]) ~ div { filter: grayscale(1); opacity: .45 }
#attention .verdict { margin-top: .4rem; padding: .4rem 1rem }
#feeders { display: grid; gap: .8rem; margin-top: 1.5rem;
           grid-template-columns: repeat(auto-fill, minmax(min(17rem, 100%), 1fr)) }
.feeder { margin: 0 } .feeder h2 { margin: 0 } .state { font-weight: 700 }
.feeder td, .feeder th { text-align: right; font-variant-numeric: tabular-nums; border: 0 }
.feeder table { margin: .3rem 0 }
.watching { border-color: #0b6e4f; background: #eff8f4 }
.trouble, .test { border-color: #b26a00; background: #fff6e5 }
.alarm .state { color: #b42318 }
.incidents { list-style: none; padding: 0; margin: 0 }
.incidents li { padding: .4rem 0; border-bottom: 1px solid #e4e8ee }
form { display: flex; flex-wrap: wrap; gap: .5rem 1rem; align-items: end; margin: .8rem 0 }
label { display: grid; font-size: .9rem } select { max-width: 10rem }
select, input, button { font: inherit; padding: .3rem }
"""


class View(NamedTuple):
    title: str
    parts: dict[str, str]  # HTML, by the id of the element that holds it


def view_of(title: str, **parts: Sequence[Markup]) -> View:
    return View(title, {name: "".join(markup) for name, markup in parts.items()})


def prose(text: str) -> list[object]:
    """With the commands that it names set as code."""
    parts = re.split(r"`(hifloc [a-z -]+)`", text)
    return [tag("code", part) if k % 2 else part for k, part in enumerate(parts)]


def event_table(events: Sequence[Event]) -> Markup:
    def what(event: Event) -> list[object]:
        return [
            f"{event['feeder']}: " if "feeder" in event else "",
            *prose(joined(sentences(event))),
        ]

    rows = [(time_of(each["utc"]), each["event"], what(each)) for each in events]
    return records(("UTC", "event", "what"), rows)


def whole_page(board: Board, view: View, state_address: str | None = None) -> str:
    """With the address of its state, it keeps itself current."""
    head = [tag("style", Markup(_STYLE))]
    body = [tag("div", Markup(html), id=name) for name, html in view.parts.items()]
    if state_address:
        lost = [
            "This page has lost the service, and an arc may be burning. What it shows is as of ",
            tag("span", board.as_of, id="as-of"),
            " UTC.",
        ]
        hidden = {"hidden": ""} if board.is_live else {}
        body.insert(0, tag("p", lost, id="lost", role="alert", data_state=state_address, **hidden))
        head += [
            tag("script", src="/live.js", defer=""),
            tag("noscript", Markup('<meta http-equiv="refresh" content="3">')),
        ]
    return document(view.title, body, head)
