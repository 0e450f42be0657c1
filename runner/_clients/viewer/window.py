"""The viewer's window, and the loop that keeps it up to date."""

import sys
import time
from typing import Any, Self

import pygame

from runner._clients.viewer.follower import RunFollower
from runner._clients.viewer.image_cache import ImageCache
from runner._clients.viewer.options import Options
from runner._clients.viewer.projection import Monitor, eyes_for, workspace_of
from runner._clients.viewer.renderer import Renderer, draw_message
from runner._clients.viewer.scene_items import Scene3D
from runner._display.monitors import start_video
from runner._display.screen import open_window
from runner._display.view import Size
from tg._base.figures import Rgb
from tg._base.problems import BadValueError

_TITLE = "3-D viewer - TG"
_SHARE_OF_DESKTOP = 0.9
_IDLE_S = 0.004


class ViewerWindow:
    """Raises BadValueError if it cannot be opened."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._desktop = _open(options)
        self._period_s = 1 / (pygame.display.get_current_refresh_rate() or 60)
        self._description: dict[str, Any] | None = None
        self._images: ImageCache | None = None
        self._renderer: Renderer | None = None
        self._monitor: Monitor | None = None
        self._drawn: Scene3D | str | None = None
        self._background: Rgb = (0, 0, 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pygame.quit()

    def show(self, follower: RunFollower) -> None:
        """Until Esc is pressed or the window is closed."""
        fault, due = "", time.perf_counter()
        while self._poll_events():
            seen = follower.look()
            if follower.fault not in ("", fault):
                print(f"tg view3d: {follower.fault}", file=sys.stderr)
            fault = follower.fault
            _set_title(follower, seen)
            if self._draw(follower, seen):
                pygame.display.flip()
                # Where flips do not wait for the monitor, this keeps to its rate.
                due = max(due + self._period_s, time.perf_counter())
                time.sleep(max(due - time.perf_counter() - _IDLE_S, 0))
            else:
                time.sleep(_IDLE_S if isinstance(seen, Scene3D) else self._period_s)

    def _poll_events(self) -> bool:
        """Returns whether to go on."""
        for event in pygame.event.get():
            is_escape = event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE
            if is_escape or event.type == pygame.QUIT:
                return False
            if event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED):
                self._drawn = None
        return True

    def _draw(self, follower: RunFollower, seen: Scene3D | str) -> bool:
        """Returns whether the picture has changed."""
        surface, options = pygame.display.get_surface(), self._options
        assert surface is not None
        monitor = Monitor(self._desktop, pygame.display.get_window_size(), surface.get_size())
        description = follower.description
        if self._images is None or description is not self._description:
            self._images = ImageCache(follower.client, is_grey=options.stereo == "anaglyph")
            self._description, self._monitor = description, None
        if monitor != self._monitor:
            self._monitor, self._renderer, self._drawn = monitor, None, None
        has_new_image = self._images.fetch(follower.picture_files)
        if seen == self._drawn and not has_new_image:
            return False
        self._drawn = seen
        if isinstance(seen, str):
            draw_message(surface, seen, self._background, options)
        elif description:
            self._background = seen.background  # So that waiting does not flash the screen.
            if self._renderer is None:
                workspace, eyes = workspace_of(description), eyes_for(description, options, monitor)
                self._renderer = Renderer(workspace, eyes, options, self._images.images)
            self._renderer.draw(surface, seen)
        return True


def _set_title(follower: RunFollower, seen: Scene3D | str) -> None:
    subject = seen
    if isinstance(seen, Scene3D) and follower.description:
        subject = f"{'PAUSED: ' * follower.is_paused}{follower.description['name']}"
    title = f"{subject} - {_TITLE}".replace("\0", "")
    if pygame.display.get_caption()[0] != title:
        pygame.display.set_caption(title)


def _open(options: Options) -> Size:
    """Returns the size of the desktop."""
    try:
        monitor, desktop = start_video(options.screen)
        size, flags = desktop, pygame.FULLSCREEN
        if not options.fullscreen:
            width, height = (round(side * _SHARE_OF_DESKTOP) for side in desktop)
            if options.stereo != "side-by-side":
                width = min(width, height * 4 // 3)
            size, flags = (width, height), pygame.RESIZABLE
        pygame.display.set_caption(_TITLE)
        open_window(size, flags, monitor, vsync=True)
    except (BadValueError, pygame.error) as error:
        pygame.quit()
        hint = "Start the viewer on a computer with a screen. --host names the run's computer."
        code = getattr(error, "code", "no-screen")
        raise BadValueError(str(error), getattr(error, "hint", "") or hint, code) from None
    pygame.mouse.set_visible(not options.fullscreen)
    return desktop
