"""An input that comes as datagrams of numbers, and an output that is sent as datagrams of text."""

import errno
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from pydantic import Field

from devices import Connection, Frame
from devices._base.sockets import PortNumber, address_faults, udp_socket
from devices._hardware.records import RecordInput, Records
from tg._base.network import LOOPBACK
from tg._base.problems import BadValueError
from tg._model import fields
from tg._model.rig import OutputDevice, Port, Rig
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_LONGEST_DATAGRAM = 65535
_LONGEST_COMMAND = 1400  # Bytes, so that it travels in one piece.
_MOST_MISMATCHES = 20


class _Listener(Connection[Frame]):
    def __init__(self, device: "UdpInput", channels: Sequence[str]) -> None:
        self._records = Records(device, channels)
        self._has_read = False
        self._mismatches = 0
        self._socket = udp_socket(device.host, 0.05)
        try:
            self._socket.bind((device.host, device.port))
        except OSError as error:
            self.close()
            if error.errno == errno.EADDRINUSE:
                hint = "Close the program that listens there, or choose another 'port'."
                raise BadValueError(f"UDP port {device.port} is in use", hint) from None
            if error.errno == errno.EADDRNOTAVAIL:
                hint = "'address' is where TG listens, not where the sender is."
                raise BadValueError(f"this computer is not {device.host}", hint) from None
            raise

    def read(self) -> list[Frame]:
        try:
            data = self._socket.recv(_LONGEST_DATAGRAM)
        except TimeoutError:
            return []
        frames = self._records.of_datagram(data)
        self._has_read |= bool(frames)
        self._mismatches += not frames
        if self._mismatches >= _MOST_MISMATCHES and not self._has_read:
            raise self._records.mismatch(data)
        return frames

    def close(self) -> None:
        self._socket.close()


class UdpInput(RecordInput):
    """Numbers in UDP datagrams, as text or as binary records. Each column is a channel."""

    port: PortNumber = Field(description="The UDP port on which TG listens.")
    host: fields.Label = Field(
        LOOPBACK,
        alias="address",
        description="One of this computer's IP addresses, or 0.0.0.0 for all of them.",
    )

    def faults(self) -> Iterator[FieldFault]:
        yield from address_faults(self.host)
        yield from super().faults()

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        for name, other in rig.inputs.items():
            if other.is_broken or not isinstance(other, UdpInput):
                continue
            is_same_port = (other.host, other.port) == (self.host, self.port)
            if is_same_port and other.connection_key != self.connection_key:
                yield "port", f"'{name}' reads this port too, but with other settings"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _Listener(self, channels)


class _Sender(Port):
    def __init__(self, device: "UdpCommands") -> None:
        self._device = device
        # Never connected, so that it is not told when nobody listens.
        self._socket = udp_socket(device.host, 1.0)

    def write(self, levels: Sequence[tuple[Any, int]]) -> None:
        device, level = self._device, str(int(levels[0][1]))
        if text := device.commands.get(level, level):
            self.send(text)

    def send(self, text: str) -> None:
        self._socket.sendto(text.encode(errors="replace"), (self._device.host, self._device.port))

    def close(self) -> None:
        self._socket.close()


class UdpCommands(OutputDevice):
    """A program or device that is sent a UDP datagram whenever the line changes, or by `send`."""

    carries_text = True
    port: PortNumber = Field(description="The UDP port on which the receiver listens.")
    host: fields.Label = Field(LOOPBACK, alias="address", description="The receiver's IP address.")
    commands: dict[str, fields.Label] = Field(
        {}, description="The text for a level, as in `1: OPEN`. Other levels are sent as numbers."
    )

    @property
    def port_key(self) -> Hashable:
        return self.kind, self.address  # Its place in the rig, which no other line has.

    def faults(self) -> Iterator[FieldFault]:
        yield from address_faults(self.host)
        for level, text in self.commands.items():
            if not re.fullmatch(r"0|[1-9][0-9]{0,4}", level) or int(level) > self.top_level:
                yield "commands", f"'{level}' is not a level from 0 to {self.top_level}"
            elif len(text.encode(errors="replace")) > _LONGEST_COMMAND:
                yield "commands", f"a command has at most {_LONGEST_COMMAND} bytes"
        if self.commands and str(self.safe) not in self.commands:
            yield "commands", f"give the text for the safe level, {self.safe}, too"
        yield from super().faults()

    def open(self, lines: Sequence[OutputDevice], context: DeviceContext) -> Port:
        return _Sender(self)
