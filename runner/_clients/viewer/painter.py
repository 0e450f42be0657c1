"""Paints one figure at the size that its depth gives it."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

import numpy as np
import pygame

from runner._clients.viewer.projection import ScreenPoint
from runner._clients.viewer.scene_items import extent
from runner._display.sprites import Sprites
from tg._base.figures import Caption, Disc, Picture, Polygon, Primitive, Rgb

_FAR = 1e7  # Pixels. pygame's integers end not far beyond.
_SIZE_STEPS = 256  # In a doubling. Sizes are rounded to these, so that sprites are used again.
# Beyond these many pixels a sprite is made smaller, and the part that shows is enlarged.
_LARGEST_RADIUS, _LONGEST_SIDE, _TALLEST_LINE = 400, 2400, 250
_MOST_ENLARGED = 500
_LIGHT = (-0.36, -0.48, 0.8)  # From the upper left; y is downwards.
_AMBIENT, _GLINT = 0.3, 0.45
_BOX = (110, 110, 110)
_Fitted = tuple[Primitive, float]  # A figure in pixels, and how much its sprite must be enlarged.


class _ShadedSprites(Sprites):
    """A disc with no hole is a lit sphere."""

    def _paint_disc(self, figure: Disc, area: pygame.Rect) -> pygame.Surface:
        surface = super()._paint_disc(figure, area)
        if figure.ball_radius > 1:
            x = (np.arange(area.left, area.right, dtype=np.float32)[:, None] + 0.5) / figure.radius
            y = (np.arange(area.top, area.bottom, dtype=np.float32)[None, :] + 0.5) / figure.radius
            z = np.sqrt(np.maximum(1 - x * x - y * y, 0))
            facing = np.clip(x * _LIGHT[0] + y * _LIGHT[1] + z * _LIGHT[2], 0, 1)
            glint = _GLINT * np.maximum(facing, 0.5) ** 60
            lit = (_AMBIENT + (1 - _AMBIENT) * facing) * (1 - glint)
            pixels = pygame.surfarray.pixels3d(surface)
            for channel, level in enumerate(figure.color):
                pixels[..., channel] = level * lit + 255 * glint
        return surface


@dataclass
class _InPixels:
    """A canvas that scales and recolours."""

    scale: float
    recolor: Callable[[Rgb], Rgb]
    images: Container[str]

    def disc(self, disc: Disc) -> _Fitted:
        enlargement = self._shrink(disc.ball_radius / _LARGEST_RADIUS)
        hole = disc.hole and max(self._pixels(disc.hole), 0.01)  # A ring stays a ring.
        return Disc(self._pixels(disc.radius), self.recolor(disc.color), hole), enlargement

    def polygon(self, polygon: Polygon) -> _Fitted:
        """It is never too large, nor is a ring: only the part that shows is made."""
        corners = tuple((self._pixels(x), self._pixels(y)) for x, y in polygon.corners)
        return Polygon(corners, self.recolor(polygon.color)), 1

    def caption(self, caption: Caption) -> _Fitted:
        oversize = max(2 * extent(caption) / _LONGEST_SIDE, caption.height / _TALLEST_LINE)
        enlargement = self._shrink(oversize)
        height, color = round(caption.height * self.scale), self.recolor(caption.color)
        return Caption(caption.text, height, color, caption.rotation, caption.font), enlargement

    def picture(self, picture: Picture) -> _Fitted:
        if picture.file not in self.images:
            return self.polygon(Polygon(picture.corners, _BOX))
        enlargement = self._shrink(2 * extent(picture) / _LONGEST_SIDE)
        width, height = self._pixels(picture.width), self._pixels(picture.height)
        return Picture(picture.file, width, height, picture.rotation), enlargement

    def _shrink(self, oversize: float) -> float:
        """`oversize` is the figure's size over the largest that is made, at a pixel to the unit."""
        enlargement = max(oversize * self.scale, 1)
        self.scale /= enlargement
        return enlargement

    def _pixels(self, length: float) -> float:
        return round(length * self.scale, 2)


class FigurePainter:
    """A picture that is not among `images` is painted as a box."""

    def __init__(
        self, images: Mapping[str, pygame.Surface], recolor: Callable[[Rgb], Rgb] = lambda rgb: rgb
    ) -> None:
        self._images = images
        self._recolor = recolor
        self._sprites = _ShadedSprites(1.0, images)  # It is given figures in pixels.
        self._sprites.is_preparing = False

    def paint(
        self, surface: pygame.Surface, figure: Primitive, spot: ScreenPoint, opacity: float
    ) -> None:
        scale = 2 ** (round(math.log2(spot.scale) * _SIZE_STEPS) / _SIZE_STEPS)
        figure, enlargement = figure.draw(_InPixels(scale, self._recolor, self._images))
        if max(abs(spot.x), abs(spot.y)) > _FAR or enlargement > _MOST_ENLARGED:
            return
        x, y = round(spot.x), round(spot.y)
        visible = surface.get_rect().move(-x, -y)
        if enlargement > 1:
            corner = visible.left / enlargement - 1, visible.top / enlargement - 1
            size = visible.width / enlargement + 3, visible.height / enlargement + 3
            visible = pygame.Rect(corner, size)
        if not (sprite := self._sprites.sprite(figure, visible)):
            return
        image, (left, top) = sprite
        if enlargement > 1:
            if not (part := image.get_rect(topleft=(left, top)).clip(visible)):
                return
            image = image.subsurface(part.move(-left, -top))
            image = pygame.transform.smoothscale_by(image, enlargement)
            left, top = round(part.left * enlargement), round(part.top * enlargement)
        image.set_alpha(round(255 * opacity))
        surface.blit(image, (x + left, y + top))
