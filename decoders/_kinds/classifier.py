"""The classifier, with its event and condition. It imports no numpy."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import Field

from decoders._kinds.decoders import Trainable
from decoders._kinds.events import DecoderCommand, WindowIsOver
from tg._engine.state.decoding import DecoderState
from tg._engine.state.world import EngineWorld
from tg._model import fields, roles
from tg._model.decoding import DecoderTraits
from tg._model.kinds import in_words
from tg._model.settings import FieldFault

_Window = Annotated[float, roles.FixedNumberRole(unit="s", least=-10, most=10)]


class Classifier(Trainable):
    """Picks the likeliest class from the spikes in a window around a `classifier_state` event."""

    filter_path = "decoders._filters.classifier:MaximumLikelihood"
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
    def traits(self) -> DecoderTraits:
        return DecoderTraits(
            "class", window_s=(self.window_start, self.window_stop), is_trained=True
        )

    def faults(self) -> Iterator[FieldFault]:
        if self.window_stop <= self.window_start:
            yield "to", "the window must end after it begins"
        if len(self.classes) != len(self.probabilities):
            yield "probabilities", "list one variable for each label under 'classes'"

    def bind(self, world: EngineWorld) -> DecoderState:
        from decoders._live.choice import ChoiceState

        return ChoiceState(self, world, (self.window_start, self.window_stop))


class ClassifierState(DecoderCommand):
    """Mark a window of time for a classifier to classify. With a `label` it is training data."""

    needs = Classifier
    collects_training_data = True
    reads = ("label",)
    label: fields.Formula | None = Field(None, description="The true class, as an expression.")

    def words(self) -> str:
        what = "classify" if self.label is None else f"label {in_words(self.label)}"
        return f"{what} for {in_words(self.decoder)}"

    def _act(self, state: Any, label: Any) -> str:
        state.mark(label)
        return self.decoder


class Classified(WindowIsOver):
    """The window of the last `classifier_state` is over, and any result is in its variables."""

    needs = Classifier
