"""Paints one figure at the size that its depth gives it."""

import math
from collections.abc import Mapping

import numpy as np
import pygame

from runner._clients.viewer.projection import ScreenPoint
from runner._display.sprites import Sprites
from tg._base.figures import Caption, Disc, Figure, Picture, Polygon

_FAR = 1e7  # Pixels. pygame's integers end not far beyond.
_SIZE_STEPS = 256  # In a doubling. Sizes are rounded to these, so that sprites are used again.
# Beyond these many pixels a sprite is made smaller, and the part that shows is enlarged.
_LARGEST_RADIUS, _LONGEST_SIDE, _TALLEST_LINE = 400, 2400, 250
_MOST_ENLARGED = 500
_LIGHT = (-0.36, -0.48, 0.8)  # From the upper left; y is downwards.
_AMBIENT, _GLINT = 0.3, 0.45


class _ShadedSprites(Sprites):
    """A disc with no hole is a lit sphere."""

    def _fill(self, figure: Disc | Polygon, area: pygame.Rect) -> pygame.Surface:
        surface = super()._fill(figure, area)
        if isinstance(figure, Disc) and not figure.hole and figure.radius > 1:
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


class FigurePainter:
    def __init__(self, images: Mapping[str, pygame.Surface]) -> None:
        self._sprites = _ShadedSprites(1.0, images)  # It is given figures in pixels.
        self._sprites.is_preparing = False

    def paint(
        self, surface: pygame.Surface, figure: Figure, spot: ScreenPoint, opacity: float
    ) -> None:
        scale = 2 ** (round(math.log2(spot.scale) * _SIZE_STEPS) / _SIZE_STEPS)
        enlargement = max(_oversize(figure) * scale, 1)
        if max(abs(spot.x), abs(spot.y)) > _FAR or enlargement > _MOST_ENLARGED:
            return
        x, y = round(spot.x), round(spot.y)
        visible = surface.get_rect().move(-x, -y)
        if enlargement > 1:
            corner = visible.left / enlargement - 1, visible.top / enlargement - 1
            size = visible.width / enlargement + 3, visible.height / enlargement + 3
            visible = pygame.Rect(corner, size)
        if not (sprite := self._sprites.sprite(_scaled(figure, scale / enlargement), visible)):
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


def _oversize(figure: Figure) -> float:
    """Its size over the largest that is made, at one pixel to the unit."""
    if isinstance(figure, Caption | Picture):
        side = 2 * max(abs(value) for corner in figure.corners for value in corner)
        line = figure.height if isinstance(figure, Caption) else 0
        return max(side / _LONGEST_SIDE, line / _TALLEST_LINE)
    # Of rings and polygons, only the part that shows is made in any case.
    return figure.radius / _LARGEST_RADIUS if isinstance(figure, Disc) and not figure.hole else 0


def _scaled(figure: Figure, scale: float) -> Figure:
    def pixels(length: float) -> float:
        return round(length * scale, 2)

    match figure:
        case Disc():
            hole = figure.hole and max(pixels(figure.hole), 0.01)  # A ring stays a ring.
            return figure._replace(radius=pixels(figure.radius), hole=hole)
        case Polygon():
            return figure._replace(corners=tuple((pixels(x), pixels(y)) for x, y in figure.corners))
        case Caption():
            return figure._replace(height=round(figure.height * scale))
        case Picture():
            return figure._replace(width=pixels(figure.width), height=pixels(figure.height))
