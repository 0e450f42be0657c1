"""Depth cues around the targets: a gridded room, and shadows with drop lines on its floor."""

import itertools
import math
from collections.abc import Iterable

import pygame

from runner._clients.viewer.projection import Eye
from runner._clients.viewer.scene_items import PlacedFigure, Point3
from tg._base.figures import Rgb
from tg._model.task import Workspace

_CELLS = 8  # Along the longer side.
_CELLS_BEHIND = 4
_FLOOR, _GRID, _SCREEN_PLANE, _DROP_LINE = 0.11, 0.24, 0.4, 0.45  # Contrasts.
_CIRCLE = [(math.cos(step * math.tau / 24), math.sin(step * math.tau / 24)) for step in range(24)]


def contrasting(background: Rgb, share: float) -> pygame.Color:
    return pygame.Color(background).lerp("black" if sum(background) > 384 else "white", share)


class Room:
    def __init__(self, workspace: Workspace, eye: Eye) -> None:
        self._eye = eye
        # A little smaller than the workspace, or the floor in front of the screen would not show.
        self._right, self._top = 0.42 * workspace.width, 0.42 * workspace.height
        self._cell = 2 * max(self._right, self._top) / _CELLS
        self._back, self._front = -_CELLS_BEHIND * self._cell, 0.7 * eye.distance

    def paint(self, surface: pygame.Surface, background: Rgb) -> None:
        right, top, back, front = self._right, self._top, self._back, self._front
        floor = [(-right, back), (right, back), (right, front), (-right, front)]
        if _is_drawable(outline := self._pixels((x, -top, z) for x, z in floor)):
            pygame.draw.polygon(surface, contrasting(background, _FLOOR), outline)
        color = contrasting(background, _GRID)
        for x in self._steps(right):
            points = [(x, -top, front), (x, -top, back), (x, top, back), (x, top, front)]
            self._line(surface, color, points)
        for y in self._steps(top):
            points = [(-right, y, front), (-right, y, back), (right, y, back), (right, y, front)]
            self._line(surface, color, points)
        around = (-right, -top), (right, -top), (right, top), (-right, top), (-right, -top)
        for step in range(-_CELLS_BEHIND, _CELLS + 1):
            color = contrasting(background, _GRID if step else _SCREEN_PLANE)
            self._line(surface, color, [(x, y, step * self._cell) for x, y in around])

    def paint_shadow(self, surface: pygame.Surface, background: Rgb, item: PlacedFigure) -> None:
        if not self._casts_shadow(item):
            return
        (x, _, z), (left, right, _, _) = item.position, item.figure.bounds
        middle, wide = x + (left + right) / 2, (right - left) / 2
        deep = item.figure.ball_radius or min(wide, self._cell / 16)
        points = ((middle + wide * cos, -self._top, z + deep * sin) for cos, sin in _CIRCLE)
        if _is_drawable(outline := self._pixels(points)):
            shade = contrasting(background, _FLOOR).lerp("black", 0.85 * item.opacity)
            pygame.draw.polygon(surface, shade, outline)
            # The rim keeps a shadow in sight on a black background.
            rim = contrasting(background, _DROP_LINE * item.opacity)
            pygame.draw.aalines(surface, rim, True, outline)

    def paint_drop_line(self, surface: pygame.Surface, background: Rgb, item: PlacedFigure) -> None:
        if self._casts_shadow(item):
            (x, y, z), (_, _, bottom, _) = item.position, item.figure.bounds
            color = contrasting(background, _DROP_LINE * item.opacity)
            self._line(surface, color, [(x, max(y + bottom, -self._top), z), (x, -self._top, z)])

    def _casts_shadow(self, item: PlacedFigure) -> bool:
        return not item.figure.is_label and item.position[1] >= -self._top

    def _steps(self, half: float) -> list[float]:
        cells = max(round(half / self._cell), 1)
        return [half * step / cells for step in range(-cells, cells + 1)]

    def _pixels(self, points: Iterable[Point3]) -> list[tuple[float, float]]:
        """Empty if any is behind the eye."""
        spots = [self._eye.project(point) for point in points]
        return [(spot.x, spot.y) for spot in spots if spot] if all(spots) else []

    def _line(self, surface: pygame.Surface, color: pygame.Color, points: list[Point3]) -> None:
        for start, stop in itertools.pairwise(self._pixels(points)):
            if max(map(abs, (*start, *stop))) < 1e6:  # pygame clips in single precision.
                pygame.draw.aaline(surface, color, start, stop)


def _is_drawable(outline: list[tuple[float, float]]) -> bool:
    """pygame goes through every row of a polygon, also those off the screen."""
    return bool(outline) and max(abs(value) for pixel in outline for value in pixel) < 3e4
