"""The declaration of the ECoG simulator. Checking a rig imports no numpy."""

from typing import Annotated, Literal

from pydantic import Field

from tg._model import fields, roles
from tg._model.rig import NeuralSource
from tg._model.streams import NeuralStream, StreamContext


class Ecog(NeuralSource):
    """Simulated ECoG: pink noise, and 70 to 120 Hz activity tuned to an input's direction."""

    stands_in_as = "simulated ECoG"
    gives_spikes = False
    follows_position = True
    input: fields.Label = Field(
        "hand", description="The position input that drives the simulated activity."
    )
    signal: fields.Label = Field("ecog", description="The name of the simulated signal.")
    channels: Annotated[int, roles.FixedNumberRole(least=1, most=1024, whole=True)] = Field(
        32,
        description="The number of channels. Preferred directions go evenly anticlockwise from "
        "the right.",
    )
    rate: Annotated[int, roles.FixedNumberRole(unit="Hz", least=300, most=30000, whole=True)] = (
        Field(1200, description="The sampling rate.")
    )
    depth: Annotated[float, roles.FixedNumberRole(least=0, most=1)] = Field(
        0.8, description="The depth of modulation. With 0 the signal does not depend on the input."
    )
    reach: Annotated[float, roles.FixedNumberRole(unit="length", positive=True)] | None = Field(
        None,
        description="The distance from the centre for full modulation. By default a quarter of "
        "the width.",
    )
    directions: Literal["plane", "space"] = Field(
        "plane", description="The space in which the preferred directions lie."
    )

    @property
    def driving_input(self) -> str:
        return self.input

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.ecog_stream import EcogStream

        return EcogStream(self, context)
