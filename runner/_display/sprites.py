"""Figures as ready-made pictures, so that a frame is only a few blits."""

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache

import numpy as np
import pygame

from runner._display.coverage import disc_coverage, polygon_coverage
from tg._base.figures import Caption, Disc, Figure, Picture, Polygon

Sprite = tuple[pygame.Surface, tuple[int, int]]  # With its top left corner, from its centre.
_FONTS = "dejavusans,arial,helvetica,liberationsans"
_LONGEST_SIDE = 8192
_SPARE_PIXELS = 30_000_000  # Kept beyond what was made before the run.


class Sprites:
    def __init__(self, scale: float, images: Mapping[str, pygame.Surface]) -> None:
        self._scale = scale
        self._images = images
        self._prepared: dict[Hashable, pygame.Surface] = {}
        self._recent: OrderedDict[Hashable, pygame.Surface] = OrderedDict()
        self._recent_pixels = 0
        self.is_preparing = True

    def sprite(self, figure: Figure, visible: pygame.Rect) -> Sprite | None:
        """`visible` is the screen, in pixels from the figure's centre."""
        if isinstance(figure, Disc | Polygon):
            area = self._bounds(figure)
            if area.width * area.height > 2 * visible.width * visible.height:
                area = area.clip(visible)
            if not area.colliderect(visible) and not self.is_preparing:
                return None
            return self._cached(
                (figure, tuple(area)), lambda: self._fill(figure, area)
            ), area.topleft
        if isinstance(figure, Caption):
            return centred(self._cached(figure, lambda: self._write(figure)))
        return centred(self._cached(figure, lambda: self.fit(self._images[figure.file], figure)))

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

    def _corners(self, polygon: Polygon) -> list[tuple[float, float]]:
        return [(x * self._scale, -y * self._scale) for x, y in polygon.corners]

    def _bounds(self, figure: Disc | Polygon) -> pygame.Rect:
        if isinstance(figure, Disc):
            radius = figure.radius * self._scale
            points = [(-radius, -radius), (radius, radius)]
        else:
            points = self._corners(figure)
        xs, ys = (
            [min(max(value, -1e8), 1e8) for value in axis] for axis in zip(*points, strict=True)
        )
        left, top = math.floor(min(xs)) - 1, math.floor(min(ys)) - 1
        return pygame.Rect(left, top, math.ceil(max(xs)) + 1 - left, math.ceil(max(ys)) + 1 - top)

    def _fill(self, figure: Disc | Polygon, area: pygame.Rect) -> pygame.Surface:
        if isinstance(figure, Disc):
            covered = disc_coverage(area, figure.radius * self._scale, figure.hole * self._scale)
        else:
            covered = polygon_coverage(area, self._corners(figure))
        surface = pygame.Surface(area.size, pygame.SRCALPHA)
        surface.fill(figure.color)
        if covered.size:
            pygame.surfarray.pixels_alpha(surface)[:] = (covered.T * 255 + 0.5).astype(np.uint8)
        return surface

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


def has_font(name: str) -> bool:
    return _font_file(name) is not None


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
def _font_file(names: str) -> str | None:
    return pygame.font.match_font(names)


@lru_cache(maxsize=64)
def _font(name: str, line_height: int) -> pygame.font.Font:
    file = (_font_file(name) if name else None) or _font_file(_FONTS)
    size = line_height * 100 / pygame.font.Font(file, 100).get_linesize()
    font = pygame.font.Font(file, max(round(size), 1))
    font.align = pygame.FONT_CENTER
    return font
