"""The decoder of goals, with its event and condition. It imports no numpy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from decoders._kinds.decoders import Axes, Trainable, axis_faults
from decoders._kinds.events import DecoderCommand, WindowIsOver
from tg._engine.state.decoding import DecoderState
from tg._engine.state.world import EngineWorld
from tg._model import fields, roles
from tg._model.decoding import DecoderTraits
from tg._model.kinds import in_words
from tg._model.settings import FieldFault

if TYPE_CHECKING:
    from decoders._training.train import Recipe


class Goal(Trainable):
    """Finds where a reach is meant to end, from the spikes in a window at a `goal_state` event."""

    filter_path = "decoders._filters.receptive_field.filter:ReceptiveField"
    method: Literal["fitted", "center-of-mass"] = Field(
        "fitted",
        description="Gaussian fields with the posterior mean, or the published centre of mass.",
    )
    train_on: fields.TargetName | None = Field(
        None, description="The target that marks calibration points, unless `collect` names one."
    )
    window_start: Annotated[float, roles.FixedNumberRole(unit="s", least=-10, most=10)] = Field(
        0,
        alias="from",
        description="When spike counting starts, from the event. It may be negative.",
    )
    window_stop: Annotated[float, roles.FixedNumberRole(unit="s", positive=True, most=10)] = Field(
        1, alias="to", description="When spike counting stops, from the event."
    )
    axes: Axes = Field(["x", "y"], description="The axes that are decoded.")
    variables: list[fields.VariableName] = Field(
        [], description="Variables that receive the decoded goal, one for each axis."
    )

    @property
    def traits(self) -> DecoderTraits:
        return DecoderTraits(
            "goal",
            tuple(self.axes),
            tuple(self.variables),
            window_s=(self.window_start, self.window_stop),
            is_trained=True,
            train_on=self.train_on,
        )

    def faults(self) -> Iterator[FieldFault]:
        if self.window_stop <= self.window_start:
            yield "to", "the window must end after it begins"
        yield from axis_faults(self.axes, self.variables)

    def filter_settings(self, world: EngineWorld) -> dict[str, Any]:
        return {"method": self.method}

    def _recipe_class(self) -> "type[Recipe]":
        from decoders._training.goals import GoalRecipe

        return GoalRecipe

    def bind(self, world: EngineWorld) -> DecoderState:
        from decoders._live.goal import GoalDecodingState

        return GoalDecodingState(self, world, (self.window_start, self.window_stop))


class GoalState(DecoderCommand):
    """Mark a window for a `receptive_field` decoder: to decode, to calibrate, or as rest."""

    needs = Goal
    collects_training_data = True
    use: Literal["decode", "calibration", "rest"] = Field(
        "decode",
        alias="as",
        description="What the window is for. A calibration point is the position of `train_on`.",
    )

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        if self.use == "calibration" and not decoder.train_on:
            yield "as", "give 'train_on' in the decoder: the target that marks the point"

    def words(self) -> str:
        what = {"calibration": "mark a calibration point", "rest": "mark rest"}
        return f"{what.get(self.use, 'decode the goal')} for {in_words(self.decoder)}"

    def _act(self, state: Any) -> str:
        state.mark(self.use)
        return f"{self.decoder} as={self.use}"


class Decoded(WindowIsOver):
    """The window of the last `goal_state` is over, and any goal is in the decoder's output."""

    needs = Goal
