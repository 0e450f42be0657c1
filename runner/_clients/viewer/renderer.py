"""Makes a frame: a picture for each eye, put together as the stereo mode asks."""

import textwrap
from collections.abc import Mapping, Sequence

import pygame

from runner._clients.viewer.occlusion import back_to_front
from runner._clients.viewer.options import Options
from runner._clients.viewer.painter import FigurePainter
from runner._clients.viewer.projection import Eye, ScreenPoint
from runner._clients.viewer.room import Room, contrasting
from runner._clients.viewer.scene_items import Scene3D
from tg._base.figures import Caption, Rgb
from tg._model.task import Workspace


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
        # Images are made grey once, as they arrive.
        self._recolor = _grey if options.stereo == "anaglyph" else lambda color: color
        self._painter = FigurePainter(self._usable, self._recolor)
        self._eyes = eyes
        self._rooms = [Room(workspace, eye) for eye in eyes]
        self._backdrops = [pygame.Surface(eye.view.size) for eye in eyes]
        self._background: Rgb | None = None
        self._spare = pygame.Surface(eyes[0].view.size)

    def draw(self, surface: pygame.Surface, scene: Scene3D) -> None:
        scene = self._as_shown(scene)
        if scene.background != self._background:
            self._background = scene.background
            for backdrop, room in zip(self._backdrops, self._rooms, strict=True):
                backdrop.fill(scene.background)
                if self._options.room:
                    room.paint(backdrop, scene.background)
        if self._options.stereo == "anaglyph":
            for index, (canvas, tint) in enumerate([(surface, "red"), (self._spare, "cyan")]):
                self._draw_eye(canvas, index, scene)
                canvas.fill(tint, special_flags=pygame.BLEND_RGB_MULT)
            surface.blit(self._spare, special_flags=pygame.BLEND_RGB_ADD)
            return
        for index, pane in enumerate(_panes(surface, self._options)):
            if self._options.squeeze:
                self._draw_eye(self._spare, index, scene)
                pane.blit(pygame.transform.smoothscale(self._spare, pane.get_size()))
            else:
                self._draw_eye(pane, index, scene)

    def _draw_eye(self, canvas: pygame.Surface, index: int, scene: Scene3D) -> None:
        eye, room = self._eyes[index], self._rooms[index]
        canvas.blit(self._backdrops[index])
        casting = scene.figures if self._options.shadows else ()
        # The widest first, so that the cursor's shadow shows within the goal's.
        for item in sorted(casting, key=lambda item: -item.figure.ball_radius):
            room.paint_shadow(canvas, scene.background, item)
        lacking_lines = {item.position for item in casting}
        for item in back_to_front(scene.figures, eye):
            if item.position in lacking_lines:
                lacking_lines.remove(item.position)
                room.paint_drop_line(canvas, scene.background, item)
            if spot := eye.project(item.position):
                self._painter.paint(canvas, item.figure, spot, item.opacity)

    def _as_shown(self, scene: Scene3D) -> Scene3D:
        """A picture that is on its way is left out, as a box meanwhile would flash."""
        self._usable.clear()
        self._usable |= {file: image for file, image in self._images.items() if image is not None}
        ready = (t for t in scene.figures if all(f in self._images for f in t.figure.files))
        return Scene3D(self._recolor(scene.background), tuple(ready))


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
