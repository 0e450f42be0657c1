"""Where a target puts the pointer, and when resting there is a click."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from runner._clients.desktop.settings import DesktopSettings
from tg._base import system

Point = tuple[int, int]


class Area(NamedTuple):
    """A screen in the pointer's coordinates, of which `density` make one of a window's pixels."""

    left: int
    top: int
    width: int
    height: int
    density: float = 1.0


def area_of(geometry: tuple[int, int, int, int], ratio: float) -> Area:
    """From a screen's left, top, width and height and its pixel ratio, as Qt gives them."""
    left, top, width, height = geometry
    density = system.screen_scale(ratio)  # Qt scales a screen's size but not its corner.
    return Area(left, top, round(width * density), round(height * density), density)


def place(
    position: Sequence[float], workspace: tuple[float, float], settings: DesktopSettings, area: Area
) -> Point:
    """The pointer never leaves the area."""
    across = 0.5 + (settings.gain_x * position[0] + settings.offset_x) / workspace[0]
    down = 0.5 - (settings.gain_y * position[1] + settings.offset_y) / workspace[1]
    return area.left + _pixel(across, area.width), area.top + _pixel(down, area.height)


def _pixel(share: float, length: int) -> int:
    return round(min(max(share * length, 0), length - 1))


class Dwell:
    """Clicks once for each rest. The first place does not count: nobody chose to go there."""

    def __init__(self, seconds: float, radius: float) -> None:
        self._seconds, self._radius = seconds, radius
        self._centre: Point | None = None
        self._since: float | None = None
        self._is_spent = True

    def is_due(self, point: Point, now: float) -> bool:
        if self._centre is None:
            self._centre = point
        elif math.dist(point, self._centre) > self._radius:
            self._centre, self._since, self._is_spent = point, now, False
        if self._since is None:
            self._since = now
        if self._is_spent or now - self._since < self._seconds:
            return False
        self.spend(point)
        return True

    def spend(self, point: Point) -> None:
        """There was a click here, so the pointer must leave before the next."""
        self._centre, self._is_spent = point, True

    def interrupt(self) -> None:
        """Time in which the target was not seen is no rest."""
        self._since = None
