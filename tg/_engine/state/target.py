"""One target during a run: where it is, what it follows and what it touches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tg._base.figures import Point, SceneItem
from tg._base.problems import Address
from tg._engine.base.animation import Animation
from tg._engine.base.errors import MissingValueError, TaskError, located
from tg._engine.state import plug_ins
from tg._engine.state.missing_values import expressions_of
from tg._engine.state.target_look import LiveField, TargetLook
from tg._expressions.compiler import Reader
from tg._model.kinds import PointMap, Target, Transform

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld

_AXES = Target.POSITION_FIELDS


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


class TargetState(TargetLook):
    def __init__(self, name: str, settings: Target, world: "EngineWorld") -> None:
        super().__init__(settings, world)
        self.name = name
        self.position: Point | None = None  # None while invalid.
        self.invalidated_at: Point | None = None  # Where it is, while only a look makes it invalid.
        self.animation: Animation | None = None
        self.when_moved: list[Callable[[dict[int, float]], None]] = []  # By axis.
        self.feed: Feed | None = None
        self.chain = Chain((), frozenset(), False)
        self._axes: dict[str, float] = {}
        self._live_axes: dict[str, LiveField] = {}
        self._last_question: object = None
        self._last_answer = False

    def bind(self) -> None:
        super().bind()
        self.feed = self.bind_feed(self.settings.input)
        self.chain = self.bind_chain(self.settings.transforms)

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
        world = self._world
        world.transformed |= {item.address: self.name for item in transforms}
        stages = tuple((plug_ins.bind(item, world, self), item.address) for item in transforms)
        found = [expression for item in transforms for expression in expressions_of(item)]
        has_memory = any(t.has_memory for t in transforms) or any(e.is_random for e in found)
        has_memory |= any(
            t.has_memory is None and plug_ins.is_guarded(t, world) for t in transforms
        )
        return Chain(stages, world.dependencies(found)[0], has_memory)

    def begin(self) -> None:
        self._evaluate_axes()
        self._announce_move(self._axes)
        self.step()

    def _set(self, attribute: str, value: Any) -> None:
        if attribute in _AXES:
            self._axes[attribute] = value
            self._live_axes.pop(attribute, None)
        else:
            super()._set(attribute, value)

    def _keep_live(self, attribute: str, live: LiveField) -> None:
        if attribute in _AXES:
            self._live_axes[attribute] = live
        else:
            super()._keep_live(attribute, live)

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

    def is_invalid(self) -> bool:
        return self.position is None

    def invalidate(self) -> None:
        self.invalidated_at, self.position = self.position, None

    def revalidate(self) -> None:
        if self.invalidated_at:
            self.position, self.invalidated_at = self.invalidated_at, None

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


def _valid(point: Point | None) -> Point | None:
    return point if point is not None and math.isfinite(sum(point)) else None
