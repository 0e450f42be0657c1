"""Output lines on a serial trigger box that holds the last byte it was sent."""

from collections.abc import Hashable, Sequence
from typing import Annotated

from pydantic import Field

from tg._model import fields, roles
from tg._model.rig import OutputDevice, Port

_WRITE_TIMEOUT_S = 1.0


class _SerialPort:
    def __init__(self, port: str, baud: int) -> None:
        import serial

        self._serial = serial.Serial(port, baud, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)

    def write(self, levels: Sequence[tuple["SerialLine", int]]) -> None:
        self._serial.write(bytes([sum(level << (line.bit or 0) for line, level in levels)]))

    def close(self) -> None:
        self._serial.close()


class SerialLine(OutputDevice):
    """A trigger box on a serial port. Each change is sent as one raw byte, 0 when idle."""

    port: fields.Label = Field(description="Such as `COM3` or `/dev/ttyUSB0`.")
    baud: Annotated[int, roles.FixedNumberRole(least=50, whole=True)] = Field(
        9600, description="The port's speed."
    )
    bit: Annotated[int, roles.FixedNumberRole(least=0, most=7, whole=True)] | None = Field(
        None, description="One bit of the byte, from 0. Without it the line is the whole byte."
    )

    @property
    def top_level(self) -> int:
        return 255 if self.bit is None else 1

    @property
    def port_key(self) -> Hashable:
        return "serial", self.port

    def conflict(self, other: OutputDevice) -> str | None:
        assert isinstance(other, SerialLine)
        if self.bit is None or other.bit is None or self.bit == other.bit:
            return "they do not each have a 'bit' of their own"
        return None if self.baud == other.baud else "their 'baud' differs"

    def open(self) -> Port:
        return _SerialPort(self.port, self.baud)
