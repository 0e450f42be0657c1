"""What the subject may see of a scene from the network, each figure at its place in space."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from tg._base.figures import Caption, Disc, Figure, Picture, Polygon, Rgb

Point3 = tuple[float, float, float]
_LARGEST = 1e15  # Its square, even in pixels, is still a number.


class PlacedFigure(NamedTuple):
    position: Point3
    figure: Figure
    opacity: float = 1.0
    is_cursor: bool = False

    @property
    def ball_radius(self) -> float:
        """0 for what is flat."""
        figure = self.figure
        return figure.radius if isinstance(figure, Disc) and not figure.hole else 0.0


class Scene3D(NamedTuple):
    background: Rgb
    things: tuple[PlacedFigure, ...]  # The lowest layer first.


def visible_scene(scene: Mapping[str, Any], depths: Mapping[str, Any]) -> Scene3D:
    """`depths` replaces the z of the targets that it names."""
    things = []
    for target in scene["targets"]:
        position, opacity = target["position"], target["opacity"]
        if not (target["visible"] and position and opacity) or target["show_to"] == "operator":
            continue
        x, y, z = (*position, 0.0)[:3]
        z = depths.get(target["name"], z)
        if _are_numbers(x, y, z):
            things += [
                PlacedFigure((x, y, z), figure, min(max(opacity, 0), 1), bool(target["follows"]))
                for figure in map(_figure, target["figures"])
                if figure
            ]
    return Scene3D(tuple(scene["background"]), tuple(things))


def _are_numbers(*values: Any) -> bool:
    return all(isinstance(value, int | float) and abs(value) < _LARGEST for value in values)


def _figure(keys: Mapping[str, Any]) -> Figure | None:
    """None if it is invalid, or of a kind that a later version has added."""
    match keys["kind"]:
        case "disc" if _are_numbers(keys["radius"], keys["hole"]) and keys["radius"] > 0:
            return Disc(keys["radius"], tuple(keys["color"]), keys["hole"])
        case "polygon" if keys["corners"] and all(_are_numbers(*c) for c in keys["corners"]):
            return Polygon(tuple((x, y) for x, y in keys["corners"]), tuple(keys["color"]))
        case "text" if _are_numbers(keys["height"], keys["rotation"]):
            color = tuple(keys["color"])
            return Caption(keys["text"], keys["height"], color, keys["rotation"], keys["font"])
        case "picture" if _are_numbers(keys["width"], keys["height"], keys["rotation"]):
            return Picture(keys["file"], keys["width"], keys["height"], keys["rotation"])
    return None
