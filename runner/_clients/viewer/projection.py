"""Perspective for each eye. The screen is a window in the plane z = 0, and z points out of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from runner._clients.viewer.options import Options
from runner._clients.viewer.scene_items import Point3
from runner._display.view import Size, View, make_view
from tg._files.scalars import parse_word
from tg._model.rig import Display
from tg._model.task import Workspace

_DISTANCE_IN_WIDTHS = 1.5  # 60 cm from the default workspace.
_EYES_CM = 6.3
_EYES_IN_DISTANCES = _EYES_CM / 60
_NEAREST = 0.02  # Of the distance. What is nearer to the eye than this is not drawn.


class ScreenPoint(NamedTuple):
    x: float  # Pixels.
    y: float
    scale: float  # Pixels in a unit, at that depth.


@dataclass(frozen=True)
class Eye:
    """At (x, 0, distance). Its frustum is sheared, not turned, so both eyes agree at z = 0."""

    view: View
    distance: float
    x: float = 0.0

    def project(self, point: Point3) -> ScreenPoint | None:
        x, y, z = point
        if self.distance - z < _NEAREST * self.distance:
            return None
        gain = self.distance / (self.distance - z)
        pixel = self.view.to_pixels(self.x + (x - self.x) * gain, y * gain)
        return ScreenPoint(*pixel, self.view.scale * gain)


class Monitor(NamedTuple):
    desktop: Size  # In points, as is the window. On a dense screen a point is several pixels.
    window: Size
    pixels: Size


def workspace_of(description: Mapping[str, Any]) -> Workspace:
    told = description["workspace"]
    return Workspace.model_construct(**{key: told[key] for key in ("width", "height", "units")})


def eyes_for(description: Mapping[str, Any], options: Options, monitor: Monitor) -> list[Eye]:
    """One eye, or that of the left or red picture and then the other."""
    workspace, told = workspace_of(description), description["rig"]["data"].get("display") or {}
    # The description has what the file says, where a number may be in quotes.
    width_cm, distance_cm = (
        float(parse_word(value.strip())) if isinstance(value, str) else value
        for value in (options.width_cm or told.get("width_cm"), told.get("distance_cm"))
    )
    display = Display.model_construct(width_cm=width_cm, distance_cm=distance_cm)
    desktop, window, pixels = monitor
    view = make_view(workspace, display, desktop, window, pixels)
    if options.stereo == "side-by-side" and not options.squeeze:
        half = max(pixels[0] // 2, 1), pixels[1]
        scale = view.scale if view.is_true_to_scale else half[0] / workspace.width
        view = View(half, min(scale, view.scale), view.is_true_to_scale)

    if view.is_true_to_scale and width_cm and distance_cm:
        units_per_cm = desktop[0] / width_cm * pixels[0] / window[0] / view.scale
        distance = options.distance or distance_cm * units_per_cm
        apart = _EYES_CM * units_per_cm
    else:
        usual = _DISTANCE_IN_WIDTHS * max(workspace.width, workspace.height)
        distance = options.distance or usual
        apart = _EYES_IN_DISTANCES * min(distance, usual)
    if not options.stereo:
        return [Eye(view, distance)]
    sides = (0.5, -0.5) if options.swap_eyes else (-0.5, 0.5)
    return [Eye(view, distance, side * (options.eye_separation or apart)) for side in sides]
