"""A shape's figures taken apart into primitives, and hit tests on them. An edge is inside."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from tg._base.figures import PRIMITIVES, Corners, Disc, Figure, Point, Primitive, checked
from tg._base.problems import BadValueError, shorten

_SLACK = 1e-9  # So that rounding does not put a point on an edge outside it.
_Edge = tuple[tuple[float, float], tuple[float, float]]


class Drawing(NamedTuple):
    """What a target shows, and what conditions test. Both lie around its position."""

    figures: tuple[Primitive, ...] = ()
    outline: tuple[Primitive, ...] = ()

    def contains(self, position: Point, point: Point) -> bool:
        for part in self.outline:  # noqa: SIM110  A generator would slow the tick.
            if _contains(part, part.centre(position), point):
                return True
        return False

    def overlaps(self, position: Point, other: "Drawing", other_position: Point) -> bool:
        for mine in self.outline:
            for theirs in other.outline:
                if _overlap(mine, mine.centre(position), theirs, theirs.centre(other_position)):
                    return True
        return False

    def inner_points(self) -> Iterator[Point]:
        """Some points that it contains. The centre of a ring or a bent polygon is not one."""
        for part in self.outline:
            candidates: list[Point] = [(0.0, 0.0)]
            if isinstance(part, Disc):
                middle = (part.radius + part.hole) / 2
                candidates += [(middle, 0.0), (0.0, middle), (-middle, 0.0), (0.0, -middle)]
            else:
                corners = part.corners
                trios = [corners, *zip(corners, corners[1:], corners[2:], strict=False)]
                candidates += [tuple(sum(v) / len(v) for v in zip(*t, strict=True)) for t in trios]
            yield from (part.centre(p) for p in candidates if _contains(part, (0.0, 0.0), p))

    def radius(self) -> float | None:
        """About how near a cursor must come to be in its largest part: exact for a square."""
        radii = (
            part.radius
            if isinstance(part, Disc)
            else min(math.hypot(*corner) for corner in part.corners) / 2**0.5
            for part in self.outline
        )
        return max(radii, default=None)


def take_apart(figures: Any) -> Drawing:
    """From a figure or several, as a plug-in may give them. Raises BadValueError."""
    is_several = isinstance(figures, Iterable) and not isinstance(figures, Figure | str)
    drawn: list[Primitive] = []
    tested: list[Primitive] = []
    for figure in figures if is_several else (figures,):
        if type(figure) in PRIMITIVES.values():
            drawn.append(checked(figure.kind, vars(figure)))
            tested.append(drawn[-1])
        elif isinstance(figure, Figure):
            parts, outline = take_apart(figure.parts()), figure.outline()
            drawn += parts.figures
            tested += (parts if outline is None else take_apart(outline)).outline
        else:
            raise BadValueError(
                f"the shape gave {shorten(repr(figure))}, which is no figure",
                "Give a list of Disc, Polygon, Caption, Picture or Figure, from tg.plugins.",
                "no-figure",
            )
    return Drawing(tuple(drawn), tuple(tested))


def _contains(figure: Primitive, centre: Point, point: Point) -> bool:
    if isinstance(figure, Disc):
        distance = _distance(figure, centre, point)
        return _hole(figure) - _SLACK <= distance <= figure.radius + _SLACK
    x, y = point[0] - centre[0], point[1] - centre[1]
    left, right, bottom, top = figure.bounds  # Most tests are of things far apart.
    is_near = left - _SLACK <= x <= right + _SLACK and bottom - _SLACK <= y <= top + _SLACK
    return is_near and _polygon_contains(figure.corners, x, y)


def _overlap(first: Primitive, first_at: Point, second: Primitive, second_at: Point) -> bool:
    if isinstance(first, Disc):
        if not isinstance(second, Disc):
            return _overlap(second, second_at, first, first_at)
        distance = _distance(first, first_at, second_at)
        if _is_ball(first) != _is_ball(second):
            distance = math.dist(first_at[:2], second_at[:2])
        in_a_hole = distance + min(first.radius - _hole(second), second.radius - _hole(first)) < 0
        return distance <= first.radius + second.radius + _SLACK and not in_a_hole
    x, y = second_at[0] - first_at[0], second_at[1] - first_at[1]
    (left, right, bottom, top), other = first.bounds, second.bounds
    gap = max(other[0] + x - right, left - other[1] - x, other[2] + y - top, bottom - other[3] - y)
    if gap > 2 * _SLACK:
        return False
    corners = first.corners
    if isinstance(second, Disc):
        if all(math.dist(corner, (x, y)) < _hole(second) for corner in corners):
            return False
        near = any(_edge_distance(e, x, y) <= second.radius + _SLACK for e in _edges(corners))
        return near or _polygon_contains(corners, x, y)
    others = tuple((cx + x, cy + y) for cx, cy in second.corners)
    return (
        any(_polygon_contains(corners, *corner) for corner in others)
        or any(_polygon_contains(others, *corner) for corner in corners)
        or any(_cross(one, other) for one in _edges(corners) for other in _edges(others))
    )


def _is_ball(disc: Disc) -> bool:
    return disc.hole == 0


def _hole(disc: Disc) -> float:
    return 0.0 if disc.solid else disc.hole


def _distance(disc: Disc, centre: Point, point: Point) -> float:
    if len(centre) == len(point) == 3 and _is_ball(disc):
        return math.dist(centre, point)
    return math.hypot(point[0] - centre[0], point[1] - centre[1])


def _edges(corners: Corners) -> Iterator[_Edge]:
    return zip(corners, (*corners[1:], corners[0]), strict=True)


def _polygon_contains(corners: Corners, x: float, y: float) -> bool:
    inside = False
    for (x1, y1), (x2, y2) in _edges(corners):
        if (y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1):
            inside = not inside
    return inside or any(_edge_distance(edge, x, y) <= _SLACK for edge in _edges(corners))


def _edge_distance(edge: _Edge, x: float, y: float) -> float:
    (x1, y1), (x2, y2) = edge
    dx, dy = x2 - x1, y2 - y1
    length_squared = dx * dx + dy * dy
    along = ((x - x1) * dx + (y - y1) * dy) / length_squared if length_squared else 0.0
    along = min(max(along, 0.0), 1.0)
    return math.hypot(x - x1 - along * dx, y - y1 - along * dy)


def _cross(first: _Edge, second: _Edge) -> bool:
    def separates(edge: _Edge, other: _Edge) -> bool:
        (x1, y1), (x2, y2) = edge
        sides = [(x2 - x1) * (y - y1) - (y2 - y1) * (x - x1) for x, y in other]
        return sides[0] * sides[1] < 0

    return separates(first, second) and separates(second, first)
