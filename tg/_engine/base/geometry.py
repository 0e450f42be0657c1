"""Hit tests between figures. An edge counts as inside."""

import math
from collections.abc import Iterator
from functools import lru_cache

from tg._base.figures import Corners, Disc, Figure, Point

_SLACK = 1e-9  # So that rounding does not put a point on an edge outside it.
_Edge = tuple[tuple[float, float], tuple[float, float]]


def contains(figure: Figure, centre: Point, point: Point) -> bool:
    if isinstance(figure, Disc):
        distance = _distance(figure, centre, point)
        return _hole(figure) - _SLACK <= distance <= figure.radius + _SLACK
    x, y = point[0] - centre[0], point[1] - centre[1]
    left, right, bottom, top = _bounds(figure)
    return left <= x <= right and bottom <= y <= top and _polygon_contains(figure.corners, x, y)


@lru_cache(maxsize=1024)
def _bounds(figure: Figure) -> tuple[float, float, float, float]:
    """Most tests are of things far apart, which this settles cheaply."""
    radius = figure.radius if isinstance(figure, Disc) else 0.0
    xs, ys = zip(*([(0.0, 0.0)] if isinstance(figure, Disc) else figure.corners), strict=True)
    margin = radius + _SLACK
    return min(xs) - margin, max(xs) + margin, min(ys) - margin, max(ys) + margin


def overlap(first: Figure, first_at: Point, second: Figure, second_at: Point) -> bool:
    if isinstance(first, Disc):
        if not isinstance(second, Disc):
            return overlap(second, second_at, first, first_at)
        distance = _distance(first, first_at, second_at)
        if _is_ball(first) != _is_ball(second):
            distance = math.dist(first_at[:2], second_at[:2])
        in_a_hole = distance + min(first.radius - _hole(second), second.radius - _hole(first)) < 0
        return distance <= first.radius + second.radius + _SLACK and not in_a_hole
    x, y = second_at[0] - first_at[0], second_at[1] - first_at[1]
    (left, right, bottom, top), other = _bounds(first), _bounds(second)
    if other[0] + x > right or other[1] + x < left or other[2] + y > top or other[3] + y < bottom:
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
