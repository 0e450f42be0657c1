"""The decoders that a task can declare. Checking a task imports this, so it imports no numpy."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from decoders._kinds.features import Features
from tg._base.arrivals import Unit
from tg._base.problems import BadValueError
from tg._engine.state.decoding import DecoderState
from tg._engine.state.world import World
from tg._files.scalars import Value, spell
from tg._model import fields, roles
from tg._model.kinds import Decoder, ordered_limits
from tg._model.settings import FieldFault, Settings, field_specs

if TYPE_CHECKING:
    from decoders._filters.base import Filter

UnitName = tuple[int, int | None]  # A channel, and one of its units or all of them.
_Span = Annotated[float | str, roles.NumberRole(unit="s", least=0, most=10)]
_Window = Annotated[float, roles.FixedNumberRole(unit="s", least=-10, most=10)]


@dataclass(frozen=True)
class UnitRole(roles.Role):
    def parse(self, written: Any) -> UnitName:
        match = re.fullmatch(
            r"(\d{1,9})(?::(\d{1,9}))?", spell(written) if isinstance(written, Value) else ""
        )
        if not match:
            raise BadValueError(
                f"must be a channel, as in 12, or a unit, as in 12:1, not {roles.describe(written)}"
            )
        return int(match[1]), None if match[2] is None else int(match[2])


def _is_named(unit: Unit, names: list[UnitName]) -> bool:
    return unit in names or (unit[0], None) in names


class Units(Settings):
    """Which units a filter is built on. A plain list stands for `only`."""

    min_rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=0)] = Field(
        0, description="Leave out units whose rate in the training data is below this."
    )
    only: list[Annotated[Any, UnitRole()]] | None = Field(
        None, description="Use only these channels (12) or units (12:1)."
    )
    leave_out: list[Annotated[Any, UnitRole()]] = Field(
        [], alias="except", description="Leave out these channels (12) or units (12:1)."
    )

    @classmethod
    def expand(cls, written: Any) -> Any:
        return written if isinstance(written, dict) else {"only": written}

    def lacking(self, units: Collection[Unit] | None) -> list[str]:
        """Those named under `only` that are not among these."""
        if units is None:
            return []
        there = {*units, *((channel, None) for channel, _ in units)}
        names = (name for name in self.only or () if name not in there)
        return [f"{channel}" if unit is None else f"{channel}:{unit}" for channel, unit in names]

    def allows(self, unit: Unit) -> bool:
        is_wanted = self.only is None or _is_named(unit, self.only)
        return is_wanted and not _is_named(unit, self.leave_out)


class Trainable(Decoder):
    """Its filters are built from blocks of training data."""

    units: Units = Field(default_factory=Units.model_construct)
    filter: fields.FilterFile | None = Field(
        None, description="The file of a saved filter to start with."
    )
    score: fields.VariableName | None = Field(
        None, description="A variable that receives each new filter's cross-validated score."
    )

    @property
    def width_s(self) -> float:
        """The length of time in which it counts spikes."""
        raise NotImplementedError

    def untrained(self, world: World) -> "Filter":
        raise NotImplementedError


class Moving(Decoder):
    """Its output is a position."""

    bin: Annotated[float, roles.FixedNumberRole(unit="s", least=0.001, most=10)] = Field(
        0.05, description="How often spikes are counted and the output is updated."
    )
    axes: list[Literal["x", "y", "z"]] = Field(["x", "y"], description="The axes that are decoded.")
    variables: list[fields.VariableName] = Field(
        [], description="Variables that receive the decoder's output, one for each axis."
    )
    gain: fields.Number = Field(
        1, description="The factor by which the decoded value is multiplied."
    )
    assist: fields.Fraction = Field(
        0, description="The computer's share of the control, from 0 to 1."
    )
    toward: fields.TargetName | None = Field(
        None, description="The target that is the goal, for assistance, ReFIT and adaptation."
    )

    @property
    def is_velocity(self) -> bool:
        return False

    @property
    def width_s(self) -> float:
        return self.bin

    def faults(self) -> Iterator[FieldFault]:
        if not self.axes or len(set(self.axes)) != len(self.axes):
            yield "axes", "list one to three different axes"
        elif self.variables and len(self.variables) != len(self.axes):
            yield "variables", f"list one variable for each of the {len(self.axes)} axes"
        if self.assist and self.toward is None:
            yield "assist", "'assist' needs 'toward': the target that the computer steers to"

    def bind(self, world: World) -> DecoderState:
        from decoders._live.movement import MovementState

        return MovementState(self, world)


class Featured(Moving):
    features: Features | None = Field(
        None,
        description="Features to decode in place of spikes. A unit is then a band, as in 12:70.",
    )

    @property
    def feature_recipe(self) -> dict[str, Any] | None:
        """All that decides a feature's value, as plain data."""
        if self.features is None:
            return None
        specs = field_specs(type(self.features)).values()
        values = {s.key: getattr(self.features, s.attribute) for s in specs}
        del values["note"], values["signal"]
        return {"type": self.features.kind, "bin": self.bin, **values}


class Learnt(Featured, Trainable):
    learns_direction: ClassVar[bool] = False
    train_on: fields.TargetName | None = Field(
        None, description="The target whose movement is learnt, unless `collect` names one."
    )

    @property
    def can_be_remote(self) -> bool:
        return self.features is None and not getattr(self, "adapt", None)


class Regression(Learnt):
    lag: _Span = Field(
        0, description="How far spikes are assumed to lead the movement. This delays the output."
    )

    def _bins(self, world: World, attribute: str) -> int:
        return round(float(world.reader(self, attribute)()) / self.bin)


class Linear(Regression):
    """A weighted sum of each unit's recent counts."""

    length: Annotated[float | str, roles.NumberRole(least=1, most=1000, whole=True)] = Field(
        20, description="How many bins of history the filter reads."
    )
    average: _Span = Field(0, description="The time over which estimates are averaged.")
    ridge: Annotated[float | str, roles.NumberRole(positive=True)] | None = Field(
        None, description="The strength of the ridge penalty. By default it is chosen in training."
    )

    def untrained(self, world: World) -> "Filter":
        from decoders._filters.linear import LinearFilter

        return LinearFilter(
            world.reader(self, "length")(),
            bin_width=self.bin,
            lag=self._bins(world, "lag"),
            average=max(self._bins(world, "average"), 1),
            ridge=world.reader(self, "ridge")(),
        )


class Kalman(Regression):
    """A Kalman filter."""

    control: Literal["position", "velocity"] = Field(
        "position", description="What is decoded. A velocity is integrated into a position."
    )
    adapt: fields.Seconds = Field(
        0, description="The half-life with which the filter keeps learning in use. 0 is off."
    )

    @property
    def is_velocity(self) -> bool:
        return self.control == "velocity"

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        if self.adapt and not (self.is_velocity and self.toward):
            yield (
                "adapt",
                "'adapt' needs 'control: velocity', and 'toward' to tell what is intended",
            )

    def untrained(self, world: World) -> "Filter":
        from decoders._filters.kalman import KalmanFilter

        return KalmanFilter(bin_width=self.bin, lag=self._bins(world, "lag"), control=self.control)


class Integrator(Moving):
    """A leaky integrator: a weighted sum of smoothed firing rates. It needs no training."""

    units: list[Annotated[Any, UnitRole()]] = Field(
        description="The channels (12) or units (12:1) to sum."
    )
    weights: list[fields.Number] = Field(
        [1], description="The output for one spike a second: one for all units, or one for each."
    )
    time_constant: Annotated[float | str, roles.NumberRole(unit="s", positive=True)] = Field(
        0.5, description="The time constant with which firing rates are smoothed."
    )
    offset: fields.Number = Field(0, description="The output when nothing fires.")
    min: fields.Number | None = Field(None, description="The least output.")
    max: fields.Number | None = Field(None, description="The greatest output.")
    axes: list[Literal["x", "y", "z"]] = Field(
        ["x"], description="The one axis along which the output moves."
    )

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        yield from ordered_limits(self.min, self.max, "max")
        if not self.units or len(self.weights) not in (1, len(self.units)):
            yield "weights", f"give one weight, or one for each of the {len(self.units)} units"
        if len(self.axes) > 1:
            yield "axes", "an integrator has one axis"

    def bind(self, world: World) -> DecoderState:
        from decoders._live.integrator import IntegratorState

        return IntegratorState(self, world)


class Classifier(Trainable):
    """Picks the likeliest class from the spikes in a window around a `classifier_state` event."""

    gives_position: ClassVar[bool] = False
    window_start: _Window = Field(
        0,
        alias="from",
        description="When spike counting starts, from the event. It may be negative.",
    )
    window_stop: _Window = Field(
        0.5, alias="to", description="When spike counting stops, from the event."
    )
    variable: fields.VariableName | None = Field(
        None, description="A variable that receives the likeliest class."
    )
    probability: fields.VariableName | None = Field(
        None, description="A variable that receives the likeliest class's probability."
    )
    classes: list[fields.Constant] = Field(
        [], description="The labels of the classes whose `probabilities` are wanted."
    )
    probabilities: list[fields.VariableName] = Field(
        [], description="Variables that receive the probabilities of `classes`, in order."
    )

    @property
    def width_s(self) -> float:
        return self.window_stop - self.window_start

    def faults(self) -> Iterator[FieldFault]:
        if self.width_s <= 0:
            yield "to", "the window must end after it begins"
        if len(self.classes) != len(self.probabilities):
            yield "probabilities", "list one variable for each label under 'classes'"

    def untrained(self, world: World) -> "Filter":
        from decoders._filters.classifier import MaximumLikelihood

        return MaximumLikelihood(bin_width=self.width_s)

    def bind(self, world: World) -> DecoderState:
        from decoders._live.choice import ChoiceState

        return ChoiceState(self, world)
