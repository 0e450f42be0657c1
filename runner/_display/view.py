"""Between workspace units and pixels."""

import math
from dataclasses import dataclass

from tg._model.rig import Display
from tg._model.task import Workspace

Size = tuple[int, int]
_CM_PER_UNIT = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54}
_SHARE_OF_DESKTOP = 0.8


@dataclass(frozen=True)
class View:
    size: Size  # Of the picture, in its own pixels.
    scale: float  # Pixels in a unit.
    is_true_to_scale: bool

    def to_pixels(self, x: float, y: float) -> tuple[float, float]:
        return self.size[0] / 2 + x * self.scale, self.size[1] / 2 - y * self.scale

    def to_workspace(self, pointer: tuple[float, float], window: Size) -> tuple[float, float]:
        """On a dense screen the pointer and `window` count in points, each of several pixels."""
        across, down = ((pointer[i] + 0.5) / window[i] - 0.5 for i in (0, 1))
        return across * self.size[0] / self.scale, -down * self.size[1] / self.scale


def true_scale(workspace: Workspace, display: Display, desktop: Size) -> float | None:
    """Points of the desktop in a unit, if the rig says enough to tell."""
    if workspace.units == "px":
        return 1.0
    cm_per_unit = _CM_PER_UNIT.get(workspace.units)
    if workspace.units == "deg" and display.distance_cm:
        cm_per_unit = 2 * display.distance_cm * math.tan(math.radians(0.5))
    return desktop[0] / display.width_cm * cm_per_unit if display.width_cm and cm_per_unit else None


def window_size(workspace: Workspace, display: Display, desktop: Size) -> Size:
    if display.fullscreen:
        return desktop
    if display.window:
        return display.window
    scale = true_scale(workspace, display, desktop) or _SHARE_OF_DESKTOP * _fit(workspace, desktop)
    width, height = (max(round(side * scale), 64) for side in (workspace.width, workspace.height))
    return min(width, desktop[0]), min(height, desktop[1])


def make_view(
    workspace: Workspace, display: Display, desktop: Size, window: Size, pixels: Size
) -> View:
    if scale := true_scale(workspace, display, desktop):
        return View(pixels, scale * pixels[0] / window[0], True)
    return View(pixels, _fit(workspace, pixels), False)


def _fit(workspace: Workspace, size: Size) -> float:
    return min(size[0] / workspace.width, size[1] / workspace.height)
