"""Durations that are drawn on entering an epoch, and the `for` of conditions."""

from typing import TYPE_CHECKING

from tg._base.arrivals import Flip
from tg._base.problems import spell_address
from tg._engine.base.errors import MissingValueError
from tg._engine.state import plug_ins
from tg._engine.state.missing_values import expressions_of
from tg._model.kinds import Condition, Test
from tg._model.settings import field_specs

if TYPE_CHECKING:
    from tg._engine.state.world import EngineWorld

NEVER = 2**62  # In ticks.
_IF_UNKNOWN_S = 1.0


class Timer:
    """A duration in ticks, fixed for one stay in an epoch."""

    def __init__(self, world: "EngineWorld", item: Condition, attribute: str) -> None:
        self._world = world
        self._read = world.reader(item, attribute, is_strict=True)
        self._expressions = tuple(expressions_of(item, attribute))
        self._last_s = _IF_UNKNOWN_S
        self._is_expression = isinstance(getattr(item, attribute), str)
        self._label = spell_address((*item.address, field_specs(type(item))[attribute].key))
        self.awaits_flip = item.timer_origin == "flip"
        self.ticks = 0
        self.true_since: int | None = None

    def arm(self) -> None:
        self.true_since, missing = None, self._world.missing
        if (error := self.draw()) is None:
            return
        if self.ticks == NEVER:
            missing.warn(error, "it waits for the signal")
        else:
            missing.warn(error, f"it lasts {self._last_s:g} s")

    def draw(self) -> MissingValueError | None:
        """An input may come back while the epoch lasts, but a variable will not."""
        world, failure = self._world, None
        try:
            self._last_s = self._read()
        except MissingValueError as error:
            failure = error
            if not world.missing.variable_in(self._expressions):
                self.ticks = NEVER
                world.timers.waiting.append(self)
                return failure
        self.ticks = world.clock.ticks(self._last_s)
        if self._is_expression:
            world.log("duration", self._label, self._last_s)
        return failure


class Timers:
    def __init__(self, world: "EngineWorld") -> None:
        self._world = world
        self._unclaimed: list[Timer] = []
        self.waiting: list[Timer] = []  # For a lost signal to give their length.
        self.entry_tick = 0
        self.first_flip: int | None = None  # The active tick at which the epoch was first seen.

    def duration(self, item: Condition, attribute: str) -> Timer:
        """A timer for the condition that is being bound."""
        self._unclaimed.append(timer := Timer(self._world, item, attribute))
        return timer

    def claim(self) -> list[Timer]:
        timers, self._unclaimed = self._unclaimed, []
        return timers

    def note_entry(self) -> None:
        clock = self._world.clock
        clock.entered, self.entry_tick, self.first_flip = clock.active, clock.tick, None
        self.waiting.clear()

    def try_again(self) -> None:
        waiting, self.waiting = self.waiting, []
        for timer in waiting:
            timer.draw()

    def note_flip(self, flip: Flip) -> None:
        if self.first_flip is None and flip.shown_tick >= self.entry_tick:
            clock = self._world.clock
            ticks_ago = max(clock.tick - clock.ticks(flip.clock), 0)
            self.first_flip = max(clock.active - ticks_ago, clock.entered)

    def bind(self, condition: Condition) -> Test:
        """The condition's whole test, with its `for`."""
        test: Test = plug_ins.bind(condition, self._world)
        if condition.hold is None:
            return test
        timer, clock = self.duration(condition, "hold"), self._world.clock

        def held() -> bool:
            if not test():
                timer.true_since = None
                return False
            if timer.true_since is None:
                timer.true_since = clock.active
            return clock.active - timer.true_since >= timer.ticks

        return held
