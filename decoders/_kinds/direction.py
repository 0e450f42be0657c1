"""Decoders whose output is a direction or a weighted sum. This imports no numpy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from decoders._kinds.decoders import Axes, Featured, Learnt
from decoders._kinds.events import DecoderCommand
from decoders._training.units import UnitRole, Units
from tg._engine.state.decoding import DecoderState
from tg._engine.state.world import EngineWorld
from tg._model import fields, roles
from tg._model.decoding import DecoderTraits
from tg._model.settings import FieldFault

if TYPE_CHECKING:
    from decoders._training.train import Recipe

_Unit = Annotated[Any, UnitRole()]
_WEIGHTS = "The weights for {}: one for all units, or one for each."


class Directional(Learnt):
    """It learns the direction from `train_on` to `toward`, or with no goal its own direction."""

    speed: Annotated[float | str, roles.NumberRole(unit="length/s", positive=True)] | None = Field(
        None,
        description="The speed for an output of 1. By default a quarter of the workspace's width "
        "a second.",
    )

    @property
    def traits(self) -> DecoderTraits:
        return super().traits._replace(gives="velocity")

    def bind(self, world: EngineWorld) -> DecoderState:
        from decoders._live.movement import MovementState

        speed = world.reader(self, "speed", world.loaded.task.workspace.width / 4)
        return MovementState(self, world, speed)


class Tuned(Directional):
    threshold: Annotated[float, roles.FixedNumberRole(least=0, most=1)] | None = Field(
        None,
        description="The least R² of a unit that is used. By default one that chance rarely gives.",
    )
    share_of_best: Annotated[float, roles.FixedNumberRole(least=0, most=1)] = Field(
        0, description="With no `threshold`, a unit's R² must also reach this share of the best."
    )

    def filter_settings(self, world: EngineWorld) -> dict[str, Any]:
        return {"threshold": self.threshold, "share_of_best": self.share_of_best}


class Population(Tuned):
    """The population vector: each tuned unit votes along its preferred direction."""

    filter_path = "decoders._filters.direction:PopulationVector"


class OptimalLinear(Tuned):
    """The optimal linear estimator, which allows for uneven directions and shared noise."""

    filter_path = "decoders._filters.direction:OptimalLinearEstimator"


class PushAndPull(Directional):
    """The mean rate of the `push` units minus that of the `pull` units, scaled to unit variance."""

    filter_path = "decoders._filters.push_pull:PushPull"
    push: list[_Unit] = Field(
        description="The channels (12) or units (12:1) whose firing raises the output."
    )
    pull: list[_Unit] = Field(
        description="The channels (12) or units (12:1) whose firing lowers the output."
    )
    axes: Axes = Field(["y"], description="The one axis along which the output moves.")

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        if len(self.axes) > 1:
            yield "axes", "push-pull has one axis"
        if not (self.push or self.pull) or set(self.push) & set(self.pull):
            yield "pull", "'push' and 'pull' must name different units"

    def _recipe_class(self) -> "Callable[..., Recipe]":
        from decoders._training.push_pull import PushPullRecipe

        sides = tuple(Units.model_construct(only=side) for side in (self.push, self.pull))
        return partial(PushPullRecipe, sides=sides)


class Weights(Featured):
    """A weighted sum of firing rates or features, set by hand. It needs no training."""

    units: list[_Unit] = Field(
        description="The units (12:1) to sum. A channel (12) is the mean of its units."
    )
    x: list[fields.Number] = Field([], description=_WEIGHTS.format("x"))
    y: list[fields.Number] = Field([], description=_WEIGHTS.format("y"))
    z: list[fields.Number] = Field([], description=_WEIGHTS.format("z"))
    offset: fields.Number = Field(
        0, description="A constant that is added to the sum on each axis."
    )
    control: Literal["position", "velocity"] = Field(
        "position", description="Whether the weighted sum is a position or a velocity."
    )

    @property
    def traits(self) -> DecoderTraits:
        return super().traits._replace(gives=self.control)

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        if not self.units or not (self.x or self.y or self.z):
            yield "units", "list some units, and their weights under 'x', 'y' or 'z'"
        for axis in (axis for axis in "xyz" if getattr(self, axis)):
            if axis not in self.axes:
                yield axis, f"'{axis}' is not among the decoder's 'axes'"
            elif len(getattr(self, axis)) not in (1, len(self.units)):
                yield axis, f"give one weight, or one for each of the {len(self.units)} units"

    def bind(self, world: EngineWorld) -> DecoderState:
        from decoders._live.weights import WeightsState

        return WeightsState(self, world)


class ChooseFeatures(DecoderCommand):
    """Switch to a copy of the filter in use that reads the units whose R² reaches a threshold."""

    needs = Tuned
    first_values = (("threshold", 0.1),)
    reads = ("threshold",)
    threshold: fields.Fraction = Field(description="The least R² of a unit that is kept.")

    def _act(self, state: Any, threshold: float) -> str:
        state.choose(threshold)
        return f"{self.decoder} threshold={threshold:g}"
