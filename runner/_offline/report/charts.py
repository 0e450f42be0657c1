"""Small plots, as inline SVG."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from runner._offline.report.markup import Html, join, tag

# Told apart with any kind of colour vision.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
Span = tuple[float, float]
_LEFT, _TOP, _RIGHT, _BOTTOM = 50, 8, 14, 38


def _ticks(low: float, high: float, is_whole: bool) -> list[float]:
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * n for n in (1, 2, 5, 10, 20) if power * n >= rough)
    step = max(step, 1) if is_whole else step
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


class Chart:
    """Axes to draw in, in the units of the data."""

    def __init__(self, x: Span, y: Span, width: float = 330, height: float = 150) -> None:
        self._x, self._y = (s if s[1] - s[0] > 1e-9 else (s[0], s[0] + 1) for s in (x, y))
        self._width, self._height = width, height
        self._marks: list[Html] = []

    def _at(self, x: float, y: float) -> tuple[float, float]:
        across = (x - self._x[0]) / (self._x[1] - self._x[0])
        up = (y - self._y[0]) / (self._y[1] - self._y[0])
        return float(_LEFT + across * self._width), float(_TOP + (1 - up) * self._height)

    def line(self, points: Iterable[Sequence[float]], color: str, **style: object) -> None:
        """It has a gap wherever a point is not a number."""
        steps, pen = [], "M"
        for x, y, *_ in points:
            if is_known := math.isfinite(x + y):
                steps.append("{}{:.1f} {:.1f}".format(pen, *self._at(x, y)))
            pen = "L" if is_known else "M"
        self._marks.append(tag("path", d=Html("".join(steps)), fill="none", stroke=color, **style))

    def dot(self, x: float, y: float, color: str = BLUE) -> None:
        if math.isfinite(x + y):
            across, down = self._at(x, y)
            self._marks.append(tag("circle", cx=across, cy=down, r=2.5, fill=color))

    def bar(self, left: float, right: float, height: float) -> None:
        (x, top), (end, bottom) = self._at(left, height), self._at(right, 0)
        width = max(end - x - 1, 1)
        self._marks.append(tag("rect", x=x, y=top, width=width, height=bottom - top, fill=BLUE))

    def draw(self, caption: str, x_label: str, y_label: str, x_ticks: Sequence[float] = ()) -> Html:
        """An axis of trials or reaches has ticks at whole numbers only."""
        right, bottom = _LEFT + self._width, _TOP + self._height
        parts = []
        for value in x_ticks or _ticks(*self._x, x_label == "trial"):
            x = self._at(value, 0)[0]
            parts.append(tag("line", x1=x, x2=x, y1=_TOP, y2=bottom))
            parts.append(tag("text", f"{value:g}", x=x, y=bottom + 14, text_anchor="middle"))
        for value in _ticks(*self._y, y_label in ("trials", "reaches")):
            y = self._at(0, value)[1]
            parts.append(tag("line", x1=_LEFT, x2=right, y1=y, y2=y))
            parts.append(tag("text", f"{value:g}", x=_LEFT - 5, y=y + 4, text_anchor="end"))
        turned = f"translate(12 {_TOP + self._height / 2:.0f}) rotate(-90)"
        middle = (_LEFT + right) / 2
        parts.append(tag("text", x_label, x=middle, y=bottom + 31, text_anchor="middle"))
        parts.append(tag("text", y_label, transform=turned, text_anchor="middle"))
        width, height = round(right + _RIGHT), round(bottom + _BOTTOM)
        box, content = f"0 0 {width} {height}", join(*parts, *self._marks)
        picture = tag("svg", content, viewBox=box, width=width, role="img", aria_label=caption)
        return tag("figure", tag("figcaption", caption), picture, style=f"width:{width}px")


def histogram(values: Sequence[float], caption: str, unit: str, noun: str = "reaches") -> Html:
    if not values:
        return join()
    top = max(values) * 1.1 or 1
    counts, edges = np.histogram(values, 24, (0, top))
    chart = Chart((0, top), (0, counts.max()), width=150, height=100)
    for count, left, right in zip(counts, edges, edges[1:], strict=False):
        if count:
            chart.bar(left, right, count)
    return chart.draw(caption, unit, noun)
