"""What the subject may see of a scene from the network, each figure at its place in space."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from tg._base.figures import Primitive, Rgb
from tg._base.target_view import TargetView

Point3 = tuple[float, float, float]
_LARGEST = 1e15  # Its square, even in pixels, is still a number.


class PlacedFigure(NamedTuple):
    position: Point3
    figure: Primitive
    opacity: float = 1.0
    is_cursor: bool = False


class Scene3D(NamedTuple):
    background: Rgb
    figures: tuple[PlacedFigure, ...]  # The lowest layer first.


def visible_scene(
    background: Rgb, targets: Iterable[TargetView], depths: Mapping[str, Any]
) -> Scene3D:
    """`depths` replaces the z of the targets that it names."""
    placed = []
    for target in targets:
        if not (target.is_seen and target.position and target.opacity):
            continue
        x, y, z = (*target.position, 0.0)[:3]
        z, opacity = depths.get(target.name, z), min(max(target.opacity, 0), 1)
        if all(isinstance(at, int | float) and abs(at) < _LARGEST for at in (x, y, z)):
            placed += [
                PlacedFigure((x + f.at[0], y + f.at[1], z), f, opacity, bool(target.follows))
                for f in target.drawing.figures
                if 0 < extent(f) < _LARGEST
            ]
    return Scene3D(background, tuple(placed))


def extent(figure: Primitive) -> float:
    """How far it reaches from its centre, across or up."""
    return max(map(abs, figure.bounds))
