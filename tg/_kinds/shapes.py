"""The shapes that a target can have."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

from pydantic import Field

from tg._base.drawing import Drawing
from tg._base.figures import Caption, Disc, Picture, Polygon, Primitive, box, turn
from tg._engine.state.world import EngineWorld
from tg._model import fields
from tg._model.kinds import Shape, ordered_limits
from tg._model.settings import FieldFault

Look = Mapping[str, Any]
Figures = tuple[Primitive, ...]


class _BuiltIn(Shape):
    def drawing_for(self, look: Look, world: EngineWorld) -> Drawing:
        """They give only primitives, of values that are checked already. A tick saves the time."""
        figures = cast(Figures, self.figures(look, world))
        return Drawing(figures, figures)


class _Colored(_BuiltIn):
    color: fields.Color = Field("white", description='A CSS colour name, "#rrggbb" or [r, g, b].')


class _Turnable(_BuiltIn):
    rotation: fields.Degrees = Field(0, description="The shape's rotation, anticlockwise.")


class Circle(_Colored):
    """A filled circle. If it and another target both have a z, conditions take it as a sphere."""

    radius: fields.Size = Field(1, description="The circle's radius.")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        return (Disc(look["radius"], look["color"]),)

    def goal_width(self, look: Mapping[str, float]) -> float:
        return 2 * look["radius"]


class Ring(_Colored):
    """A circular band."""

    unscaled_fields = ("thickness",)
    radius: fields.Size = Field(1, description="The ring's outer radius.")
    thickness: fields.Size = Field(0.2, description="The band's width, inwards from `radius`.")
    solid: fields.Flag = Field(False, description="Conditions count the hole as part of the ring.")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        hole = max(look["radius"] - look["thickness"], 0)
        return (Disc(look["radius"], look["color"], hole, look["solid"]),)

    def goal_width(self, look: Mapping[str, float]) -> float:
        return 2 * look["radius"] if look["solid"] == 1 else math.nan


class Rectangle(_Colored, _Turnable):
    """A filled rectangle."""

    width: fields.Size = Field(2, description="The rectangle's width, before rotation.")
    height: fields.Size = Field(2, description="The rectangle's height, before rotation.")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        return (Polygon(box(look["width"], look["height"], look["rotation"]), look["color"]),)

    def goal_width(self, look: Mapping[str, float]) -> float:
        sides = look["width"], look["height"]
        return min(sides) if math.isfinite(sum(sides)) else math.nan


class Cross(_Colored, _Turnable):
    """A plus sign."""

    unscaled_fields = ("thickness",)
    width: fields.Size = Field(1, description="The length of each bar, from tip to tip.")
    thickness: fields.Size = Field(0.15, description="The thickness of each bar.")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        tip, edge = look["width"] / 2, min(look["thickness"], look["width"]) / 2
        arm = ((tip, -edge), (tip, edge), (edge, edge))
        corners = [corner for quarter in range(4) for corner in turn(arm, 90 * quarter)]
        return (Polygon(turn(corners, look["rotation"]), look["color"]),)


class PolygonShape(_Colored, _Turnable):
    """A filled polygon."""

    points: fields.Corners = Field(description="Each corner as [x, y], relative to the target.")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        return (Polygon(turn(look["points"], look["rotation"]), look["color"]),)


class Text(_Colored, _Turnable):
    """Centred lines of text. Conditions take it as a box of about its size."""

    text: fields.Text = Field(description="The text to show. `{hits}` shows the variable `hits`.")
    height: fields.Size = Field(1.2, description="The height of one line of text.")
    font: fields.Font = Field("", description="A font installed on the computer, by name.")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        return (Caption(look["text"], look["height"], look["color"], look["rotation"], self.font),)


class Meter(_Colored, _Turnable):
    """A bar that fills from the left. With `rotation: 90` it fills upwards."""

    value: fields.Reading = Field(description="The value that the meter shows; usually a variable.")
    min: fields.Number = Field(0, description="The value at which the meter is empty.")
    max: fields.Number = Field(1, description="The value at which the meter is full.")
    width: fields.Size = Field(10, description="The meter's length when full.")
    height: fields.Size = Field(1, description="The meter's thickness.")
    background: fields.Color = Field("#404040", description="The colour of the empty part.")

    def faults(self) -> Iterator[FieldFault]:
        return ordered_limits(self.min, self.max, "max")

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        width, height, rotation = look["width"], look["height"], look["rotation"]
        value, low, high = look["value"], look["min"], look["max"]
        share = (value - low) / (high - low) if high != low else float(value >= high)
        track = Polygon(box(width, height, rotation), look["background"])
        if not share > 0:  # Also when the value is invalid.
            return (track,)
        filled = width * min(share, 1)
        return track, Polygon(box(filled, height, rotation, (filled - width) / 2), look["color"])


class _Pictured(_Turnable):
    width: fields.Size | None = Field(
        None, description="The picture's width. By default it follows from `height`."
    )
    height: fields.Size | None = Field(
        None, description="The picture's height. By default from `width`, or 1/3 of the workspace."
    )

    def scalable_values(self, look: Look, world: EngineWorld) -> dict[str, Any]:
        width, height, aspect = look["width"], look["height"], world.media(look["file"]).aspect
        if height is None:
            height = world.loaded.task.workspace.height / 3 if width is None else width / aspect
        return {"width": height * aspect if width is None else width, "height": height}

    def figures(self, look: Look, world: EngineWorld) -> Figures:
        width, height = self.scalable_values(look, world).values()
        return (Picture(look["file"], width, height, look["rotation"]),) if look["file"] else ()


class Image(_Pictured):
    """A picture from a PNG, JPEG, BMP, GIF, TIFF, WebP or SVG file."""

    file: fields.ImageFile = Field(description="The image file, relative to the task's folder.")


class Movie(_Pictured):
    """A movie. It shows its first frame until a `play` event."""

    file: fields.MovieFile = Field(description="The movie file, relative to the task's folder.")
