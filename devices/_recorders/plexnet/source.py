"""The declaration of a Plexon recorder."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from devices import Chunk, Connection, Recorder
from devices._base.recorder import Rate
from devices._base.sockets import PortNumber
from devices._recorders.plexnet.protocol import MOST_CHANNELS, USUAL_PORT, USUAL_TICK_RATE
from tg._base.network import LOOPBACK
from tg._model import fields, roles
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_Channel = Annotated[int, roles.FixedNumberRole(least=1, most=MOST_CHANNELS, whole=True)]


class PlexNet(Recorder):
    """A Plexon OmniPlex or MAP, through its PlexNet server in TCP mode."""

    host: fields.Label = Field(
        LOOPBACK, alias="address", description="The computer that runs PlexNet."
    )
    port: PortNumber = Field(USUAL_PORT, description="The port that is set in PlexNet.")
    continuous: list[_Channel] = Field(
        [], description="The continuous channels to take, from 1. They must have one rate."
    )
    rate: Rate = Field(1000, description="The sampling rate of the `continuous` channels.")
    tick_rate: Rate = Field(USUAL_TICK_RATE, description="The rate of the recorder's timestamps.")

    def faults(self) -> Iterator[FieldFault]:
        if len(set(self.continuous)) < len(self.continuous):
            yield "continuous", "a channel is listed twice"

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        from devices._recorders.plexnet.client import PlexNetClient

        return PlexNetClient(self)
