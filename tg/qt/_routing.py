"""Bends arrows around nodes, and finds each label a free place on its arrow."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, QSizeF

_CELL = 10
_BENDS = (0, 45, -45, 100, -100, 170, -170, 250, -250, 350, -350, 470, -470, 620, -620, 800, -800)
_LABEL_PLACES = (0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2, 0.87, 0.13)
_Cell = tuple[int, int]
_Point = tuple[float, float]


@dataclass(frozen=True)
class Route:
    points: list[QPointF]
    label: QRectF


def _cells(box: QRectF) -> Iterator[_Cell]:
    for column in range(int(box.left() // _CELL), int(box.right() // _CELL) + 1):
        for row in range(int(box.top() // _CELL), int(box.bottom() // _CELL) + 1):
            yield column, row


def _cells_along(points: list[_Point]) -> set[_Cell]:
    return {(int(x // _CELL), int(y // _CELL)) for x, y in points}


class Router:
    """Each arrow takes the way that is cheapest given the arrows before it."""

    def __init__(self) -> None:
        self._boxes: dict[str, QRectF] = {}
        self._nodes: dict[_Cell, str] = {}
        # Each cell with how many labels or lines are on it.
        self._labels: dict[_Cell, int] = {}
        self._lines: dict[_Cell, int] = {}
        self._taken: dict[Hashable, tuple[set[_Cell], set[_Cell]]] = {}

    def place(self, name: str, box: QRectF | None) -> None:
        if old := self._boxes.pop(name, None):
            for cell in _cells(old.adjusted(-4, -4, 4, 4)):
                if self._nodes.get(cell) == name:
                    del self._nodes[cell]
        if box:
            self._boxes[name] = box
            self._nodes |= dict.fromkeys(_cells(box.adjusted(-4, -4, 4, 4)), name)

    def forget(self, key: Hashable) -> None:
        self._count(self._taken.pop(key, (set(), set())), -1)

    def _count(self, taken: tuple[set[_Cell], set[_Cell]], by: int) -> None:
        for counts, cells in zip((self._lines, self._labels), taken, strict=True):
            for cell in cells:
                if count := counts.pop(cell, 0) + by:
                    counts[cell] = count

    def route(self, key: Hashable, source: str, goal: str, label: QSizeF) -> Route:
        # In a large graph, a few crossings are not worth the time to try wider bends.
        tolerance = 0 if len(self._boxes) < 40 else 25
        best: tuple[float, list[_Point], QRectF] | None = None
        for bend in _BENDS if source != goal else _BENDS[3:]:
            if best and best[0] <= abs(bend) / 25 + tolerance:
                break
            points = self._curve(source, goal, bend)
            cost = abs(bend) / 25 + self._line_cost(points, source, goal)
            if best is None or cost < best[0]:
                label_cost, box = self._place_label(points, label)
                if best is None or cost + label_cost < best[0]:
                    best = cost + label_cost, points, box
        assert best is not None
        self._taken[key] = _cells_along(best[1]), set(_cells(best[2]))
        self._count(self._taken[key], 1)
        return Route([QPointF(x, y) for x, y in best[1]], best[2])

    def _curve(self, source: str, goal: str, bend: float) -> list[_Point]:
        """A cubic from centre to centre, without its parts inside the two nodes."""
        first, last = self._boxes[source], self._boxes[goal]
        (x0, y0), (x3, y3) = ((box.center().x(), box.center().y()) for box in (first, last))
        length = math.hypot(x3 - x0, y3 - y0)
        if length < 1:
            reach = math.copysign(first.width() * 0.6, bend) + bend
            x1, y1, x2, y2 = x0 + reach, y0 - 70, x0 + reach, y0 + 70
        else:
            across, down = (y3 - y0) / length * bend, (x0 - x3) / length * bend
            x1, y1 = x0 + (x3 - x0) * 0.15 + across, y0 + (y3 - y0) * 0.15 + down
            x2, y2 = x0 + (x3 - x0) * 0.85 + across, y0 + (y3 - y0) * 0.85 + down

        def at(t: float) -> _Point:
            a, b, c, d = (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3
            return a * x0 + b * x1 + c * x2 + d * x3, a * y0 + b * y1 + c * y2 + d * y3

        def leaving(box: QRectF, inside: float, outside: float) -> float:
            for _ in range(14):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if box.contains(*at(middle)) else (inside, middle)
                )
            return outside

        start, stop = leaving(first, 0, 0.5), leaving(last, 1, 0.5)
        steps = min(int((length + 2 * abs(bend)) / 8) + 8, 400)
        return [at(start + (stop - start) * step / steps) for step in range(steps + 1)]

    def _line_cost(self, points: list[_Point], source: str, goal: str) -> float:
        cells = _cells_along(points)
        through_nodes = sum(self._nodes.get(cell, source) not in (source, goal) for cell in cells)
        on_labels, on_lines = len(self._labels.keys() & cells), len(self._lines.keys() & cells)
        return 30 * through_nodes + 4 * on_labels + 1.5 * on_lines

    def _place_label(self, points: list[_Point], size: QSizeF) -> tuple[float, QRectF]:
        best = math.inf, QRectF()
        for rank, place in enumerate(_LABEL_PLACES):
            box = QRectF(QPointF(), size)
            box.moveCenter(QPointF(*points[int(place * (len(points) - 1))]))
            cells = set(_cells(box))
            covered = sum(cell in self._nodes for cell in cells) + len(self._labels.keys() & cells)
            cost = 0.2 * rank + 12 * covered + len(self._lines.keys() & cells)
            best = min(best, (cost, box), key=lambda option: option[0])
            if cost <= 0.2 * rank:
                break
        return best
