"""A target's fields during a run, and the drawing that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from tg._base.drawing import Drawing
from tg._engine.base.animation import Progress
from tg._engine.base.errors import Cause, MissingValueError, TaskError, located
from tg._engine.state.missing_values import Check
from tg._expressions.compiler import Reader
from tg._expressions.syntax import Expression
from tg._model.kinds import Target
from tg._model.settings import entries

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld

_NOTHING = Drawing()


@dataclass(frozen=True)
class LiveField:
    """A field whose expression is kept true until an event sets the field."""

    read: Reader
    reads_targets: frozenset[str]
    varies_with_time: bool  # It can change although no variable has.
    is_random: bool
    checks: Sequence[Check] = ()  # Each says whether something that it reads is missing now.


class TargetLook:
    """All of a target but its position, which `TargetState` adds."""

    def __init__(self, settings: Target, world: "EngineWorld") -> None:
        self.settings = settings
        self.visible = True
        self.look: dict[str, Any] = {}
        self.look_varies_with_time = False
        self.playback: Progress | None = None
        self.movie_ticks = 0  # Where a movie was stopped.
        self._world = world
        self._live_looks: dict[str, LiveField] = {}
        self._live_visible: LiveField | None = None
        self._may_be_missing: tuple[LiveField, ...] = ()  # They read what can be missing.
        self._lacks: dict[str, Cause] = {}  # Fields that `look` found no value for.
        self._drawing: Drawing | None = None
        self._looked_at = (-1, -1)

    def bind(self) -> None:
        """Compile the fields. Every target must exist by now, as they can read each other."""
        settings, world = self.settings, self._world
        for spec in settings.look_specs():
            attribute = spec.attribute
            if spec.role is None or getattr(settings, attribute) is None:
                self.look[attribute] = getattr(settings, attribute)
                continue
            read = world.reader(settings, attribute)
            expressions = [
                e for _, at in entries(settings, spec) for e in spec.role.expressions(at)
            ]
            if not expressions:
                self._set(attribute, read())
                continue
            is_random = any(expression.is_random for expression in expressions)
            live = LiveField(
                read, *world.dependencies(expressions), is_random, world.missing.checks(expressions)
            )
            if is_random and not live.varies_with_time:
                live = replace(live, read=self._drawn_when_due(read, expressions))
            self._keep_live(attribute, live)
        self._classify_looks()

    def _drawn_when_due(self, read: Reader, expressions: list[Expression]) -> Reader:
        """Draw for each trial, and when a variable that is read changes; never by the way."""
        names = sorted({"trial"}.union(*(expression.names for expression in expressions)))
        watched = [self._world.name_reader(name, is_relied_on=False) for name in names]
        checks = self._world.missing.checks(expressions)
        drawn_for, value = "", None

        def current() -> Any:
            nonlocal drawn_for, value
            if (state := repr([watch() for watch in (*watched, *checks)])) != drawn_for:
                drawn_for, value = state, read()
            return value

        return current

    def _set(self, attribute: str, value: Any) -> None:
        if attribute == "visible":
            self.show(value)
        else:
            self.restyle(attribute, value)

    def _keep_live(self, attribute: str, live: LiveField) -> None:
        if attribute == "visible":
            self._live_visible = live
        else:
            self._live_looks[attribute] = live

    def show(self, visible: bool) -> None:
        self.visible, self._live_visible = visible, None
        self._classify_looks()

    def restyle(self, attribute: str, value: Any) -> None:
        self.look[attribute] = value
        self._live_looks.pop(attribute, None)
        self._lacks.pop(attribute, None)
        self._drawing = None
        self._classify_looks()

    def lack(self, attribute: str, cause: Cause) -> None:
        """It has no shape until the field is given a value."""
        self._live_looks.pop(attribute, None)
        self._lacks[attribute], self._drawing = cause, None
        self._classify_looks()
        self._world.stage.reorder()

    def _classify_looks(self) -> None:
        live = [*self._live_looks.values(), self._live_visible]
        self.look_varies_with_time = any(field and field.varies_with_time for field in live)
        self._may_be_missing = tuple(field for field in live if field and field.checks)

    @property
    def can_lack_a_look(self) -> bool:
        return bool(self._may_be_missing or self._lacks)

    def lacks_a_look(self) -> bool:
        """Whether a field other than its position has no value now. Cheap if nothing is missing."""
        if self._lacks and any(map(self._counts, self._lacks.values())):
            return True
        for live in self._may_be_missing:
            for is_missing in live.checks:
                if is_missing():
                    if self._has_no_value(live):
                        return True
                    break
        return False

    def _counts(self, cause: Cause) -> bool:
        """A row may well leave blank the colour of a target that it hides."""
        return cause == "lost-signal" or self.is_visible()

    def _has_no_value(self, live: LiveField) -> bool:
        try:
            live.read()
        except MissingValueError as error:
            return self._counts(error.cause)
        except TaskError:  # It is raised again if the target is ever drawn or tested.
            return False
        return False

    def is_visible(self) -> bool:
        """Now, which may be before `visible` has been brought up to date."""
        try:
            return bool(self._live_visible.read()) if self._live_visible else self.visible
        except MissingValueError:
            return False

    def refresh_look(self) -> None:
        """Evaluate what would be drawn, so that errors do not depend on there being a display."""
        self.visible = self.is_visible()
        if self.visible:
            self.drawing()

    def drawing(self) -> Drawing:
        """Empty while a field has no value."""
        try:
            return self.whole_drawing()
        except MissingValueError:
            self._looked_at, self._drawing = (-1, -1), None
            return _NOTHING

    def whole_drawing(self) -> Drawing:
        """Raises MissingValueError while a field has no value."""
        world = self._world
        for attribute, cause in self._lacks.items():
            raise MissingValueError(
                (*self.settings.address, attribute), "its last 'look' gave none", cause
            )
        moment = (world.version, world.clock.tick if self.look_varies_with_time else 0)
        if moment != self._looked_at:
            for attribute, live in self._live_looks.items():
                if (value := live.read()) != self.look.get(attribute):
                    self.look[attribute], self._drawing = value, None
            self._looked_at = moment
        if self._drawing is None:
            try:
                self._drawing = self.settings.drawing_for(self.look, world)
            except Exception as error:
                raise located(error, self.settings.address) from error
        return self._drawing

    def peek_drawing(self) -> Drawing:
        """For an onlooker. A hidden target's are worked out aside, with no draw and no error."""
        if self._lacks:
            return _NOTHING
        if self._drawing is not None and (self.visible or not self._live_looks):
            return self._drawing
        try:
            fresh = {a: live.read() for a, live in self._live_looks.items() if not live.is_random}
            return self.settings.drawing_for(self.look | fresh, self._world)
        except Exception:  # The run raises it itself if the target is ever drawn or tested.
            return _NOTHING
