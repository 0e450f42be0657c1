"""The declaration of the ECoG simulator. Checking a rig imports no numpy."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from tg._model import fields, roles
from tg._model.rig import NeuralSource, Rig
from tg._model.settings import Fault
from tg._model.streams import NeuralStream, StreamContext


class Ecog(NeuralSource):
    """Simulated ECoG: pink noise, and 70 to 120 Hz activity tuned to an input's direction."""

    stands_in_as = "simulated ECoG"
    gives_spikes = False
    input: fields.Label = Field("hand", description="The position input that drives it.")
    signal: fields.Label = Field("ecog", description="What its signal is called.")
    channels: Annotated[int, roles.FixedNumberRole(least=1, most=1024, whole=True)] = Field(
        32,
        description="Their preferred directions are evenly spread, from rightwards anticlockwise.",
    )
    rate: Annotated[int, roles.FixedNumberRole(unit="Hz", least=300, most=30000, whole=True)] = (
        Field(1200, description="Samples in a second.")
    )
    depth: Annotated[float, roles.FixedNumberRole(least=0, most=1)] = Field(
        0.8, description="Of the modulation. With 0 the signal says nothing of the input."
    )
    reach: Annotated[float, roles.FixedNumberRole(unit="length", positive=True)] | None = Field(
        None,
        description="From the centre, for full modulation. By default a quarter of the width.",
    )
    directions: Literal["plane", "space"] = Field(
        "plane", description="Where preferred directions lie."
    )

    def rig_misfits(self, rig: Rig) -> Iterator[Fault]:
        return rig.lacks_position(self.input)

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._simulators.ecog_stream import EcogStream

        return EcogStream(self, context)
