"""Output lines on a serial trigger box that holds the last word it was sent."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

from pydantic import Field

from devices import WordLine, WordPort
from devices._hardware.serial.port import Baud, SerialLink, baud_warnings
from tg._model import fields
from tg._model.rig import OutputDevice
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_GRACE_MS = 20  # TG ends a line before the box does, so that the logged time is true.
_LONGEST_MS = 2**32 - 1


class _Cedrus:
    """The box's timer can only lower lines, and is not known to spare any of them."""

    def __init__(self, lines: Sequence[WordLine]) -> None:
        limits = [(line.mask, line.max_high) for line in lines if line.max_high and not line.safe]
        self._limits = limits if len(limits) == len(lines) else []
        self._word = 0xFFFF

    def __call__(self, word: int) -> bytes:
        has_fallen, self._word = self._word & ~word, word
        held = struct.pack("<2sI2sH", b"mp", 0, b"mh", word)
        longest_s = max((limit for mask, limit in self._limits if mask & word), default=0)
        if not longest_s:
            return held
        length_ms = math.ceil(min(longest_s * 1000 + _GRACE_MS, _LONGEST_MS))
        timed = struct.pack("<2sI2sH", b"mp", length_ms, b"mh", word)
        return held + timed if has_fallen else timed  # A pulse is only known to raise lines.


class _TriggerBox(SerialLink, WordPort):
    def __init__(self, port: str, baud: int, encode: Callable[[int], bytes]) -> None:
        super().__init__(port, baud, is_input=False)
        self._encode = encode

    def write(self, word: int) -> None:
        self.send(self._encode(word))


class SerialLine(WordLine):
    """A trigger box on a serial port. By default each change is one raw byte, 0 when idle."""

    port: fields.Label = Field(description="The serial port, such as `COM3` or `/dev/ttyUSB0`.")
    baud: Baud | None = Field(
        None, description="The port's speed. By default 9600, or 115200 for `hex` and `cedrus`."
    )
    encoding: Literal["raw", "hex", "cedrus"] = Field(
        "raw",
        description="How a level is sent: one byte, two hexadecimal digits, or Cedrus commands.",
    )

    @property
    def speed(self) -> int:
        return self.baud or (9600 if self.encoding == "raw" else 115200)

    @property
    def width(self) -> int:
        return 16 if self.encoding == "cedrus" else 8

    def rig_warnings(self) -> Iterator[FieldFault]:
        return baud_warnings(self.baud)

    def baud_on(self, serial_port: str) -> int | None:
        return self.speed if serial_port == self.port else None

    def conflict(self, other: OutputDevice) -> str | None:
        assert isinstance(other, SerialLine)
        if self.encoding != other.encoding:
            return "their 'encoding' differs"
        if self.speed == other.speed:  # One of them may have left it to the default.
            other = other.model_copy(update={"baud": self.baud})
        return super().conflict(other)

    def connect(self, lines: Sequence[Any], context: DeviceContext) -> WordPort:
        encoders: dict[str, Callable[[int], bytes]] = {
            "raw": lambda word: bytes([word]),
            "hex": lambda word: b"%02X" % word,
            "cedrus": _Cedrus(lines),
        }
        return _TriggerBox(self.port, self.speed, encoders[self.encoding])
