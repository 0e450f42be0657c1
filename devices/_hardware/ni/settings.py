"""Inputs and output lines on a National Instruments card, through NI-DAQmx."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from devices import ChannelInput, Connection, Frame, WordLine, WordPort
from devices._hardware.daq_channels import CardChannels, channel_fault
from tg._model import fields, roles
from tg._model.rig import Rig
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_CARD = "The card's name in NI MAX, such as `Dev1`."
_SERVER = "Only for a card behind NI's gRPC device server: its `host:port`."


def _card_faults(card: str, host: str) -> Iterator[FieldFault]:
    if not re.fullmatch(r"[\w-]+", card):
        yield "card", f"give only the card's name, such as Dev1, not '{card}'"
    found = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:]+\]):([0-9]{1,5})", host)
    if host and not (found and 0 < int(found[1]) < 65536):
        yield "address", "give the server's host and port, as in 192.168.1.20:31763"


class NiInput(ChannelInput):
    """Analog and digital inputs of a National Instruments card, such as `ai0` or `port0/line3`."""

    runs_apart = True

    card: fields.Label = Field(description=_CARD)
    rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=10, most=10000)] = Field(
        1000, description="The sampling rate of each analog channel."
    )
    volts: Annotated[float, roles.FixedNumberRole(unit="V", positive=True)] = Field(
        10, description="The analog input range: 10 means -10 to 10 V."
    )
    terminals: Literal["default", "differential", "rse", "nrse"] = Field(
        "default", description="How the analog inputs are wired. By default the card chooses."
    )
    host: fields.Label = Field("", alias="address", description=_SERVER)

    def channel_fault(self, name: str) -> str | None:
        return channel_fault(name, 32)

    def faults(self) -> Iterator[FieldFault]:
        yield from _card_faults(self.card, self.host)
        yield from super().faults()

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        masks = CardChannels(self.channels).masks
        for name, other in (*rig.inputs.items(), *rig.outputs.items()):
            if not isinstance(other, NiInput | NiLine) or other.is_broken:
                continue
            if (other.host, other.card.lower()) != (self.host, self.card.lower()):
                continue
            if isinstance(other, NiInput) and other.connection_key != self.connection_key:
                keys = "'card', 'rate', 'volts' and 'terminals'"
                yield "card", f"'{name}' is on this card too: give both the same {keys}"
            elif isinstance(other, NiLine) and other.mask & masks.get(other.port, 0):
                yield "card", f"reading a line of the output '{name}' would switch that line off"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        from devices._hardware.ni.tasks import Acquisition

        return Acquisition(self, CardChannels(channels))


class NiLine(WordLine):
    """Digital output lines of a National Instruments card."""

    card: fields.Label = Field(description=_CARD)
    port: fields.Index = Field(0, description="The number of the card's digital port.")
    port_bits: Annotated[int, roles.FixedNumberRole(least=1, most=32, whole=True)] = Field(
        8, description="The number of lines in the card's digital port."
    )
    host: fields.Label = Field("", alias="address", description=_SERVER)

    @property
    def port_key(self) -> Hashable:
        return self.kind, self.host, self.card.lower(), self.port  # NI ignores letter case.

    @property
    def width(self) -> int:
        return self.port_bits

    def faults(self) -> Iterator[FieldFault]:
        yield from _card_faults(self.card, self.host)
        yield from super().faults()

    def connect(self, lines: Sequence[Any], context: DeviceContext) -> WordPort:
        from devices._hardware.ni.tasks import DigitalOutput

        return DigitalOutput(self, sum(line.mask for line in lines))
