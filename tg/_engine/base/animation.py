"""Motion along a path, and a movie's progress, as functions of the tick."""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from tg._base.figures import Point


class Polyline:
    """Straight lines through points. A point with no z keeps the one before it."""

    def __init__(self, points: Sequence[Point]) -> None:
        depth = points[0][2:] or ((0.0,) if any(len(point) == 3 for point in points) else ())
        self._points: list[Point] = []
        for point in points:
            depth = point[2:] or depth
            self._points.append((*point[:2], *depth))
        legs = itertools.starmap(math.dist, itertools.pairwise(self._points))
        self._reached = list(itertools.accumulate(legs, initial=0.0))
        self.length = self._reached[-1]

    def at(self, fraction: float) -> Point:
        distance = fraction * self.length
        index = bisect.bisect_right(self._reached, distance)
        if index >= len(self._points):
            return self._points[-1]
        start, stop = self._reached[index - 1 : index + 1]
        share = (distance - start) / (stop - start)
        ends = zip(self._points[index - 1], self._points[index], strict=True)
        return tuple(first + share * (second - first) for first, second in ends)


@dataclass(frozen=True)
class Progress:
    """Something that takes `ticks` from `start`, once or over and over."""

    start: int
    ticks: int
    loop: bool

    def elapsed(self, now: int) -> int:
        passed = now - self.start
        return passed % self.ticks if self.loop and self.ticks else min(passed, self.ticks)

    def is_done(self, now: int) -> bool:
        return not self.loop and now - self.start >= self.ticks


@dataclass(frozen=True)
class Animation:
    route: Polyline
    progress: Progress
    smooth: bool

    def position(self, now: int) -> Point:
        done = self.progress.elapsed(now) / self.progress.ticks if self.progress.ticks else 1.0
        if self.smooth:  # Minimum jerk.
            done = done**3 * (10 - 15 * done + 6 * done**2)
        return self.route.at(done)
