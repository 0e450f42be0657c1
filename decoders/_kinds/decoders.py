"""The decoders that a task can declare. Checking a task imports this, so it imports no numpy."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from decoders._kinds.features import Features
from decoders._training.units import UnitRole, Units
from tg._base.arrivals import Unit
from tg._engine.state.decoding import DecoderState
from tg._engine.state.world import EngineWorld
from tg._model import fields, roles
from tg._model.decoding import DecoderTraits
from tg._model.kinds import Decoder, ordered_limits
from tg._model.settings import FieldFault

if TYPE_CHECKING:
    from decoders._training.train import Recipe

Axes = list[Literal["x", "y", "z"]]
_Span = Annotated[float | str, roles.NumberRole(unit="s", least=0, most=10)]


class Trainable(Decoder):
    """Its filters are built from blocks of training data."""

    units: Units = Field(default_factory=Units.model_construct)
    filter: fields.FilterFile | None = Field(
        None, description="The file of a saved filter to start with."
    )
    score: fields.VariableName | None = Field(
        None, description="A variable that receives each new filter's cross-validated score."
    )

    def filter_settings(self, world: EngineWorld) -> dict[str, Any]:
        """The arguments of its `filter_class`, beside `bin_width`."""
        return {}

    def recipe(
        self,
        world: EngineWorld,
        available: Collection[Unit] | None = None,
        units: Units | None = None,
        *,
        refit: bool = False,
    ) -> "Recipe":
        """For a source with the `available` units. `units` replaces the decoder's own choice."""
        traits = self.traits
        start, stop = window = traits.window_s or (0, 0)
        untrained = self.filter_class()._make(
            self.kind, bin_width=traits.bin_s or stop - start, **self.filter_settings(world)
        )
        return self._recipe_class()(
            untrained,
            units or self.units,
            tuple(map("xyz".index, traits.axes)),
            window,
            available,
            refit,
            traits.feature_recipe,
            world.loaded.task.workspace.units,
        )

    def _recipe_class(self) -> "Callable[..., Recipe]":
        from decoders._training.train import Recipe

        return Recipe


def axis_faults(axes: Sequence[str], variables: Sequence[str]) -> Iterator[FieldFault]:
    if not axes or len(set(axes)) != len(axes):
        yield "axes", "list one to three different axes"
    elif variables and len(variables) != len(axes):
        yield "variables", f"list one variable for each of the {len(axes)} axes"


class Moving(Decoder):
    """Its output is a position."""

    bin: Annotated[float, roles.FixedNumberRole(unit="s", least=0.001, most=10)] = Field(
        0.05, description="How often spikes are counted and the output is updated."
    )
    axes: Axes = Field(["x", "y"], description="The axes that are decoded.")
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
    def traits(self) -> DecoderTraits:
        return DecoderTraits(
            "position",
            tuple(self.axes),
            tuple(self.variables),
            bin_s=self.bin,
            toward=self.toward,
            assist=self.assist,
        )

    def faults(self) -> Iterator[FieldFault]:
        yield from axis_faults(self.axes, self.variables)
        if self.assist and self.toward is None:
            yield "assist", "'assist' needs 'toward': the target that the computer steers to"

    def bind(self, world: EngineWorld) -> DecoderState:
        from decoders._live.movement import MovementState

        return MovementState(self, world)


class Featured(Moving):
    features: Features | None = Field(
        None,
        description="Features to decode in place of spikes. A unit is then a band, as in 12:70.",
    )

    @property
    def traits(self) -> DecoderTraits:
        return super().traits._replace(features=self.features)


class Learnt(Featured, Trainable):
    train_on: fields.TargetName | None = Field(
        None, description="The target whose movement is learnt, unless `collect` names one."
    )

    @property
    def traits(self) -> DecoderTraits:
        return super().traits._replace(is_trained=True, train_on=self.train_on)

    @property
    def can_be_remote(self) -> bool:
        return self.features is None


class Regression(Learnt):
    lag: _Span = Field(
        0, description="How far spikes are assumed to lead the movement. This delays the output."
    )

    def _bins(self, world: EngineWorld, attribute: str) -> int:
        return round(float(world.reader(self, attribute)()) / self.bin)


class Linear(Regression):
    """A weighted sum of each unit's recent counts."""

    filter_path = "decoders._filters.linear:LinearFilter"
    length: Annotated[float | str, roles.NumberRole(least=1, most=1000, whole=True)] = Field(
        20, description="How many bins of history the filter reads."
    )
    average: _Span = Field(0, description="The time over which estimates are averaged.")
    ridge: Annotated[float | str, roles.NumberRole(positive=True)] | None = Field(
        None, description="The strength of the ridge penalty. By default it is chosen in training."
    )

    def filter_settings(self, world: EngineWorld) -> dict[str, Any]:
        return {
            "length": world.reader(self, "length")(),
            "lag": self._bins(world, "lag"),
            "average": max(self._bins(world, "average"), 1),
            "ridge": world.reader(self, "ridge")(),
        }


class Kalman(Regression):
    """A Kalman filter."""

    filter_path = "decoders._filters.kalman:KalmanFilter"
    control: Literal["position", "velocity"] = Field(
        "position", description="What is decoded. A velocity is integrated into a position."
    )
    adapt: fields.Seconds = Field(
        0, description="The half-life with which the filter keeps learning in use. 0 is off."
    )

    @property
    def traits(self) -> DecoderTraits:
        learns = self.control == "velocity"  # Only a velocity can be inferred from a goal.
        return super().traits._replace(gives=self.control, can_refit=learns, can_adapt=learns)

    @property
    def can_be_remote(self) -> bool:
        return super().can_be_remote and not self.adapt

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        if self.adapt and not (self.traits.can_adapt and self.toward):
            message = "'adapt' needs 'control: velocity', and 'toward' to tell what is intended"
            yield "adapt", message

    def filter_settings(self, world: EngineWorld) -> dict[str, Any]:
        return {"lag": self._bins(world, "lag"), "control": self.control}


class Integrator(Moving):
    """A leaky integrator: a weighted sum of smoothed firing rates. It needs no training."""

    filter_path = "decoders._filters.integrator:LeakyIntegrator"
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
    axes: Axes = Field(["x"], description="The one axis along which the output moves.")

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        yield from ordered_limits(self.min, self.max, "max")
        if not self.units or len(self.weights) not in (1, len(self.units)):
            yield "weights", f"give one weight, or one for each of the {len(self.units)} units"
        if len(self.axes) > 1:
            yield "axes", "an integrator has one axis"

    def bind(self, world: EngineWorld) -> DecoderState:
        from decoders._live.integrator import IntegratorState

        return IntegratorState(self, world)
