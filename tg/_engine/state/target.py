"""One target during a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from tg._base.drawing import Drawing
from tg._base.figures import Point, SceneItem
from tg._base.problems import Address
from tg._engine.base.animation import Animation, Progress
from tg._engine.base.errors import Cause, MissingValueError, TaskError, located
from tg._engine.state.missing_values import Check, expressions_of
from tg._expressions.compiler import Reader
from tg._expressions.syntax import Expression
from tg._model.kinds import PointMap, Target, Transform
from tg._model.settings import entries

if TYPE_CHECKING:
    from tg._engine.state.world import World

_AXES = Target.POSITION_FIELDS
_NOTHING = Drawing()


@dataclass(frozen=True)
class LiveField:
    """A field whose expression is kept true until an event sets the field."""

    read: Reader
    reads_targets: frozenset[str]
    varies_with_time: bool  # It can change although no variable has.
    is_random: bool
    checks: Sequence[Check] = ()  # Each says whether something that it reads is missing now.


@dataclass(frozen=True)
class Feed:
    """What a target follows."""

    read: Callable[[], Point | None]
    leader: str | None = None
    input: str | None = None


@dataclass(frozen=True)
class Chain:
    stages: tuple[tuple[PointMap, Address], ...]
    reads_targets: frozenset[str]
    has_memory: bool  # Or draws at random: either way it must run just once in a tick.


class TargetState:
    def __init__(self, name: str, settings: Target, world: "World") -> None:
        self.name = name
        self.settings = settings
        self.position: Point | None = None  # None while invalid.
        self.visible = True
        self.look: dict[str, Any] = {}
        self.animation: Animation | None = None
        self.playback: Progress | None = None
        self.movie_ticks = 0  # Where a movie was stopped.
        self.when_moved: list[Callable[[dict[int, float]], None]] = []  # By axis.
        self.feed: Feed | None = None
        self._world = world
        self.chain = Chain((), frozenset(), False)
        self._axes: dict[str, float] = {}
        self._live_axes: dict[str, LiveField] = {}
        self._live_looks: dict[str, LiveField] = {}
        self._live_visible: LiveField | None = None
        self._drawing: Drawing | None = None
        self._looked_at = (-1, -1)
        self._last_question: object = None
        self._last_answer = False
        self.look_varies_with_time = False
        self._looks_that_may_be_missing: list[
            LiveField
        ] = []  # Those that read what can be missing.
        self._lacks: dict[str, Cause] = {}  # Fields that `look` found no value for.
        self.invalidated_at: Point | None = None  # Where it is, while only a look makes it invalid.

    def bind(self) -> None:
        """Compile the fields. Every target must exist by now, as they can read each other."""
        settings, world = self.settings, self._world
        for spec in settings.look_specs():
            attribute = spec.attribute
            if spec.role is None or getattr(settings, attribute) is None:
                self.look[attribute] = getattr(settings, attribute)
                continue
            read = world.reader(settings, attribute)
            if spec.container:
                read = partial(_read_all, world.readers(settings, attribute))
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
            if attribute in _AXES:
                self._live_axes[attribute] = live
            elif attribute == "visible":
                self._live_visible = live
            else:
                self._live_looks[attribute] = live
        self._classify_looks()
        self.feed = self.bind_feed(settings.input)
        self.chain = self.bind_chain(settings.transforms)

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

    def bind_feed(self, source: str | tuple[str, ...] | None) -> Feed | None:
        world = self._world
        if source is None:
            return None
        if isinstance(source, tuple):
            return Feed(lambda: self._from_variables(source))
        if leader := world.loaded.leader(self.name, source):
            other = world.targets[leader]
            return Feed(lambda: other.position, leader)
        if source in world.decoders:
            world.decoders[source].watch(self)
        channel = world.inputs.position(source)
        return Feed(lambda: channel.value, input=source)

    def bind_chain(self, transforms: Sequence[Transform]) -> Chain:
        self._world.transformed |= {item.address: self.name for item in transforms}
        stages = tuple((item.bind(self._world, self), item.address) for item in transforms)
        found = [expression for item in transforms for expression in expressions_of(item)]
        has_memory = any(t.has_memory for t in transforms) or any(e.is_random for e in found)
        return Chain(stages, self._world.dependencies(found)[0], has_memory)

    def begin(self) -> None:
        self._evaluate_axes()
        self._announce_move(self._axes)
        self.step()

    def _set(self, attribute: str, value: Any) -> None:
        if attribute in _AXES:
            self._axes[attribute] = value
            self._live_axes.pop(attribute, None)
        elif attribute == "visible":
            self.show(value)
        else:
            self.restyle(attribute, value)

    @property
    def needs(self) -> set[str]:
        """The targets that must be stepped before this one."""
        names = {name for live in self._live_axes.values() for name in live.reads_targets}
        if self.feed:
            names |= self.chain.reads_targets - {self.name}
            names |= {self.feed.leader} if self.feed.leader else set()
        return names

    @property
    def varies_with_time(self) -> bool:
        return bool(self.feed or self.animation) or any(
            live.varies_with_time for live in self._live_axes.values()
        )

    @property
    def is_derived(self) -> bool:
        """Whether an event on something else can move it."""
        return not self.chain.has_memory if self.feed else bool(self._live_axes)

    def step(self) -> None:
        if animation := self.animation:
            now = self._world.clock.active
            self.position = position = animation.position(now)
            if animation.progress.is_done(now):
                self.move(dict(zip(_AXES, position, strict=False)))
            return
        if self._live_axes:
            self._evaluate_axes()
        if self.feed is None:
            self.position = _valid(self._own_position())
            return
        point = self.feed.read()
        for stage, address in self.chain.stages:
            try:
                point = _valid(stage(point))
            except MissingValueError:
                point = None
            except Exception as error:
                raise located(error, address) from error
        if point is not None and len(point) == 2 and "z" in self._axes:
            point = _valid((*point, self._axes["z"]))
        self.position = point

    def _evaluate_axes(self) -> None:
        for axis, live in self._live_axes.items():
            self._axes[axis] = or_nan(live.read)

    def _own_position(self) -> Point:
        axes = self._axes
        return (axes["x"], axes["y"], axes["z"]) if "z" in axes else (axes["x"], axes["y"])

    def _from_variables(self, names: tuple[str, ...]) -> Point | None:
        values = [self._world.variables[name] for name in names]
        for name, value in zip(names, values, strict=True):
            cause = self._world.missing.cause_of(name)
            if cause == "lost-signal" or (cause and isinstance(value, str)):
                return None
            if isinstance(value, str):
                message = f"the variable '{name}' holds text, which is no position"
                raise TaskError(self.settings.address, message)
        return _valid(tuple(map(float, values)))

    def _announce_move(self, axes: dict[str, float]) -> None:
        for listener in self.when_moved:
            listener({_AXES.index(axis): at for axis, at in axes.items() if math.isfinite(at)})

    def _keep_position(self) -> None:
        self.revalidate()
        if self.position and (self.feed or self.animation):
            for axis, value in zip(_AXES, self.position, strict=False):
                if axis != "z" or "z" not in self._live_axes:
                    self._set(axis, value)

    def move(self, axes: dict[str, float]) -> None:
        if self.animation or self._live_axes:
            self._world.stage.reorder()
        self._keep_position()
        self.animation = None
        for axis, value in axes.items():
            self._set(axis, value)
        self.position = _valid(self._own_position())
        self._announce_move(axes)

    def animate(self, animation: Animation) -> None:
        self.animation = animation
        self._world.stage.reorder()

    def follow(self, feed: Feed | None, chain: Chain | None) -> None:
        before = self.feed, self.chain
        self._keep_position()
        self.feed, self.chain = feed, chain or self.chain
        try:
            self._world.stage.sort()
        except TaskError:  # A circle. If the operator asked for it, the run goes on as it was.
            self.feed, self.chain = before
            raise
        self.animation = None
        if chain is not None:
            self._announce_move(self._axes)
        self._world.stage.reorder()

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
        self._looks_that_may_be_missing = [field for field in live if field and field.checks]

    def is_invalid(self) -> bool:
        return self.position is None

    @property
    def can_lack_a_look(self) -> bool:
        return bool(self._looks_that_may_be_missing or self._lacks)

    def lacks_a_look(self) -> bool:
        """Whether a field other than its position has no value now. Cheap if nothing is missing."""
        if self._lacks and any(map(self._counts, self._lacks.values())):
            return True
        for live in self._looks_that_may_be_missing:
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

    def void(self) -> None:
        self.invalidated_at, self.position = self.position, None

    def revalidate(self) -> None:
        if self.invalidated_at:
            self.position, self.invalidated_at = self.invalidated_at, None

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

    def figures(self) -> tuple[Any, ...]:
        return self.drawing().outline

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

    def checkpoint(self) -> Callable[[], None]:
        """Returns what puts the target back as it is now."""
        kept = {key: dict(part) if type(part) is dict else part for key, part in vars(self).items()}
        return lambda: vars(self).update(kept)

    def contains(self, point: Point | None) -> bool:
        if point is None or (centre := self.position) is None:
            return False
        # Most ticks ask what the one before did.
        if (question := (point, centre, self.drawing())) != self._last_question:
            self._last_question = question
            self._last_answer = question[2].contains(centre, point)
        return self._last_answer

    def touches(self, other: "TargetState") -> bool:
        if self.position is None or other.position is None:
            return False
        if not other.settings.has_shape:
            return self.contains(other.position)
        drawing = self.drawing()
        return bool(drawing.outline) and drawing.overlaps(
            self.position, other.drawing(), other.position
        )

    def scene_item(self) -> SceneItem | None:
        figures = self._drawing and self._drawing.figures
        if not self.visible or self.position is None or not figures:
            return None
        clock, look = self._world.clock, self.look
        played = self.playback.elapsed(clock.active) if self.playback else self.movie_ticks
        return SceneItem(
            self.name,
            self.position,
            figures,
            look["opacity"],
            look["show_to"],
            played / clock.rate,
        )


def or_nan(read: Reader) -> Any:
    """A coordinate that has no value makes its target invalid."""
    try:
        return read()
    except MissingValueError:
        return math.nan


def _read_all(readers: list[Reader]) -> tuple[Any, ...]:
    return tuple(read() for read in readers)


def _valid(point: Point | None) -> Point | None:
    return point if point is not None and math.isfinite(sum(point)) else None
