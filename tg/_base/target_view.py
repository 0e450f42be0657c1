"""A target as the operator and the network's clients see it, and its form in JSON."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from tg._base.drawing import Drawing
from tg._base.figures import Point, from_json


class TargetView(NamedTuple):
    name: str
    position: Point | None
    visible: bool
    show_to: str
    opacity: float
    follows: str | None
    drawing: Drawing

    @property
    def is_seen(self) -> bool:
        """Whether the subject sees it while it has a position."""
        return self.visible and self.show_to != "operator"

    def to_json(self) -> dict[str, Any]:
        keys = self._asdict()
        figures, outline = keys.pop("drawing")
        keys["figures"] = [figure.to_json() for figure in figures]
        if outline != figures:
            keys["outline"] = [figure.to_json() for figure in outline]
        return keys

    @classmethod
    def from_json(cls, keys: Mapping[str, Any]) -> Self:
        """Figures that cannot be drawn are left out."""
        figures = outline = tuple(filter(None, map(from_json, keys["figures"])))
        if "outline" in keys:
            outline = tuple(filter(None, map(from_json, keys["outline"])))
        return cls._make([*(keys[key] for key in cls._fields[:-1]), Drawing(figures, outline)])
