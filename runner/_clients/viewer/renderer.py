"""Makes a frame: a picture for each eye, put together as the stereo mode asks."""

import textwrap
from collections.abc import Mapping, Sequence

import pygame

from runner._clients.viewer.occlusion import back_to_front
from runner._clients.viewer.options import Options
from runner._clients.viewer.painter import FigurePainter
from runner._clients.viewer.projection import Eye, ScreenPoint
from runner._clients.viewer.room import Room, contrasting
from runner._clients.viewer.scene_items import PlacedFigure, Scene3D
from tg._base.figures import Caption, Picture, Polygon, Rgb
from tg._model.task import Workspace

_BOX = (110, 110, 110)


class Renderer:
    """For one run and one size of window. An image that is None cannot be had."""

    def __init__(
        self,
        workspace: Workspace,
        eyes: Sequence[Eye],
        options: Options,
        images: Mapping[str, pygame.Surface | None],
    ) -> None:
        self._options = options
        self._images = images
        self._usable: dict[str, pygame.Surface] = {}
        self._painter = FigurePainter(self._usable)
        self._eyes = eyes
        self._rooms = [Room(workspace, eye) for eye in eyes]
        self._backdrops = [pygame.Surface(eye.view.size) for eye in eyes]
        self._background: Rgb | None = None
        self._spare = pygame.Surface(eyes[0].view.size)

    def draw(self, surface: pygame.Surface, sight: Scene3D) -> None:
        sight = self._as_shown(sight)
        if sight.background != self._background:
            self._background = sight.background
            for backdrop, room in zip(self._backdrops, self._rooms, strict=True):
                backdrop.fill(sight.background)
                if self._options.room:
                    room.paint(backdrop, sight.background)
        if self._options.stereo == "anaglyph":
            for index, (canvas, tint) in enumerate([(surface, "red"), (self._spare, "cyan")]):
                self._draw_eye(canvas, index, sight)
                canvas.fill(tint, special_flags=pygame.BLEND_RGB_MULT)
            surface.blit(self._spare, special_flags=pygame.BLEND_RGB_ADD)
            return
        for index, pane in enumerate(_panes(surface, self._options)):
            if self._options.squeeze:
                self._draw_eye(self._spare, index, sight)
                pane.blit(pygame.transform.smoothscale(self._spare, pane.get_size()))
            else:
                self._draw_eye(pane, index, sight)

    def _draw_eye(self, canvas: pygame.Surface, index: int, sight: Scene3D) -> None:
        eye, room = self._eyes[index], self._rooms[index]
        canvas.blit(self._backdrops[index])
        casting = sight.things if self._options.shadows else ()
        # The widest first, so that the cursor's shadow shows within the goal's.
        for thing in sorted(casting, key=lambda thing: -thing.ball_radius):
            room.paint_shadow(canvas, sight.background, thing)
        lacking_lines = {thing.position for thing in casting}
        for thing in back_to_front(sight.things, eye):
            if thing.position in lacking_lines:
                lacking_lines.remove(thing.position)
                room.paint_drop_line(canvas, sight.background, thing)
            if spot := eye.project(thing.position):
                self._painter.paint(canvas, thing.figure, spot, thing.opacity)

    def _as_shown(self, sight: Scene3D) -> Scene3D:
        self._usable.clear()
        things = []
        for thing in sight.things:
            if isinstance(picture := thing.figure, Picture):
                if picture.file not in self._images:
                    continue  # It is on its way, and a box meanwhile would flash.
                if (image := self._images[picture.file]) is None:
                    thing = thing._replace(figure=Polygon(picture.corners, _BOX))
                else:
                    self._usable[picture.file] = image
            things.append(thing)
        if self._options.stereo == "anaglyph":
            return Scene3D(_grey(sight.background), tuple(map(_in_grey, things)))
        return Scene3D(sight.background, tuple(things))


def draw_message(surface: pygame.Surface, text: str, background: Rgb, options: Options) -> None:
    """Small and dim, as the subject may be looking."""
    background = _grey(background) if options.stereo == "anaglyph" else background
    surface.fill(background)
    color = contrasting(background, 0.5)
    for pane in _panes(surface, options):
        width, height = pane.get_size()
        lines = textwrap.fill(text, 60)
        caption = Caption(lines, min(width / 40, height / 36), (color.r, color.g, color.b), 0)
        FigurePainter({}).paint(pane, caption, ScreenPoint(width / 2, height * 0.85, 1), 1)


def _panes(surface: pygame.Surface, options: Options) -> list[pygame.Surface]:
    if options.stereo != "side-by-side":
        return [surface]
    half, height = surface.get_width() // 2, surface.get_height()
    return [surface.subsurface(left, 0, half, height) for left in (0, half)]


def _grey(color: Rgb) -> Rgb:
    """Grey passes both filters. It is lighter than the luminance, by which red and blue are dim."""
    red, green, blue = color
    level = round((max(color) + 0.3 * red + 0.59 * green + 0.11 * blue) / 2)
    return level, level, level


def _in_grey(thing: PlacedFigure) -> PlacedFigure:
    if isinstance(figure := thing.figure, Picture):
        return thing  # Images are made grey once, as they arrive.
    return thing._replace(figure=figure._replace(color=_grey(figure.color)))
