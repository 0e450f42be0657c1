"""Binds events, conditions and transforms, and guards the run against a plug-in's likely slips."""

from collections import UserDict
from typing import TYPE_CHECKING, Any

from tg._base import registry
from tg._base.figures import Point
from tg._base.problems import BadValueError, spell_address
from tg._base.rules import FIRST_RULES
from tg._engine.base.errors import locating
from tg._model.kinds import Condition, Event, PointMap, Transform
from tg._model.settings import uses

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld


class _Variables(UserDict[str, Any]):
    """Writing to it assigns, so that no change is missing from the log."""

    def __init__(self, world: "EngineWorld") -> None:
        self.data, self._world = world.variables, world

    def __setitem__(self, name: str, value: Any) -> None:
        self._world.assign(name, value)

    def copy(self) -> Any:
        return self.data.copy()


class _PlugInWorld:
    def __init__(self, world: "EngineWorld") -> None:
        self._world, self.variables = world, _Variables(world)
        self.fields_read = {"hold"}  # TG reads that itself.

    def __getattr__(self, name: str) -> Any:
        return getattr(self._world, name)

    def reader(self, item: Any, attribute: str, *more: Any, **options: Any) -> Any:
        self.fields_read.add(attribute)
        return self._world.reader(item, attribute, *more, **options)


def is_guarded(item: object, world: "EngineWorld") -> bool:
    return world.setup.rules > FIRST_RULES and registry.is_plug_in(type(item).__module__)


def bind(item: Event | Condition | Transform, world: "EngineWorld", *target: Any) -> Any:
    """What the item's `bind` returns. Raises TaskError."""
    with locating(item.address):
        if not is_guarded(item, world):
            return item.bind(world, *target)
        function = item.bind(view := _PlugInWorld(world), *target)
        if not callable(function):
            message = f"bind() of '{item.kind}' must return a function, not {function!r:.40}"
            raise BadValueError(message, code="broken-plug-in")
    for use in uses(item):
        if use.spec.attribute not in view.fields_read and use.role.expressions(use.value):
            where = spell_address(use.address)
            message = f"{where} is an expression, but bind() of '{item.kind}' asks for no reader"
            world.log("warning", "unread-expression", f"{message}, so the plug-in gets its text")
    return _giving_points(function) if target else function


def _giving_points(step: Any) -> PointMap:
    """Lists, arrays and NumPy's numbers would otherwise reach expressions and tables."""

    def checked(point: Point | None) -> Point | None:
        if (result := step(point)) is None:
            return None
        try:
            if len(plain := tuple(map(float, result))) in (2, 3):
                return plain
        except (TypeError, ValueError):
            pass
        message = f"a transform must return 2 or 3 numbers or None, not {result!r:.40}"
        raise BadValueError(message, code="broken-plug-in")

    return checked
