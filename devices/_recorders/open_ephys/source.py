"""The declaration of the Open Ephys GUI as a neural source."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from devices import Chunk, Connection, Recorder
from tg._base.network import LOOPBACK
from tg._model import fields, roles
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext


class OpenEphys(Recorder):
    """The Open Ephys GUI, through its ZMQ Interface plugin."""

    host: fields.Label = Field(
        LOOPBACK, alias="address", description="The computer that runs the GUI."
    )
    port: Annotated[int, roles.FixedNumberRole(least=1, most=65534, whole=True)] = Field(
        5556, description="The plugin's data port. Heartbeats go to the next one."
    )
    electrodes: list[fields.Label] = Field(
        [],
        description="The names of the electrodes whose spikes are taken, as channels 1, 2 and so "
        "on. By default all are taken, each as the number that ends its name.",
    )

    def faults(self) -> Iterator[FieldFault]:
        if len(set(self.electrodes)) < len(self.electrodes):
            yield "electrodes", "an electrode is listed twice"

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        from devices._recorders.open_ephys.client import OpenEphysClient

        return OpenEphysClient(self)
