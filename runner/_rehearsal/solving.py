"""Finding the point that a function takes to a wanted one."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tg._base.figures import Point

_ROUNDS = 6


def clamp(point: Sequence[float], limits: Sequence[float]) -> Point:
    return tuple(min(max(at, -most), most) for at, most in zip(point, limits, strict=False))


def minus(first: Sequence[float], second: Sequence[float]) -> Point:
    """In as many dimensions as both have."""
    return tuple(a - b for a, b in zip(first, second, strict=False))


def solve(
    miss: Callable[[Point], Point | None], start: Point, limits: Sequence[float], scale: float
) -> Point | None:
    """The point within `limits` whose `miss` is least, or None if it makes no difference."""
    tolerance, nudge = scale * 1e-7, scale * 1e-3
    if (error := miss(start)) is None:
        return None
    best, least = start, math.hypot(*error)
    if least < tolerance:
        return start
    # Most cursors simply follow the hand. This guess also gets out of a dead zone.
    point, first = clamp(minus(start, (*error, 0.0)), limits), error
    has_effect = False
    for _ in range(_ROUNDS):
        if (error := miss(point)) is None:
            break
        if (size := math.hypot(*error)) < least:
            best, least = point, size
        if size < tolerance:
            return point
        slopes = []
        for axis, at in enumerate(point):
            step = -nudge if at > 0 else nudge
            nudged = miss((*point[:axis], at + step, *point[axis + 1 :])) or error
            slopes.append([change / step for change in minus(nudged, error)])
        has_effect |= error != first or any(map(any, slopes))
        change = np.linalg.lstsq(np.array(slopes).T, error, rcond=1e-6)[0].tolist()
        if (moved := clamp(minus(point, change), limits)) == point:
            break
        point = moved
    return best if has_effect else None
