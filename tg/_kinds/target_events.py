"""Events that act on a target."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import Field

from tg._base.problems import BadValueError
from tg._engine.base.animation import Animation, Polyline, Progress
from tg._engine.base.errors import MissingValueError
from tg._engine.base.requests import PlaySound, StopPlaying
from tg._engine.state.target import or_nan
from tg._engine.state.world import EngineWorld
from tg._expressions.functions import as_text
from tg._model import fields, roles
from tg._model.kinds import Action, Event, Target, Transform, in_words
from tg._model.loading import LoadedTask
from tg._model.settings import FieldFault, field_specs
from tg._model.task import Task


class TargetEvent(Event):
    target: fields.TargetName = Field(description="The target on which the event acts.")

    @property
    def changed_target(self) -> str:
        return self.target


def _detail(target: str, values: dict[str, Any]) -> str:
    def spelt(value: Any) -> str:
        return "#{:02x}{:02x}{:02x}".format(*value) if isinstance(value, tuple) else as_text(value)

    return " ".join((target, *(f"{key}={spelt(value)}" for key, value in values.items())))


class Show(TargetEvent):
    """Make a target visible."""

    is_command = True
    is_previewed = True
    makes_visible: ClassVar[bool] = True

    def target_changes(self) -> dict[str, Any]:
        return {"visible": self.makes_visible}

    def bind(self, world: EngineWorld) -> Action:
        def act() -> str:
            world.targets[self.target].show(self.makes_visible)
            return self.target

        return act


class Hide(Show):
    """Make a target invisible. Conditions can still use it."""

    makes_visible = False


class Move(TargetEvent):
    """Put a target somewhere, ending any animation. An axis that is left out stays as it is."""

    is_command = True
    is_previewed = True
    moves_target = True
    target_fields = Target.POSITION_FIELDS
    first_values = ("x", 0), ("y", 0)
    x: fields.Coordinate | None = Field(None, description="The new x, rightwards from the centre.")
    y: fields.Coordinate | None = Field(None, description="The new y, upwards from the centre.")
    z: fields.Coordinate | None = Field(None, description="The new z, which is depth.")

    def faults(self) -> Iterator[FieldFault]:
        if not self.target_changes():
            yield "", "give 'x', 'y' or 'z'"

    def bind(self, world: EngineWorld) -> Action:
        readers = {axis: world.reader(self, axis) for axis in self.target_changes()}

        def act() -> str:
            axes = {axis: or_nan(read) for axis, read in readers.items()}
            world.targets[self.target].move(axes)
            return _detail(self.target, axes)

        return act


class Look(TargetEvent):
    """Change how a target looks. Give any of the fields that its shape has."""

    is_command = True
    is_previewed = True
    first_values = (("color", "red"),)
    color: fields.Color | None = Field(None, description="The target's new colour.")
    opacity: fields.Fraction | None = Field(None, description="The target's new opacity.")
    radius: fields.Size | None = Field(None, description="The target's new radius.")
    width: fields.Size | None = Field(None, description="The target's new width.")
    height: fields.Size | None = Field(None, description="The target's new height.")
    thickness: fields.Size | None = Field(None, description="The target's new thickness.")
    rotation: fields.Degrees | None = Field(None, description="The target's new rotation.")
    layer: fields.Number | None = Field(None, description="The target's new layer.")
    text: fields.Text | None = Field(None, description="The target's new text.")
    value: fields.Reading | None = Field(None, description="A meter's new value.")
    file: fields.PictureFile | None = Field(None, description="The new image or movie file.")

    def faults(self) -> Iterator[FieldFault]:
        if not self.target_changes():
            yield "", "give something to change, such as 'color'"

    def words(self) -> str:
        changes = (f"{name} {in_words(value)}" for name, value in self.target_changes().items())
        return f"give {in_words(self.target)} {', '.join(changes) or '?'}"

    def bind(self, world: EngineWorld) -> Action:
        readers = {name: world.reader(self, name) for name in self.target_changes()}

        def act() -> str:
            target, values = world.targets[self.target], {}
            for name, read in readers.items():
                try:
                    values[name] = read()
                except MissingValueError as error:
                    values[name] = error
            for name, value in values.items():
                if isinstance(value, MissingValueError):
                    target.lack(name, value.cause)
                    values[name] = math.nan
                else:
                    target.restyle(name, value)
            return _detail(self.target, values)

        return act


Look.target_fields = tuple(n for n in field_specs(Look) if n not in field_specs(TargetEvent))


class Follow(TargetEvent):
    """Switch what a target follows."""

    is_command = True
    needs_valid_signals = False  # `assist` is read long after the event.
    moves_target = True
    target_fields = ("input",)
    input: fields.Source | None = Field(
        None, description="What to follow, as in a target's `input`. If none, the target stays put."
    )
    transforms: list[Transform] | None = Field(
        None, description="The target's new transforms. By default it keeps those that it has."
    )
    assist: fields.Fraction | None = Field(
        None, description="The computer's share of a decoder's control. An expression stays live."
    )
    toward: fields.TargetName | None = Field(None, description="The target that `assist` aims at.")

    def target_changes(self) -> dict[str, Any]:
        return {"input": self.input}

    def check_against(self, task: Task) -> Iterator[FieldFault]:
        decoder = task.decoders.get(self.input) if isinstance(self.input, str) else None
        for key in ("assist", "toward") if decoder is None else ():
            if getattr(self, key) is not None:
                yield key, f"'{key}' is for following a decoder, and this is none"
        if decoder and self.assist and not (self.toward or decoder.traits.toward):
            yield "assist", "'assist' needs 'toward': the target that the computer steers to"

    def warn_against(self, loaded: LoadedTask) -> Iterator[FieldFault]:
        decoder = loaded.task.decoders.get(str(self.input))
        target = loaded.task.targets.get(self.target)
        is_learnt = decoder is not None and decoder.traits.train_on == self.target
        if target and self.transforms is None and is_learnt:
            for kind in {t.kind for t in target.transforms if not t.is_harmless_twice}:
                advice = "give 'transforms' here, or train on a target without it"
                fault = f"'{kind}' is learnt by the decoder and then applied again"
                yield "input", f"{fault}: {advice}"

    def words(self) -> str:
        source = "nothing" if self.input is None else in_words(self.input)
        return f"{in_words(self.target)} follows {source}"

    def bind(self, world: EngineWorld) -> Action:
        target = world.targets[self.target]
        feed = target.bind_feed(self.input)
        chain = None if self.transforms is None else target.bind_chain(self.transforms)
        words = self.words()
        decoder = world.decoders.get(feed.input or "") if feed else None
        assist = None if self.assist is None else world.reader(self, "assist")

        def act() -> str:
            if decoder:
                decoder.hand_over(target, assist, self.toward)
            target.follow(feed, chain)
            return words

        return act


class Animate(TargetEvent):
    """Move a target from where it is through the points of a path."""

    is_command = True
    moves_target = True
    first_values = (("duration", 1),)
    path: fields.Path = Field(description="Points [x, y] or [x, y, z], joined by straight lines.")
    duration: fields.Seconds | None = Field(None, description="How long the whole path takes.")
    speed: Annotated[float | str, roles.NumberRole(unit="length/s", positive=True)] | None = Field(
        None, description="The speed along the path, in place of `duration`."
    )
    smooth: fields.Flag = Field(False, description="Start and stop gently (minimum jerk).")
    loop: fields.Flag = Field(False, description="Return to the start and go round for ever.")

    def faults(self) -> Iterator[FieldFault]:
        return self.one_of("duration", "speed")

    def words(self) -> str:
        return f"animate {in_words(self.target)}"

    def bind(self, world: EngineWorld) -> Action:
        target, clock = world.targets[self.target], world.clock
        path, duration, speed, smooth, loop = (
            world.reader(self, name) for name in ("path", "duration", "speed", "smooth", "loop")
        )

        def act() -> str:
            points, loops = list(path()), loop()
            start = target.position or target.invalidated_at or points[0]
            route = Polyline([start, *points, start] if loops else [start, *points])
            seconds = route.length / speed() if self.duration is None else duration()
            progress = Progress(clock.active, clock.ticks(seconds), loops)
            target.animate(Animation(route, progress, smooth()))
            return _detail(self.target, {"duration": seconds})

        return act


def _soundtrack(target: str) -> str:
    return f"movie {target}"


class Play(TargetEvent):
    """Show a movie target and play it from its start."""

    needs_movie = True
    loop: fields.Flag = Field(False, description="Start the movie again whenever it ends.")
    volume: fields.Fraction = Field(1, description="The volume of the movie's sound track.")

    def bind(self, world: EngineWorld) -> Action:
        target, clock = world.targets[self.target], world.clock
        loop, volume = world.reader(self, "loop"), world.reader(self, "volume")

        def act() -> str:
            target.whole_drawing()  # Brings its file up to date.
            if "file" not in target.look:
                raise BadValueError(f"'{self.target}' is not a movie", code="not-a-movie")
            file, loops, loudness = target.look["file"], loop(), volume()
            target.playback = Progress(clock.active, clock.ticks(world.media(file).seconds), loops)
            target.show(True)
            world.requests.append(PlaySound(_soundtrack(self.target), file, loudness, loops))
            return _detail(self.target, {"file": file})

        return act


class Stop(TargetEvent):
    """Stop a target's movie or animation where it is."""

    def bind(self, world: EngineWorld) -> Action:
        target = world.targets[self.target]

        def act() -> str:
            if target.playback:
                target.movie_ticks = target.playback.elapsed(world.clock.active)
                target.playback = None
                world.requests.append(StopPlaying(_soundtrack(self.target)))
            if target.animation:
                target.move({})
            return self.target

        return act
