"""Small SVG charts. A plotting library would outweigh the rest of the device install."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hifloc.edge.base.arrays import Floats
from hifloc.report.markup import Markup, tag

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
INK = "#1c2430"
_GRID = "#e4e8ee"
_ACROSS = 1000  # the plot's own units, either way
_MOST_TICKS_ACROSS, _TICK_PX = 5, 40  # as a phone has room for
_BAR_WIDTH = 0.8


def _ticks(low: float, high: float, most: int, least_step: float = 0) -> Floats:
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((high - low) / most))
    step = max(steps[steps >= (high - low) / most][0], least_step)
    ticks: Floats = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
    return ticks


def span(*values: ArrayLike) -> tuple[float, float]:
    """Limits that hold all the finite values, with a margin."""
    joined = np.concatenate([np.ravel(each) for each in values]).astype(float)
    finite = joined[np.isfinite(joined)] if np.isfinite(joined).any() else np.zeros(1)
    margin = 0.06 * float(np.ptp(finite)) or 1.0
    return float(finite.min()) - margin, float(finite.max()) + margin


def key(label: str, colour: str) -> Markup:
    return tag(
        "span", tag("span", "\N{BLACK SQUARE} ", style=f"color:{colour}"), label, class_="key"
    )


def _share(place: float) -> str:
    return f"{100 * place / _ACROSS:.2f}%"


class Chart:
    """Its lines stretch to the page's width, and its words and dots keep their size."""

    def __init__(
        self,
        x: tuple[float, float],
        y: tuple[float, float],
        labels: tuple[str, str],
        height_px: int = 240,
        is_counted: bool = False,
    ) -> None:
        """`is_counted`: x is a whole number."""
        self._x, self._y, self._height_px, self._labels = x, y, height_px, labels
        self._keys, self._shapes = list[Markup](), list[Markup]()
        self._words = [
            tag("text", labels[0], x="50%", y="100%", dy=32, text_anchor="middle"),
            tag(
                "text",
                labels[1],
                x=-height_px / 2,
                y=-46,
                transform="rotate(-90)",
                text_anchor="middle",
            ),
        ]
        for value in _ticks(*x, _MOST_TICKS_ACROSS, is_counted):
            at = float(self._place(value, 0)[0])
            self._stroke(f"M{at:.1f} 0V{_ACROSS}", _GRID)
            self._words.append(
                tag("text", f"{value:.7g}", x=_share(at), y="100%", dy=15, text_anchor="middle")
            )
        for value in _ticks(*y, height_px // _TICK_PX):
            at = float(self._place(0, value)[1])
            self._stroke(f"M0 {at:.1f}H{_ACROSS}", _GRID)
            self._words.append(
                tag("text", f"{value:.6g}", x=-5, y=_share(at), dy=4, text_anchor="end")
            )

    def _place(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        across = (np.asarray(x, float) - self._x[0]) / (self._x[1] - self._x[0])
        up = (np.asarray(y, float) - self._y[0]) / (self._y[1] - self._y[0])
        return _ACROSS * across, _ACROSS * (1 - up)

    def _stroke(self, path: str, colour: str, **more: str) -> None:
        self._shapes.append(
            tag(
                "path",
                d=path,
                fill="none",
                stroke=colour,
                vector_effect="non-scaling-stroke",
                **more,
            )
        )

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", width: str = "1.5"
    ) -> None:
        """It breaks where a value is missing."""
        path, pen = [], "M"
        for across, down in zip(*self._place(x, y), strict=True):
            is_known = np.isfinite(down)
            path += [f"{pen}{across:.1f} {down:.1f}"] * bool(is_known)
            pen = "L" if is_known else "M"
        self._stroke("".join(path), colour, stroke_width=width, stroke_linejoin="round")
        self._keys += [key(label, colour)] * bool(label)

    def bars(self, x: Iterable[float], y: Iterable[float], colour: str, label: str) -> None:
        """From the floor, and one unit apart."""
        path = ""
        for middle, height in zip(x, y, strict=True):
            (left, right), top = self._place(middle + _BAR_WIDTH * np.array([-0.5, 0.5]), height)
            path += f"M{left:.1f} {_ACROSS}V{top:.1f}H{right:.1f}V{_ACROSS}z"
        self._shapes.append(tag("path", d=path, fill=colour))
        self._keys += [key(label, colour)] * bool(label)

    def dot(self, x: float, y: float, colour: str, label: str = "", tip: str = "") -> None:
        across, down = (_share(float(each)) for each in self._place(x, y))
        self._words.append(
            tag(
                "circle",
                tag("title", tip or label),
                cx=across,
                cy=down,
                r=5,
                fill=colour,
                stroke="#fff",
            )
        )
        self._keys += [key(label, colour)] * bool(label)

    def mark(self, x: float, label: str, is_before: bool = False) -> None:
        at = float(self._place(x, 0)[0])
        self._stroke(f"M{at:.1f} 0V{_ACROSS}", "#b42318", stroke_dasharray="4 3")
        side = "end" if is_before else "middle"
        self._words.append(tag("text", label, x=_share(at), y=-5, text_anchor=side, class_="name"))

    def draw(self, caption: str = "") -> Markup:
        plot = tag(
            "svg", self._shapes, viewBox=f"0 0 {_ACROSS} {_ACROSS}", preserveAspectRatio="none"
        )
        drawing = tag(
            "svg",
            plot,
            self._words,
            class_="chart",
            style=f"height:{self._height_px}px",
            role="img",
            aria_label=f"{self._labels[1]} against {self._labels[0]}",
        )
        return tag(
            "figure", drawing, tag("figcaption", [(each, " ") for each in self._keys], caption)
        )
