"""HTML in which text is escaped unless it is known to be markup."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from hifloc.edge.base.files import atomic_write
from hifloc.edge.base.text import printable

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 0 .4rem } h2 { font-size: 1.15rem; margin: 1.8rem 0 .4rem }
p { margin: .35rem 0 } .aside, figcaption, footer { color: #505a68; font-size: .9rem }
footer { margin-top: 2rem; border-top: 1px solid #d8dde4; padding-top: .5rem }
.verdict { border-left: 6px solid #6b7685; background: #f3f5f8; padding: .8rem 1rem;
           margin-top: 1rem }
.verdict.alarm { border-color: #b42318; background: #fdf1ef }
.row { display: flex; flex-wrap: wrap; gap: 1rem; align-items: flex-start }
.row > * { flex: 1 1 15rem; min-width: 0 } .row > .wide { flex: 3 1 24rem }
figure { margin: .4rem 0 } .map { border: 1px solid #e4e8ee }
figure > svg { width: 100%; height: auto; display: block }
figure > .chart { width: calc(100% - 72px); margin: 20px 14px 38px 58px; overflow: visible }
svg text { font-size: 12px; fill: #39424f }
svg .name { font-weight: 600; fill: #1c2430; paint-order: stroke; stroke: #fff; stroke-width: 3px }
table { border-collapse: collapse; font-size: .92rem; display: block; overflow-x: auto }
th, td { text-align: left; vertical-align: top; padding: .2rem .9rem .2rem 0;
         border-bottom: 1px solid #e4e8ee }
td:not(:last-child), th { overflow-wrap: break-word; max-width: 11rem }
#stretches td:nth-child(3) { overflow-wrap: anywhere }
#stretches td:last-child { min-width: 4rem }
summary { cursor: pointer; margin: .4rem 0 }
.key { white-space: nowrap; margin-right: .9rem }
@media (max-width: 34rem) {
  .wide .map text { font-size: 20px }
  .records th { display: none } .records tbody { display: block }
  .records tr:has(td) { display: flex; flex-wrap: wrap; padding: .4rem 0;
                        border-bottom: 1px solid #e4e8ee }
  .records tr td { max-width: 100%; border: 0; padding: 0 .9rem 0 0; overflow-wrap: anywhere }
  .records td::before { content: attr(data-label) " "; color: #505a68 }
}
"""


class Markup(str):
    __slots__ = ()


def _text(content: object) -> str:
    if isinstance(content, Markup):
        return content
    if isinstance(content, list | tuple):
        return "".join(map(_text, content))
    return escape(printable(content))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """An attribute's underscores become hyphens, and a trailing one is dropped."""
    listed = ""
    for key, value in attributes.items():
        text = f"{value:.1f}" if isinstance(value, float) else printable(value)
        listed += f' {key.rstrip("_").replace("_", "-")}="{escape(text)}"'
    return Markup(f"<{name}{listed}>{_text(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    head = [tag("tr", [tag("th", cell) for cell in header])] if header else []
    return tag("table", head, [tag("tr", [tag("td", cell) for cell in row]) for row in rows])


def records(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    """A table too wide for a phone, on which each row then runs on, with its cells labelled."""
    body = [
        tag(
            "tr", [tag("td", cell, data_label=name) for name, cell in zip(header, row, strict=True)]
        )
        for row in rows
    ]
    return tag("table", tag("tr", [tag("th", cell) for cell in header]), body, class_="records")


def row(*children: object) -> Markup:
    return tag("div", *children, class_="row")


def document(title: str, body: list[Markup], head: Sequence[Markup] = ()) -> str:
    usual = Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width">')
    footer = tag("footer", "Made by hifloc, which is a monitor and not certified protection.")
    page = tag(
        "html",
        tag("head", usual, tag("title", title), tag("style", Markup(_STYLE)), list(head)),
        tag("body", body, footer),
        lang="en",
    )
    return f"<!doctype html>\n{page}\n"


def write_page(path: Path, title: str, body: list[Markup]) -> None:
    policy = Markup(
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
    )
    with atomic_write(path) as stream:
        stream.write(document(title, body, [policy]).encode())
