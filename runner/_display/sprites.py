"""Figures as ready-made pictures, so that a frame is only a few blits."""

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np
import pygame

from runner._display.coverage import Coverage, disc_coverage, polygon_coverage
from tg._base.figures import Caption, Disc, Picture, Polygon, Primitive, Rgb

Sprite = tuple[pygame.Surface, tuple[int, int]]  # With its top left corner, from its centre.
F = TypeVar("F", Disc, Polygon)
_FONTS = "dejavusans,arial,helvetica,liberationsans"
_LONGEST_SIDE = 8192
_SPARE_PIXELS = 30_000_000  # Kept beyond what was made before the run.


class Sprites:
    """The canvas of pygame's windows. An operation gives a sprite, or None if out of sight."""

    def __init__(self, scale: float, images: Mapping[str, pygame.Surface]) -> None:
        self._scale = scale
        self._images = images
        self._prepared: dict[Hashable, pygame.Surface] = {}
        self._recent: OrderedDict[Hashable, pygame.Surface] = OrderedDict()
        self._recent_pixels = 0
        self._visible = pygame.Rect()
        self.is_preparing = True

    def sprite(self, figure: Primitive, visible: pygame.Rect) -> Sprite | None:
        """`visible` is the screen, in pixels from the figure's centre."""
        self._visible = visible
        return figure.draw(self)

    def disc(self, disc: Disc) -> Sprite | None:
        return self._filled(disc, self._paint_disc)

    def polygon(self, polygon: Polygon) -> Sprite | None:
        return self._filled(polygon, self._paint_polygon)

    def caption(self, caption: Caption) -> Sprite:
        return centred(self._cached(caption, lambda: self._write(caption)))

    def picture(self, picture: Picture) -> Sprite:
        return centred(self._cached(picture, lambda: self.fit(self._images[picture.file], picture)))

    def _cached(self, key: Hashable, make: Callable[[], pygame.Surface]) -> pygame.Surface:
        if key in self._prepared:
            return self._prepared[key]
        if key in self._recent:
            self._recent.move_to_end(key)
            return self._recent[key]
        surface = make()
        if self.is_preparing:
            self._prepared[key] = surface
            return surface
        self._recent[key] = surface
        self._recent_pixels += _cost(surface)
        while self._recent_pixels > _SPARE_PIXELS:
            self._recent_pixels -= _cost(self._recent.popitem(last=False)[1])
        return surface

    def _filled(
        self, figure: F, paint: Callable[[F, pygame.Rect], pygame.Surface]
    ) -> Sprite | None:
        """Of a figure that is far larger than the screen, only the part that shows is made."""
        left, right, bottom, top = (min(max(at * self._scale, -1e8), 1e8) for at in figure.bounds)
        x, y, visible = math.floor(left) - 1, math.floor(-top) - 1, self._visible
        area = pygame.Rect(x, y, math.ceil(right) + 1 - x, math.ceil(-bottom) + 1 - y)
        if area.width * area.height > 2 * visible.width * visible.height:
            area = area.clip(visible)
        if not area.colliderect(visible) and not self.is_preparing:
            return None
        return self._cached((figure, tuple(area)), lambda: paint(figure, area)), area.topleft

    def _paint_disc(self, disc: Disc, area: pygame.Rect) -> pygame.Surface:
        covered = disc_coverage(area, disc.radius * self._scale, disc.hole * self._scale)
        return _tinted(covered, disc.color)

    def _paint_polygon(self, polygon: Polygon, area: pygame.Rect) -> pygame.Surface:
        corners = [(x * self._scale, -y * self._scale) for x, y in polygon.corners]
        return _tinted(polygon_coverage(area, corners), polygon.color)

    def _write(self, caption: Caption) -> pygame.Surface:
        font = _font(caption.font, min(max(round(caption.height * self._scale), 1), 2000))
        # What lies far off the screen is left out, so that no text can ask for a giant surface.
        most_lines = max(_LONGEST_SIDE // font.get_linesize(), 1)
        most_characters = 8 * most_lines
        lines = caption.text.replace("\0", "").expandtabs().split("\n")[:most_lines]
        text = "\n".join(line[:most_characters] or " " for line in lines)
        try:
            surface = font.render(text, True, caption.color)
        except pygame.error:  # It has no width.
            return pygame.Surface((0, 0), pygame.SRCALPHA)
        return _rotated(surface, caption.rotation)

    def pixel_size(self, picture: Picture) -> tuple[int, int]:
        width, height = (
            min(max(round(side * self._scale), 1), _LONGEST_SIDE)
            for side in (picture.width, picture.height)
        )
        return width, height

    def fit(self, image: pygame.Surface, picture: Picture) -> pygame.Surface:
        if image.get_size() != (size := self.pixel_size(picture)):
            image = pygame.transform.smoothscale(image, size)
        return _rotated(image, picture.rotation)


def centred(surface: pygame.Surface) -> Sprite:
    return surface, (-(surface.get_width() // 2), -(surface.get_height() // 2))


def _tinted(covered: Coverage, color: Rgb) -> pygame.Surface:
    surface = pygame.Surface(covered.shape[::-1], pygame.SRCALPHA)
    surface.fill(color)
    if covered.size:
        pygame.surfarray.pixels_alpha(surface)[:] = (covered.T * 255 + 0.5).astype(np.uint8)
    return surface


def _cost(surface: pygame.Surface) -> int:
    return surface.get_width() * surface.get_height() + 1000


def _rotated(surface: pygame.Surface, degrees: float) -> pygame.Surface:
    if degrees % 90 == 0:
        return pygame.transform.rotate(surface, degrees % 360) if degrees % 360 else surface
    # A clear border gives the slanted edges something to blend into.
    bordered = pygame.Surface((surface.get_width() + 4, surface.get_height() + 4), pygame.SRCALPHA)
    bordered.blit(surface, (2, 2))
    return pygame.transform.rotozoom(bordered, degrees % 360, 1)


@lru_cache
def font_file(names: str) -> str | None:
    return pygame.font.match_font(names)


@lru_cache(maxsize=64)
def _font(name: str, line_height: int) -> pygame.font.Font:
    file = (font_file(name) if name else None) or font_file(_FONTS)
    size = line_height * 100 / pygame.font.Font(file, 100).get_linesize()
    font = pygame.font.Font(file, max(round(size), 1))
    font.align = pygame.FONT_CENTER
    return font
