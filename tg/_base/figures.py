"""What the engine gives a display to draw. Lengths are in workspace units, y upwards."""

import math
from collections.abc import Iterable
from typing import NamedTuple

Point = tuple[float, ...]  # x, y and perhaps z.
Corners = tuple[tuple[float, float], ...]
Rgb = tuple[int, int, int]

# The engine reads no font, so conditions take text to be a box of these proportions.
_CHARACTER_WIDTH = 0.55


class Disc(NamedTuple):
    radius: float
    color: Rgb
    hole: float = 0.0
    solid: bool = False  # The hole counts as part of it in conditions.


class Polygon(NamedTuple):
    corners: Corners
    color: Rgb


class Caption(NamedTuple):
    text: str
    height: float  # Of one line.
    color: Rgb
    rotation: float
    font: str = ""

    @property
    def corners(self) -> Corners:
        lines = self.text.split("\n")
        width = _CHARACTER_WIDTH * self.height * max(map(len, lines))
        return box(width, self.height * len(lines), self.rotation)


class Picture(NamedTuple):
    """An image, or a frame of a movie."""

    file: str
    width: float
    height: float
    rotation: float

    @property
    def corners(self) -> Corners:
        return box(self.width, self.height, self.rotation)


Figure = Disc | Polygon | Caption | Picture


class SceneItem(NamedTuple):
    name: str
    position: Point
    figures: tuple[Figure, ...]
    opacity: float
    show_to: str
    movie_s: float  # How far a movie has played.


class Scene(NamedTuple):
    """The visible targets after a tick, the rearmost first."""

    tick: int
    entries: int  # How many epochs have been entered.
    paused: bool
    background: Rgb
    items: tuple[SceneItem, ...]


def turn(corners: Iterable[Point], degrees: float) -> Corners:
    """Rotate anticlockwise about the origin."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return tuple((p[0] * cos - p[1] * sin, p[0] * sin + p[1] * cos) for p in corners)


def box(width: float, height: float, degrees: float = 0, shift: float = 0) -> Corners:
    """A rectangle, moved along its own width by `shift`."""
    left, right, top = shift - width / 2, shift + width / 2, height / 2
    return turn(((left, -top), (right, -top), (right, top), (left, top)), degrees)
