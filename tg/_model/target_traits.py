"""What the engine, the checker and the editor ask of a target. All follows from its fields."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, ClassVar

from tg._base.drawing import Drawing, take_apart
from tg._base.figures import Figure
from tg._base.problems import BadValueError
from tg._model.roles import MediaRole, NumberRole, PointsRole
from tg._model.settings import FieldSpec, Kind, field_specs

_SIZE = "length", 0  # The unit and the least value of a `fields.Size`.


class TargetTraits(Kind):
    has_shape: ClassVar[bool] = False
    unscaled_fields: ClassVar[tuple[str, ...]] = ()  # Sizes that resizing leaves as they are.

    def figures(self, look: Mapping[str, Any], world: Any) -> Iterable[Figure]:
        return ()

    def goal_width(self, look: Mapping[str, float]) -> float:
        return 0.0

    @classmethod
    def look_specs(cls) -> list[FieldSpec]:
        """The fields that say where it is and how it looks."""
        return [
            s for s in field_specs(cls).values() if s.key not in ("note", "input", "transforms")
        ]

    @classmethod
    def is_movie(cls) -> bool:
        """Whether `play` can play its `file`."""
        return "file" in _media_fields(cls, "movie")

    def scalable_values(self, look: Mapping[str, Any], world: Any) -> dict[str, Any]:
        """The lengths and points that resizing scales, by field."""
        return {
            spec.attribute: look[spec.attribute]
            for spec in self.look_specs()
            if isinstance(spec.role, PointsRole)
            or (isinstance(spec.role, NumberRole) and (spec.role.unit, spec.role.least) == _SIZE)
            if spec.attribute not in self.unscaled_fields and look[spec.attribute] is not None
        }

    def drawing_for(self, look: Mapping[str, Any], world: Any) -> Drawing:
        """Raises unless every display can draw it."""
        drawing = take_apart(self.figures(look, world))
        for figure in drawing.figures:
            for file in figure.files:
                self._require_loaded(file, look)
        return drawing

    def _require_loaded(self, file: str, look: Mapping[str, Any]) -> None:
        for name in _media_fields(type(self), "image", "movie") if file else ():
            if file in (look[name] if isinstance(look[name], tuple) else (look[name],)):
                return
        message = f"the picture '{file}' is in none of the shape's image or movie fields"
        hint = "Declare a field as fields.ImageFile, so that its file is loaded before the run."
        raise BadValueError(message, hint, "bad-figure")


@cache
def _media_fields(declaration: type[Kind], *media: str) -> list[str]:
    specs = field_specs(declaration).items()
    return [name for name, s in specs if isinstance(s.role, MediaRole) and s.role.medium in media]
