"""Draws a scene."""

import contextlib

import pygame

from runner._display.movie import MoviePlayer
from runner._display.sprites import Sprite, Sprites, centred
from runner._display.view import View
from runner._setup.plan import Plan
from tg._base.figures import Figure, Picture, Scene, SceneItem
from tg._engine.base.errors import TaskError
from tg._engine.engine import Engine
from tg._engine.state.target import TargetState

_FAR = 1e8  # Pixels. Beyond this nothing can reach the screen, and pygame's integers end.


class Painter:
    def __init__(self, surface: pygame.Surface, view: View, plan: Plan) -> None:
        self._surface = surface
        self._view = view
        self._photodiode = plan.rig.display.photodiode
        files = plan.media.files.items()
        images = {
            n: pygame.image.load(f.path).convert_alpha() for n, f in files if f.medium == "image"
        }
        self._movies = {
            name: file.path.read_bytes() for name, file in files if file.medium == "movie"
        }
        self._players: dict[tuple[str, str], MoviePlayer] = {}
        self._sprites = Sprites(view.scale, images)
        self._drawn: Scene | None = None
        self._is_patch_white = False
        self.background = self._prepare(plan)
        self._sprites.is_preparing = False

    def _prepare(self, plan: Plan) -> tuple[int, int, int]:
        """Make each target's first look, and each picture, before any frame counts."""
        rehearsal = Engine(plan.loaded, plan.setup)
        rehearsal.step()
        targets = rehearsal.world.targets
        for target in targets.values():
            self._prepare_target(target)
        owners = {
            use.address: str(getattr(use.item, "target", None) or use.item.address[-1])
            for use in plan.loaded.uses
            if use.spec.key == "file"
        }
        for name, file in plan.media.files.items():
            if file.medium in ("image", "movie") and (owner := targets.get(owners[file.address])):
                owner.restyle("file", name)
                self._prepare_target(owner)
        return rehearsal.scene().background

    def _prepare_target(self, target: TargetState) -> None:
        with contextlib.suppress(TaskError):  # The run itself reports it, if it comes to that.
            for figure in target.figures():
                self._sprite(
                    target.name, figure, 0.0, (self._view.size[0] // 2, self._view.size[1] // 2)
                )

    def draw(self, scene: Scene) -> None:
        if self._drawn is not None and scene[1:] == self._drawn[1:]:
            return
        if self._drawn is None or scene.entries != self._drawn.entries:
            self._is_patch_white = not self._is_patch_white
        self._drawn = scene
        self._surface.fill(scene.background)
        for item in scene.items:
            if item.show_to != "operator":
                self._draw_item(item)
        self._draw_patch()

    def clear(self) -> None:
        self._surface.fill(self.background)
        self._draw_patch()

    def _draw_item(self, item: SceneItem) -> None:
        x, y = self._view.to_pixels(*item.position[:2])
        if max(abs(x), abs(y)) > _FAR:
            return
        centre = round(x), round(y)
        for figure in item.figures:
            if sprite := self._sprite(item.name, figure, item.movie_s, centre):
                surface, (left, top) = sprite
                surface.set_alpha(round(255 * item.opacity))
                self._surface.blit(surface, (centre[0] + left, centre[1] + top))

    def _sprite(
        self, name: str, figure: Figure, movie_s: float, centre: tuple[int, int]
    ) -> Sprite | None:
        if not (isinstance(figure, Picture) and figure.file in self._movies):
            return self._sprites.sprite(
                figure, self._surface.get_rect().move(-centre[0], -centre[1])
            )
        size = self._sprites.pixel_size(figure)
        if (name, figure.file) not in self._players:
            self._players[name, figure.file] = MoviePlayer(self._movies[figure.file], size)
        player = self._players[name, figure.file]
        if player.failure:
            raise RuntimeError(f"the movie '{figure.file}' is damaged: {player.failure}")
        player.size = size
        return centred(self._sprites.fit(player.frame_at(movie_s), figure))

    def _draw_patch(self) -> None:
        if patch := self._photodiode:
            area, screen = pygame.Rect(0, 0, patch.size, patch.size), self._surface.get_rect()
            corner = patch.corner.replace("-", "")
            setattr(area, corner, getattr(screen, corner))
            self._surface.fill("white" if self._is_patch_white else "black", area)

    def close(self) -> None:
        for player in self._players.values():
            player.close()
