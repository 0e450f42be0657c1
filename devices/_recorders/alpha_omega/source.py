"""The declaration of an Alpha Omega recorder."""

import re
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from devices import Chunk, Connection, Recorder
from devices._base.recorder import Rate
from tg._model import fields, roles
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_Channel = Annotated[int, roles.FixedNumberRole(least=0, most=2**31 - 1, whole=True)]


class AlphaOmega(Recorder):
    """An Alpha Omega recorder, through your own copy of the vendor's library."""

    runs_code = True

    library: fields.Label = Field(
        description="The vendor's library file, such as `NeuroOmega_x64.dll`."
    )
    host: fields.Label = Field(alias="address", description="The recorder's MAC address.")
    channels: list[_Channel] = Field(
        description="Continuous channels of one rate, by the vendor's numbers, from 10000."
    )
    rate: Rate = Field(44_000, description="The sampling rate of `channels`.")
    tick_rate: Rate = Field(44_000, description="The rate of the recorder's timestamps.")
    threshold: Annotated[float, roles.FixedNumberRole(least=-32767, most=32767)] | None = Field(
        None, description="A level in A/D steps. Each crossing, away from 0, is an unsorted spike."
    )

    def faults(self) -> Iterator[FieldFault]:
        if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", self.host):
            yield "address", f"'{self.host}' is not a MAC address, such as 02:00:00:AB:CD:EF"
        if not self.channels or len(set(self.channels)) < len(self.channels):
            yield "channels", "list one channel or more, each once"
        if self.threshold == 0:
            yield "threshold", "give a level below 0 for spikes that go down, or above 0"

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        from devices._recorders.alpha_omega.client import AlphaOmegaClient

        return AlphaOmegaClient(self, context.folder / self.library.replace("\\", "/"))
