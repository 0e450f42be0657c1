"""The families of things that a task is made of. A plug-in subclasses one of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from tg._base.figures import Figure, Point
from tg._files.scalars import Value, spell
from tg._model import fields
from tg._model.settings import FieldFault, Kind, field_specs

if TYPE_CHECKING:
    from tg._engine.state.decoding import DecoderState
    from tg._engine.state.target import TargetState
    from tg._engine.state.world import World

END = "end"  # What `goto` names to end the run.

Test = Callable[[], bool]
Action = Callable[[], Value | None]  # Returns what it did, for the log.
PointMap = Callable[[Point | None], Point | None]  # None is an invalid position.


class Describable(Kind):
    """A kind that can say what it does in a few plain words."""

    wording: ClassVar[str] = ""  # A format string over the fields.

    def words(self) -> str:
        specs = field_specs(type(self))
        values = {name: in_words(getattr(self, name)) for name in specs}
        if self.wording:
            return self.wording.format_map(values)
        required = (values[name] for name, spec in specs.items() if spec.required)
        return " ".join((self.kind.replace("_", " ") or "?", *required))


def in_words(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(in_words, value))
    return spell(value) if isinstance(value, Value) else "?"


def seconds_in_words(value: object) -> str:
    return f"{value:g} s" if isinstance(value, int | float) else in_words(value)


class Transform(Describable):
    """One step between a target's source and its position."""

    family = "transforms"
    tag = "type"
    noun = "transform"
    needs_valid_signals = True
    has_memory: ClassVar[bool] = False  # If so, its stage is called exactly once in a tick.

    def bind(self, world: "World", target: "TargetState") -> PointMap:
        raise NotImplementedError


class Target(Kind):
    """A target that is only a position: nothing is drawn."""

    family = "shapes"
    tag = "shape"
    noun = "shape"
    needs_valid_signals = True
    default_kind = "none"
    POSITION_FIELDS: ClassVar[tuple[str, ...]] = ("x", "y", "z")
    has_shape: ClassVar[bool] = False

    x: fields.Coordinate = Field(
        0, description="The target's position, rightwards from the centre."
    )
    y: fields.Coordinate = Field(0, description="The target's position, upwards from the centre.")
    z: fields.Coordinate | None = Field(
        None, description="The target's position in depth, if it has one."
    )
    visible: fields.Flag = Field(True, description="Whether the target is drawn.")
    input: fields.Source | None = Field(
        None, description="What the target follows: an input, another target, or 2 or 3 variables."
    )
    transforms: list[Transform] = Field(
        [], description="Transforms applied in order to the position that the target follows."
    )

    def figures(self, look: Mapping[str, Any], world: "World") -> tuple[Figure, ...]:
        """What to draw and to hit-test, around the origin. `look` has each field's value now."""
        return ()


class Shape(Target):
    """A target that can be drawn."""

    has_shape = True

    opacity: fields.Fraction = Field(
        1, description="The target's opacity, from 0 (clear) to 1 (solid)."
    )
    layer: fields.Number = Field(
        0, description="Higher layers cover lower ones. Within a layer, later targets are on top."
    )
    show_to: Literal["both", "subject", "operator"] = Field(
        "both", description="Whose screen shows the target."
    )


class Condition(Describable):
    """A test that ends an epoch."""

    family = "conditions"
    tag = "when"
    noun = "condition"

    hold: fields.Wait | None = Field(
        None, alias="for", description="How long the condition must be true without a break."
    )
    goto: fields.EpochName | None = Field(
        None, description="The epoch to enter when the condition is true, or `end`."
    )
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

    def bind(self, world: "World") -> Test:
        """A test for this tick alone. The engine takes care of `for`."""
        raise NotImplementedError

    def full_words(self) -> str:
        held = "" if self.hold is None else f" for {seconds_in_words(self.hold)}"
        return self.words() + held


class Event(Describable):
    """Something that happens on entering an epoch."""

    family = "events"
    tag = "do"
    noun = "event"
    needs_valid_signals = True
    is_command: ClassVar[bool] = False  # The operator may give it during a run.

    guard: Condition | None = Field(
        None,
        alias="if",
        description="The event happens only if this expression or condition is true.",
    )

    def bind(self, world: "World") -> Action:
        raise NotImplementedError

    def leave_out(self, world: "World") -> str:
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

    @property
    def can_be_remote(self) -> bool:
        """Whether `tg relay` can run its filters."""
        return False

    def bind(self, world: "World") -> "DecoderState":
        raise NotImplementedError


def ordered_limits(low: object, high: object, key: str) -> Iterator[FieldFault]:
    if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
        yield key, f"'{key}' is {high:g}, which is below the lower limit {low:g}"
