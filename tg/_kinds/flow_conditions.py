"""Conditions on time, expressions, trials and other conditions."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from tg._engine.state.world import EngineWorld
from tg._files.scalars import Value
from tg._model import fields
from tg._model.kinds import Condition, Test, in_words, seconds_in_words
from tg._model.loading import LoadedTask
from tg._model.settings import FieldFault, walk


class Timeout(Condition):
    """A set time has passed in this epoch."""

    decided_by = "waiting"
    after: fields.Wait = Field(description="The wait, evaluated once after the epoch's events.")
    origin: Literal["entry", "flip"] = Field(
        "entry",
        alias="from",
        description="When the time starts. `flip` is the frame that first showed the epoch.",
    )

    @property
    def timer_origin(self) -> Literal["entry", "flip"]:
        return self.origin

    def words(self) -> str:
        return f"after {seconds_in_words(self.after)}" + " from flip" * (self.origin == "flip")

    def bind(self, world: EngineWorld) -> Test:
        timer, clock, timers = world.timers.duration(self, "after"), world.clock, world.timers
        if self.origin == "entry":
            return lambda: clock.active - clock.entered >= timer.ticks
        return lambda: (
            (flip := timers.first_flip) is not None and clock.active - flip >= timer.ticks
        )


class ExpressionTrue(Condition):
    """An expression is true."""

    wording = "{test}"
    decided_by = "nothing"  # If it is a constant. An expression is taken apart.
    test: fields.Flag = Field(description="The expression, which is evaluated on every tick.")

    @property
    def tested_expression(self) -> Value:
        return self.test

    def bind(self, world: EngineWorld) -> Test:
        return world.reader(self, "test")


def _remembers(condition: Condition) -> bool:
    parts = (part for part in walk(condition) if isinstance(part, Condition))
    return any(part.hold is not None or part.has_memory for part in parts)


class Group(Condition):
    of: list[Condition] = Field(description="The conditions to combine, each without `goto`.")

    @property
    def part_conditions(self) -> list[Condition]:
        return self.of

    def faults(self) -> Iterator[FieldFault]:
        if not self.of:
            yield "of", "list at least one condition"

    def words(self) -> str:
        parts = (f"({c.full_words()})" if isinstance(c, Group) else c.full_words() for c in self.of)
        return (" and " if self.needs_all_parts else " or ").join(parts) or "?"

    def bind(self, world: EngineWorld) -> Test:
        combine = all if self.needs_all_parts else any
        tests = [world.timers.bind(condition) for condition in self.of]
        # Memory must see every tick. The others may be skipped, so that one can guard the next.
        holding = [index for index, condition in enumerate(self.of) if _remembers(condition)]
        if not holding:
            return lambda: combine(test() for test in tests)

        def combined() -> bool:
            held = {index: tests[index]() for index in holding}
            return combine(held[i] if i in held else test() for i, test in enumerate(tests))

        return combined


class All(Group):
    """Every one of several conditions is true."""


class AnyOf(Group):
    """At least one of several conditions is true."""

    needs_all_parts = False


class _OfTrials(Condition):
    decided_by = "nothing"

    def report_problems(self, loaded: LoadedTask) -> None:
        if loaded.task.trials is None:
            message = "the task has no 'trials', so this is never true"
            loaded.source.warn(self.address, message, "never-true")


class TrialsDone(_OfTrials):
    """No row of `trials` is left, or every staircase is finished."""

    def report_problems(self, loaded: LoadedTask) -> None:
        super().report_problems(loaded)
        has_trials = loaded.task.trials and any(event.starts_trial for event in loaded.events)
        if has_trials and self.address[:-1] == ("always",) and not self.skip_in:
            message = "this is true as soon as the last trial starts, and so cuts it short"
            hint = "Test it in an epoch between trials, or let 'start_trial' end the run."
            loaded.source.warn(self.address, message, "cuts-last-trial", hint)

    def bind(self, world: EngineWorld) -> Test:
        return world.trials.is_done


class BlockDone(_OfTrials):
    """No row is left in the current block."""

    def bind(self, world: EngineWorld) -> Test:
        return world.trials.is_block_done


class AnimationDone(Condition):
    """A target is not being animated."""

    wording = "{target} has arrived"
    decided_by = "waiting"
    target: fields.TargetName = Field(description="The target whose animation is awaited.")

    def bind(self, world: EngineWorld) -> Test:
        target = world.targets[self.target]
        return lambda: target.animation is None


class MovieDone(Condition):
    """A movie is not playing, judged by its length."""

    wording = "{target} has ended"
    decided_by = "clock"
    needs_movie = True
    target: fields.TargetName = Field(description="The movie target whose end is awaited.")

    def bind(self, world: EngineWorld) -> Test:
        target, clock = world.targets[self.target], world.clock
        return lambda: target.playback is None or target.playback.is_done(clock.active)


class SoundDone(Condition):
    """A sound, tone or speech is not playing, judged by its length."""

    decided_by = "clock"
    sound: fields.SoundName | None = Field(None, description="The sound's `name`. By default all.")

    def words(self) -> str:
        return f"{in_words(self.sound or 'sound')} has ended"

    def bind(self, world: EngineWorld) -> Test:
        sounds, clock, wanted = world.sounds, world.clock, self.sound
        return lambda: all(
            progress.is_done(clock.active)
            for name, progress in sounds.items()
            if wanted in (None, name)
        )
