"""Inputs and output lines on a National Instruments card, through NI-DAQmx."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from devices import ChannelInput, Connection, Frame, WordLine, WordPort
from devices._hardware.daq_channels import CardChannels, channel_fault
from tg._model import fields, roles
from tg._model.rig import Device, Rig
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_SERVER = "Only for a card behind NI's gRPC device server: its `host:port`."


class _NiDevice(Device):
    card: fields.Label = Field(description="The card's name in NI MAX, such as `Dev1`.")
    host: fields.Label = Field("", alias="address", description=_SERVER)

    def faults(self) -> Iterator[FieldFault]:
        if not re.fullmatch(r"[\w-]+", self.card):
            yield "card", f"give only the card's name, such as Dev1, not '{self.card}'"
        found = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:]+\]):([0-9]{1,5})", self.host)
        if self.host and not (found and 0 < int(found[1]) < 65536):
            yield "address", "give the server's host and port, as in 192.168.1.20:31763"
        yield from super().faults()


class NiInput(_NiDevice, ChannelInput):
    """Analog and digital inputs of a National Instruments card, such as `ai0` or `port0/line3`."""

    runs_apart = True

    rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=10, most=10000)] = Field(
        1000, description="The sampling rate of each analog channel."
    )
    volts: Annotated[float, roles.FixedNumberRole(unit="V", positive=True)] = Field(
        10, description="The analog input range: 10 means -10 to 10 V."
    )
    terminals: Literal["default", "differential", "rse", "nrse"] = Field(
        "default", description="How the analog inputs are wired. By default the card chooses."
    )

    def channel_fault(self, name: str) -> str | None:
        return channel_fault(name, 32)

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        masks = CardChannels(self.channels).masks
        for name, other in (*rig.inputs.items(), *rig.outputs.items()):
            if not isinstance(other, _NiDevice) or other.is_broken:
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


class NiLine(_NiDevice, WordLine):
    """Digital output lines of a National Instruments card."""

    port: fields.Index = Field(0, description="The number of the card's digital port.")
    port_bits: Annotated[int, roles.FixedNumberRole(least=1, most=32, whole=True)] = Field(
        8, description="The number of lines in the card's digital port."
    )

    @property
    def port_key(self) -> Hashable:
        return self.kind, self.host, self.card.lower(), self.port  # NI ignores letter case.

    @property
    def width(self) -> int:
        return self.port_bits

    def connect(self, lines: Sequence[Any], context: DeviceContext) -> WordPort:
        from devices._hardware.ni.tasks import DigitalOutput

        return DigitalOutput(self, sum(line.mask for line in lines))
