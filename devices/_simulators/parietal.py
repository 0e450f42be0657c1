"""The declaration of the simulated parietal cortex. Checking a rig imports no numpy."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from tg._model import fields, roles
from tg._model.rig import NeuralSource
from tg._model.settings import FieldFault
from tg._model.streams import NeuralStream, StreamContext


class Parietal(NeuralSource):
    """A simulated parietal cortex: Poisson units with Gaussian receptive fields for a goal."""

    stands_in_as = "a simulated parietal cortex"
    gives_samples = False
    target: fields.Label | None = Field(
        None, description="The target that is the goal while it is visible. By default `goal`."
    )
    input: fields.Label | None = Field(
        None,
        description="A position input that is the goal while it is valid, in place of `target`.",
    )
    units: Annotated[int, roles.FixedNumberRole(least=1, most=10_000, whole=True)] = Field(
        200, description="The number of units. Unit n is unit 1 of channel n."
    )
    width: Annotated[float, roles.FixedNumberRole(unit="length", positive=True)] | None = Field(
        None, description="The SD of a receptive field. By default 12.5 in a workspace 71 wide."
    )
    depth: Annotated[float, roles.FixedNumberRole(least=0, most=10)] = Field(
        1, description="A factor on the fields' peak rates, which are 20 to 50 Hz."
    )
    seed: fields.Index | None = Field(
        None,
        description="A seed that gives the same tuning in every run. By default the run's seed.",
    )

    def faults(self) -> Iterator[FieldFault]:
        if self.target is not None and self.input is not None:
            yield "input", "give 'target' or 'input', not both"

    @property
    def driving_input(self) -> str | None:
        return self.input

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.parietal_stream import ParietalStream

        return ParietalStream(self, context)
