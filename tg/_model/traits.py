"""What the kinds of a task declare to the engine, checker, rehearsal, editor and report.

Nothing outside a kind's own module asks which kind it has: it asks one of these. Each default is
safe for a kind that says nothing. They are private, and their names are unlikely ones for fields.
"""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from types import CodeType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from tg._base import registry
from tg._base.drawing import Drawing, take_apart
from tg._base.figures import Figure
from tg._base.problems import Address, BadValueError
from tg._files.scalars import Value, spell
from tg._model.roles import KeyRole, MediaRole, NameRole, NumberRole, PointsRole
from tg._model.settings import FieldSpec, Kind, field_specs

if TYPE_CHECKING:
    from tg._model.kinds import Condition
    from tg._model.loading import LoadedTask

# What can change a condition's truth within an epoch: the state of the subject's inputs, an edge of
# one, the clock, something that ends by itself (such as a timer or training), or nothing.
Decider = Literal["state", "edge", "clock", "waiting", "nothing"]
LevelState = Literal["high", "low", "rising", "falling", "changed"]
_SIZE = "length", 0  # The unit and the least value of a `fields.Size`.
_NOT_LOOK = "note", "input", "transforms"


class Describable(Kind):
    """A kind that can say what it does in a few plain words."""

    wording: ClassVar[str] = ""  # A format string over the fields.
    needs_movie: ClassVar[bool] = False  # The target that it names must be one.

    @classmethod
    def declaration_faults(cls) -> Iterator[str]:
        yield from super().declaration_faults()
        try:
            cls.wording.format_map(dict.fromkeys(cls.model_fields, "?"))
        except (LookupError, ValueError, AttributeError):
            yield f"the wording of {cls.__name__} may have only a field's bare name in braces"

    def words(self) -> str:
        specs = field_specs(type(self))
        values = {name: in_words(getattr(self, name)) for name in specs}
        if self.wording:
            return self.wording.format_map(values)
        required = (values[name] for name, spec in specs.items() if spec.required)
        return " ".join((self.kind.replace("_", " ") or "?", *required))

    def report_problems(self, loaded: "LoadedTask") -> None:
        """Tell `loaded.source` of problems that have a code or a hint of their own."""


def in_words(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(in_words, value))
    return spell(value) if isinstance(value, Value) else "?"


class TargetTraits(Kind):
    has_shape: ClassVar[bool] = False
    unscaled_fields: ClassVar[tuple[str, ...]] = ()  # Sizes that resizing leaves as they are.

    def figures(self, look: Mapping[str, Any], world: Any) -> Iterable[Figure]:
        return ()

    def goal_width(self, look: Mapping[str, float]) -> float:
        return 0.0

    @classmethod
    def look_specs(cls) -> list[FieldSpec]:
        """The fields that say where it is and how it looks."""
        return [spec for spec in field_specs(cls).values() if spec.key not in _NOT_LOOK]

    @classmethod
    def is_movie(cls) -> bool:
        """Whether `play` can play its `file`."""
        return "file" in _media_fields(cls, "movie")

    def scalable_values(self, look: Mapping[str, Any], world: Any) -> dict[str, Any]:
        """The lengths and points that resizing scales, by field."""
        return {
            spec.attribute: look[spec.attribute]
            for spec in self.look_specs()
            if isinstance(spec.role, PointsRole)
            or (isinstance(spec.role, NumberRole) and (spec.role.unit, spec.role.least) == _SIZE)
            if spec.attribute not in self.unscaled_fields and look[spec.attribute] is not None
        }

    def drawing_for(self, look: Mapping[str, Any], world: Any) -> Drawing:
        """Raises unless every display can draw it."""
        drawing = take_apart(self.figures(look, world))
        for figure in drawing.figures:
            for file in figure.files:
                self._require_loaded(file, look)
        return drawing

    def _require_loaded(self, file: str, look: Mapping[str, Any]) -> None:
        for name in _media_fields(type(self), "image", "movie") if file else ():
            if file in (look[name] if isinstance(look[name], tuple) else (look[name],)):
                return
        message = f"the picture '{file}' is in none of the shape's image or movie fields"
        hint = "Declare a field as fields.ImageFile, so that its file is loaded before the run."
        raise BadValueError(message, hint, "bad-figure")


@cache
def _media_fields(declaration: type[Kind], *media: str) -> list[str]:
    specs = field_specs(declaration).items()
    return [name for name, s in specs if isinstance(s.role, MediaRole) and s.role.medium in media]


class TransformTraits(Describable):
    over_time: ClassVar[Literal["integral", "derivative"] | None] = None  # What it gives its input.
    is_harmless_twice: ClassVar[bool] = False  # As when a decoder has learnt it, and it is kept.
    settles_in_s: ClassVar[float] = 5.0  # With memory: how long it can hide a change of its input.


class RegionTest(NamedTuple):
    """A test of whether a target is in a region."""

    target: str
    region: str
    wants_inside: bool = True
    counts_overlap: bool = False  # The target's shape counts, and not just its centre.


class ConditionTraits(Describable):
    decided_by: ClassVar[Decider | None] = None  # If None, rehearsal goes by its fields.
    is_foreseeable: ClassVar[bool] = True  # If it is the same now and later, it is so in between.
    needs_all_parts: ClassVar[bool] = True  # Or else any one of its parts makes it true.
    tests_signal: ClassVar[bool] = False  # It is true when a signal or a device is lost.
    tests_failed_training: ClassVar[bool] = False

    @classmethod
    def unfit_keys(cls, written: Mapping[str, Any], address: Address) -> set[str]:
        if len(address) == 2:  # Under `always`.
            return set()
        if len(address) == 4 and address[2] == "conditions":
            return {"except"}
        return {"except", "goto", "for"} if "events" in address[2:3] else {"except", "goto"}

    @property
    def part_conditions(self) -> "list[Condition]":
        """If it only joins other conditions by `and` or by `or`, those."""
        return []

    @property
    def timer_origin(self) -> Literal["entry", "flip"] | None:
        """If it only waits for the seconds in its field `after`, from when they count."""
        return None

    @property
    def tested_expression(self) -> Value | None:
        """If it only tests a constant or an expression, that."""
        return None

    @property
    def region_test(self) -> RegionTest | None:
        return None

    @property
    def level_test(self) -> tuple[str, LevelState] | None:
        """If it only tests a digital input or a button: its channel, and the level or edge."""
        return None

    @property
    def faulty_device(self) -> str | None:
        """If it tests for faults, a device whose fault makes it true."""
        return None

    @property
    def is_key_press(self) -> bool:
        return self.has_role(KeyRole())

    def follows_from(self, other: "Condition") -> bool:
        """Whether its test is sure to be true in a tick in which a different test is."""
        return False


def _drives_line(code: CodeType) -> bool:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return bool({"pulse", "set_level"} & {*code.co_names}) or any(map(_drives_line, inner))


class EventTraits(Describable):
    is_command: ClassVar[bool] = False
    drives_outputs: ClassVar[bool | None] = None
    starts_trial: ClassVar[bool] = False
    ends_trial: ClassVar[bool] = False
    # What it asks of its line. A level or a code is in `value`, and a length in `duration`.
    line_action: ClassVar[Literal["level", "pulse", "code", "text"] | None] = None
    target_fields: ClassVar[tuple[str, ...]] = ()  # Those that it can set in its target.
    moves_target: ClassVar[bool] = False
    is_previewed: ClassVar[bool] = False  # The editor does it to show how an epoch looks.
    collects_training_data: ClassVar[bool] = False

    @classmethod
    def may_drive_outputs(cls) -> bool:
        if cls.drives_outputs is not None:
            return cls.drives_outputs
        names = any(isinstance(spec.role, NameRole) for spec in field_specs(cls).values())
        # A plug-in may name its line in its code.
        own = (vars(base).values() for base in cls.__mro__ if registry.is_plug_in(base.__module__))
        methods = (m.__code__ for members in own for m in members if inspect.isfunction(m))
        return cls.has_role(NameRole("line")) or not names or any(map(_drives_line, methods))

    @property
    def trial_outcome(self) -> str | None:
        """If it ends the trial, the outcome as written, which may hold expressions."""
        return None

    @property
    def driven_line(self) -> str | None:
        return next(iter(self.names_of("line")), None)

    @property
    def played_sound(self) -> str | None:
        """If it plays a sound, the name that the task gives that, or ""."""
        return None

    @property
    def changed_target(self) -> str | None:
        return None

    def target_changes(self) -> dict[str, Any]:
        """The fields that it sets in its target, with their values as written."""
        written = ((name, getattr(self, name)) for name in self.target_fields)
        return {name: value for name, value in written if value is not None}
