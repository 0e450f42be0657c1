"""The families of things that a task is made of. A plug-in subclasses one of them."""

import math
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from tg._base.figures import Figure, Point
from tg._files.scalars import Value
from tg._model import fields
from tg._model.decoding import DecoderTraits
from tg._model.settings import FieldFault, Kind, uses, walk
from tg._model.traits import ConditionTraits, EventTraits, TargetTraits, TransformTraits
from tg._model.traits import Describable as Describable
from tg._model.traits import in_words as in_words
from tg._model.world import World

if TYPE_CHECKING:
    _World = Any  # So that a built-in kind may ask for the engine's whole world.
else:
    _World = World

END = "end"  # What `goto` names to end the run.

Test = Callable[[], bool]
Action = Callable[[], Value | None]  # Returns what it did, for the log.
PointMap = Callable[[Point | None], Point | None]  # None is an invalid position.
Spoken, Stage = Describable, PointMap  # Their first names, which plug-ins may import.


def seconds_in_words(value: object) -> str:
    return f"{value:g} s" if isinstance(value, int | float) else in_words(value)


class Transform(TransformTraits):
    """One step between what a target follows and where it is: `{type: NAME}` in `transforms`.

    Declare its fields with the types in `fields`, and write `bind`. It is called once in a tick.
    With `has_memory = False` it is called after each event too, so that the target follows at once.
    With `True`, rehearsal takes it to leave a point that stands still as it is, as smoothing does.
    """

    family = "transforms"
    tag = "type"
    noun = "transform"
    needs_valid_signals = True
    has_memory: ClassVar[bool | None] = None

    def bind(self, world: _World, target: Any) -> PointMap:
        """Called once, before the run. Returns a function from each point to the next step's.

        A point is (x, y) or (x, y, z) in the workspace's units, or None while it is invalid.
        `target.name` names the target that is being placed. The result may be a list or an array,
        and is invalid if it has a NaN.
        """
        raise NotImplementedError(f"{type(self).__name__} must define bind(self, world, target)")


class Target(TargetTraits):
    """A target that is only a position: nothing is drawn."""

    family = "shapes"
    tag = "shape"
    noun = "shape"
    needs_valid_signals = True
    default_kind = "none"
    POSITION_FIELDS: ClassVar[tuple[str, ...]] = ("x", "y", "z")

    x: fields.Coordinate = Field(0, description="The target's x, rightwards from the centre.")
    y: fields.Coordinate = Field(0, description="The target's y, upwards from the centre.")
    z: fields.Coordinate | None = Field(None, description="The target's depth, if it has one.")
    visible: fields.Flag = Field(True, description="Whether the target is drawn.")
    input: fields.Source | None = Field(
        None, description="What the target follows: an input, another target, or 2 or 3 variables."
    )
    transforms: list[Transform] = Field(
        [], description="Transforms applied in order to the position that the target follows."
    )


class Shape(Target):
    """A target that is drawn: `{shape: NAME}`.

    Declare its fields with the types in `fields`, and write `figures`. TG adds `x`, `y`, `z`,
    `visible`, `input`, `transforms`, `opacity`, `layer` and `show_to`. A `look` event can change
    the fields that it has too, such as `color`, `radius` and `rotation`. The editor resizes a shape
    by its `Size` and `Corners` fields.
    """

    has_shape = True

    opacity: fields.Fraction = Field(1, description="The opacity, from 0 (clear) to 1 (solid).")
    layer: fields.Number = Field(
        0, description="Higher layers cover lower ones. Within a layer, later targets are on top."
    )
    show_to: Literal["both", "subject", "operator"] = Field(
        "both", description="Whose screen shows the target."
    )

    def figures(self, look: Mapping[str, Any], world: _World) -> Iterable[Figure]:
        """What is drawn, the rearmost first, and what `inside` and `touching` test.

        It is called again only when a field's value changes, so it must depend on `look` alone.
        For a shape that changes by itself, give a field an expression such as `time`.

        Args:
            look: Each field's present value, by name. Expressions are evaluated, lengths are in
                the workspace's units, and a colour is (red, green, blue) from 0 to 255.
            world: The run. A shape of your own has no need of it.
        """
        raise NotImplementedError(f"the shape {type(self).__name__} must define figures()")

    def goal_width(self, look: Mapping[str, float]) -> float:
        """Optional. Its width as the goal of a reach, for the report's throughput. NaN if unknown.

        Args:
            look: Each numeric field's value, by name, or NaN where the report cannot tell it.
        """
        return math.nan


class Condition(ConditionTraits):
    """A test that ends an epoch or guards an event: `{when: NAME}`.

    Declare its fields with the types in `fields`, and write `bind`. TG adds `for`, `goto` and
    `except`. `wording`, such as "{target} beyond {x}", gives its words in the graph and the log.
    If it remembers earlier ticks, set `has_memory = True`: `all` and `any` then never skip it.
    """

    family = "conditions"
    tag = "when"
    noun = "condition"
    has_memory: ClassVar[bool] = False

    hold: fields.Wait | None = Field(
        None, alias="for", description="How long the condition must be true without a break."
    )
    goto: fields.EpochName | None = Field(None, description="The epoch to enter if true, or `end`.")
    skip_in: list[fields.EpochName] = Field(
        [], alias="except", description="Epochs in which this `always` condition is skipped."
    )

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"when": "expression", "test": written} if isinstance(written, Value) else written

    @property
    def is_momentary(self) -> bool:
        """Whether it is true for single ticks only, so that `for` cannot be met."""
        return False

    def bind(self, world: _World) -> Test:
        """Called before the run. Returns a function that says whether it is true in this tick.

        That function must change nothing but its own memory: rehearsal also calls it to try out
        inputs. It is called only during its epoch, and its memory is kept for the next visit, which
        shows as a gap in `world.time`. None counts as false.
        """
        raise NotImplementedError(f"{type(self).__name__} must define bind(self, world)")

    def bind_distance(self, world: _World) -> Callable[[], float] | None:
        """Optional. Returns a function that says how far it is from true, in any unit.

        The number falls as the condition comes nearer, and is 0 or less once it is true. Rehearsal
        follows it. Without it rehearsal tries inputs at random, and may miss a very narrow test.
        """
        return None

    def names_read(self) -> set[str]:
        """The targets, inputs and variables that it reads: by default, those in its fields."""
        return {name for item in walk(self) for use in uses(item) for name in use.names_read()}

    def full_words(self) -> str:
        held = "" if self.hold is None else f" for {seconds_in_words(self.hold)}"
        return self.words() + held


class Event(EventTraits):
    """Something that happens on entering an epoch: `{do: NAME}`.

    Declare its fields with the types in `fields`, and write `bind`. TG adds `if`. These class
    attributes are optional:

    - `wording`, such as "give {ml} ml", gives its words in the graph.
    - `is_command = True` lets the operator and clients give it during a run.
    - `drives_outputs` says whether it may reward or signal. Stop after trial waits for such an
      event, and a pause refuses it. By default it may if it has a `LineName` field, if its methods
      call `pulse` or `set_level`, or if no field names anything else, such as a variable.
    """

    family = "events"
    tag = "do"
    noun = "event"
    needs_valid_signals = True

    guard: Condition | None = Field(
        None, alias="if", description="Do the event only if this expression or condition is true."
    )

    def bind(self, world: _World) -> Action:
        """Called once, before the run. Returns a function that does the event, without waiting.

        What that function returns, a number, text or None, is the event's value in events.tsv.
        """
        raise NotImplementedError(f"{type(self).__name__} must define bind(self, world)")

    def leave_out(self, world: _World) -> str:
        """Called in place of the action if a field has no value. Says what came of it."""
        return "the event is left out"

    def full_words(self) -> str:
        return self.words() + (f" if {self.guard.full_words()}" if self.guard else "")


class Decoder(Kind):
    """Turns neural signals into an input."""

    family = "decoders"
    tag = "type"
    noun = "decoder"
    gives_position: ClassVar[bool] = True
    filter_path: ClassVar[str] = ""  # As "module:Class", so that checking a task imports no numpy.

    @property
    def traits(self) -> DecoderTraits:
        return DecoderTraits("position" if self.gives_position else "class")

    @classmethod
    def filter_class(cls) -> Any:
        """The `decoders.Filter` that it builds and loads, or None."""
        return pkgutil.resolve_name(cls.filter_path) if cls.filter_path else None

    @property
    def can_be_remote(self) -> bool:
        """Whether `tg relay` can run its filters."""
        return False

    def bind(self, world: _World) -> Any:
        """Returns its state during the run, which is the engine's `DecoderState`."""
        raise NotImplementedError


def ordered_limits(low: object, high: object, key: str) -> Iterator[FieldFault]:
    if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
        yield key, f"'{key}' is {high:g}, which is below the lower limit {low:g}"
