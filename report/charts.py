"""Small SVG charts. A plotting library would outweigh the rest of the device install."""

import numpy as np
from numpy.typing import ArrayLike

from hifloc.edge.base.arrays import Floats
from hifloc.report.markup import Markup, tag

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
INK = "#1c2430"
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 14, 18, 38


def _ticks(low: float, high: float, most: int) -> Floats:
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((high - low) / most))
    step = steps[steps >= (high - low) / most][0]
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


def figure(
    label: str, size: tuple[int, int], parts: list[Markup], *caption: object, wide: bool = False
) -> Markup:
    drawing = tag("svg", parts, viewBox=f"0 0 {size[0]} {size[1]}", role="img", aria_label=label)
    return tag("figure", drawing, tag("figcaption", *caption), class_="wide" * wide)


class Chart:
    def __init__(
        self,
        x: tuple[float, float],
        y: tuple[float, float],
        labels: tuple[str, str],
        size: tuple[int, int] = (440, 300),
    ) -> None:
        self._x, self._y, self._size, self._labels = x, y, size, labels
        self._keys: list[Markup] = []
        self._right, self._floor = size[0] - _RIGHT, size[1] - _BOTTOM
        self._parts = [
            tag(
                "text", labels[0], x=(_LEFT + self._right) / 2, y=size[1] - 4, text_anchor="middle"
            ),
            tag(
                "text",
                labels[1],
                transform=f"translate(12 {(_TOP + self._floor) / 2}) rotate(-90)",
                text_anchor="middle",
            ),
        ]
        for value in _ticks(*x, size[0] // 70):
            at = float(self._place(value, 0)[0])
            self._parts.append(tag("path", d=f"M{at:.1f} {_TOP}V{self._floor}", stroke="#e4e8ee"))
            self._parts.append(
                tag("text", f"{value:.7g}", x=at, y=self._floor + 15, text_anchor="middle")
            )
        for value in _ticks(*y, size[1] // 42):
            at = float(self._place(0, value)[1])
            self._parts.append(tag("path", d=f"M{_LEFT} {at:.1f}H{self._right}", stroke="#e4e8ee"))
            self._parts.append(
                tag("text", f"{value:.6g}", x=_LEFT - 5, y=at + 4, text_anchor="end")
            )

    def _place(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        across = (np.asarray(x, float) - self._x[0]) / (self._x[1] - self._x[0])
        up = (np.asarray(y, float) - self._y[0]) / (self._y[1] - self._y[0])
        return _LEFT + across * (self._right - _LEFT), self._floor - up * (self._floor - _TOP)

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", width: str = "1.5"
    ) -> None:
        """It breaks where a value is missing."""
        path, pen = [], "M"
        for across, down in zip(*self._place(x, y), strict=True):
            is_known = np.isfinite(down)
            path += [f"{pen}{across:.1f} {down:.1f}"] * bool(is_known)
            pen = "L" if is_known else "M"
        self._parts.append(
            tag(
                "path",
                d="".join(path),
                fill="none",
                stroke=colour,
                stroke_width=width,
                stroke_linejoin="round",
            )
        )
        self._keys += [key(label, colour)] * bool(label)

    def dot(self, x: float, y: float, colour: str, label: str = "", tip: str = "") -> None:
        across, down = map(float, self._place(x, y))
        self._parts.append(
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
        self._parts.append(
            tag("path", d=f"M{at:.1f} 2V{self._floor}", stroke="#b42318", stroke_dasharray="4 3")
        )
        self._parts.append(
            tag(
                "text",
                label,
                x=at + (-4 if is_before else 4),
                y=12,
                text_anchor="end" if is_before else "start",
                class_="name",
            )
        )

    def draw(self, caption: str = "") -> Markup:
        label = f"{self._labels[1]} against {self._labels[0]}"
        return figure(label, self._size, self._parts, [(each, " ") for each in self._keys], caption)
