"""The parallel port: its data pins as output lines, and its status pins as inputs."""

import re
import time
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from pydantic import Field

from devices import ChannelInput, Connection, Frame, WordLine, WordPort
from devices._hardware.parallel.registers import Registers, open_registers
from devices._hardware.serial.sharing import SharedPort
from tg._model import fields
from tg._model.rig import Device
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_PORT = "On Linux a device such as `/dev/parport0`. On Windows its address, such as `0x378`."
_STATUS_BITS = {"pin10": 6, "pin11": 7, "pin12": 5, "pin13": 4, "pin15": 3}
_INVERTED = 0x80  # The port turns pin 11 over.
_POLL_S = 0.001


class _ParallelDevice(Device):
    port: fields.Label = Field(description=_PORT)

    def faults(self) -> Iterator[FieldFault]:
        # 378 without its 0x is some other hardware's address, as are all below 0x100.
        is_hex = re.fullmatch(r"0[xX][0-9A-Fa-f]{3,4}", self.port)
        is_address = is_hex and 0x100 <= int(self.port, 16) <= 0xFFFC
        if not is_address and not self.port.startswith("/"):
            yield "port", "give a device such as /dev/parport0, or an address such as 0x378"
        yield from super().faults()


def _identity(port: str) -> Hashable:
    return "parallel", int(port, 16) if port[:2].lower() == "0x" else port


def _lease(port: str) -> SharedPort[Registers]:
    return SharedPort(_identity(port), lambda: open_registers(port))


class _StatusPins(Connection[Frame]):
    def __init__(self, port: str, channels: Sequence[str]) -> None:
        self._channels = channels
        self._lease = _lease(port)

    def read(self) -> list[Frame]:
        time.sleep(_POLL_S)
        with self._lease.to("read") as registers:
            pins = registers.status() ^ _INVERTED
        return [Frame({name: pins >> _STATUS_BITS[name] & 1 for name in self._channels})]

    def close(self) -> None:
        self._lease.close()


class ParallelInput(_ParallelDevice, ChannelInput):
    """A status pin of a parallel port: `pin10`, `pin11`, `pin12`, `pin13` or `pin15`."""

    def channel_fault(self, name: str) -> str | None:
        if name in _STATUS_BITS:
            return None
        return f"the inputs are {', '.join(_STATUS_BITS)}, not '{name}'"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _StatusPins(self.port, channels)


class _DataPins(WordPort):
    def __init__(self, port: str, mask: int) -> None:
        self._others = 0xFF & ~mask
        self._is_driven = False
        self._lease = _lease(port)

    def write(self, word: int) -> None:
        with self._lease.to("write") as registers:
            registers.status()
            registers.set_data(word | registers.data() & self._others)
            if not self._is_driven:  # Any sooner, the pins would show what was left in the port.
                registers.drive()
                self._is_driven = True

    def check(self) -> None:
        with self._lease.to("write") as registers:
            registers.status()

    def close(self) -> None:
        self._lease.close()


class ParallelLine(_ParallelDevice, WordLine):
    """The data pins of a parallel port. Bit 0 is pin 2, and bit 7 is pin 9."""

    @property
    def port_key(self) -> Hashable:
        return _identity(self.port)

    def connect(self, lines: Sequence[Any], context: DeviceContext) -> WordPort:
        return _DataPins(self.port, sum(line.mask for line in lines))
