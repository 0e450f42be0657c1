"""Events for decoders of field potentials. The operator can give them too."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from decoders._kinds.decoders import Featured
from decoders._kinds.direction import Tuned
from decoders._kinds.events import DecoderCommand
from tg._engine.state.world import World
from tg._model import fields, roles
from tg._model.kinds import Action
from tg._model.settings import FieldFault


class Baseline(DecoderCommand):
    """Measure the features' mean and spread at rest. They then replace any earlier baseline."""

    needs = Featured
    first_values = (("duration", 10),)
    wording = "baseline for {decoder}"
    duration: Annotated[float | str, roles.NumberRole(unit="s", least=1, most=3600)] = Field(
        description="How long the baseline is measured, not counting pauses."
    )

    @classmethod
    def suits(cls, decoder: Any) -> bool:
        return bool(super().suits(decoder) and decoder.features and decoder.features.zscore)

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        if not self.suits(decoder):
            yield "decoder", f"'{self.decoder}' has no z-scored 'features' to take a baseline of"

    def bind(self, world: World) -> Action:
        duration = world.reader(self, "duration")

        def act() -> str:
            state: Any = self._state(world)
            state.features.start_baseline(seconds := duration())
            return f"{self.decoder} duration={seconds:g}"

        return act


class ChooseFeatures(DecoderCommand):
    """Switch to a copy of the filter in use that reads the units whose R² reaches a threshold."""

    needs = Tuned
    first_values = (("threshold", 0.1),)
    threshold: fields.Fraction = Field(description="The least R² of a unit that is kept.")

    def bind(self, world: World) -> Action:
        threshold = world.reader(self, "threshold")

        def act() -> str:
            self._state(world).choose(least := threshold())
            return f"{self.decoder} threshold={least:g}"

        return act
