"""Draws a scene."""

import contextlib

import pygame

from runner._display.movie import MoviePlayer
from runner._display.sprites import Sprite, Sprites, centred
from runner._display.view import View
from runner._setup.plan import Plan
from runner._tick.feeder import Feeder
from tg._base.figures import Picture, Primitive, Scene, SceneItem
from tg._engine.base.errors import TaskError
from tg._engine.state.target import TargetState

_FAR = 1e8  # Pixels. Beyond this nothing can reach the screen, and pygame's integers end.


class _MediaSprites(Sprites):
    """Also movies. Each target has its own player, as two may be at different places in one."""

    def __init__(self, scale: float, plan: Plan) -> None:
        files = plan.media.files.items()
        images = {
            n: pygame.image.load(f.path).convert_alpha() for n, f in files if f.medium == "image"
        }
        super().__init__(scale, images)
        self._movies = {n: f.path.read_bytes() for n, f in files if f.medium == "movie"}
        self.players: dict[tuple[str, str], MoviePlayer] = {}
        self.target, self.movie_s = "", 0.0  # Of the figures that are being drawn.

    def picture(self, picture: Picture) -> Sprite:
        if picture.file not in self._movies:
            return super().picture(picture)
        key, size = (self.target, picture.file), self.pixel_size(picture)
        if key not in self.players:
            self.players[key] = MoviePlayer(self._movies[picture.file], size)
        player = self.players[key]
        if player.failure:
            raise RuntimeError(f"the movie '{picture.file}' is damaged: {player.failure}")
        player.size = size
        return centred(self.fit(player.frame_at(self.movie_s), picture))


class Painter:
    def __init__(self, surface: pygame.Surface, view: View, plan: Plan) -> None:
        self._surface = surface
        self._view = view
        self._photodiode = plan.rig.display.photodiode
        self._sprites = _MediaSprites(view.scale, plan)
        self._drawn: Scene | None = None
        self._is_patch_white = False
        self.background = self._prepare(plan)
        self._sprites.is_preparing = False

    def _prepare(self, plan: Plan) -> tuple[int, int, int]:
        """Make each target's first look, and each picture, before any frame counts."""
        engine = Feeder(plan.loaded, plan.setup).step_through(0)
        targets = engine.world.targets
        for target in targets.values():
            self._prepare_target(target)
        owners: dict[object, TargetState | None] = {t.settings.address: t for t in targets.values()}
        owners |= {use.item.address: targets.get(use.value) for use in plan.loaded.naming("target")}
        uses = {use.address: use for use in plan.loaded.uses}
        for name, file in plan.media.files.items():
            use = uses[file.address]
            if file.medium in ("image", "movie") and (owner := owners.get(use.item.address)):
                owner.restyle(use.spec.attribute, name)
                self._prepare_target(owner)
        return engine.scene().background

    def _prepare_target(self, target: TargetState) -> None:
        self._sprites.target = target.name
        with contextlib.suppress(TaskError):  # The run itself reports it, if it comes to that.
            for figure in target.drawing().figures:
                self._sprite(figure, self._view.size[0] // 2, self._view.size[1] // 2)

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
        self._sprites.target, self._sprites.movie_s = item.name, item.movie_s
        for figure in item.figures:
            x, y = self._view.to_pixels(*figure.centre(item.position)[:2])
            if max(abs(x), abs(y)) <= _FAR and (sprite := self._sprite(figure, round(x), round(y))):
                surface, (left, top) = sprite
                surface.set_alpha(round(255 * item.opacity))
                self._surface.blit(surface, (round(x) + left, round(y) + top))

    def _sprite(self, figure: Primitive, x: int, y: int) -> Sprite | None:
        return self._sprites.sprite(figure, self._surface.get_rect().move(-x, -y))

    def _draw_patch(self) -> None:
        if patch := self._photodiode:
            area, screen = pygame.Rect(0, 0, patch.size, patch.size), self._surface.get_rect()
            corner = patch.corner.replace("-", "")
            setattr(area, corner, getattr(screen, corner))
            self._surface.fill("white" if self._is_patch_white else "black", area)

    def close(self) -> None:
        for player in self._sprites.players.values():
            player.close()
