"""An input that keeps sending numbers over a serial port."""

import time
from collections.abc import Iterator, Sequence

from pydantic import Field

from devices import Connection, Frame
from devices._base.connection import ProbingConnection
from devices._hardware.records import RecordInput, Records
from devices._hardware.serial.port import Baud, SerialLink, baud_warnings
from tg._model import fields
from tg._model.rig import Rig
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext

_BOOT_S = 2.5  # Opening its port restarts an Arduino, which is then deaf for about two seconds.
_ASK_AGAIN_S = 1.0
_LONGEST_GREETING = 500  # Bytes. A device that has sent more, and no reading, is misunderstood.


class _Reader(ProbingConnection[Frame]):
    def __init__(self, device: "SerialStream", channels: Sequence[str]) -> None:
        self._records = Records(device, channels)
        self._start_text = device.start.encode()
        self._ask_at = 0.0
        self._link = SerialLink(device.port, device.baud, is_input=True)
        super().__init__()

    def _start(self) -> None:
        """Silence is no error: it may send only when something changes."""
        deadline, heard = time.monotonic() + _BOOT_S, b""
        while time.monotonic() < deadline:
            data, self._early = self._listen()
            if self._early:
                return
            heard = (heard + data)[-_LONGEST_GREETING:]
        if len(heard) == _LONGEST_GREETING:
            raise self._records.mismatch(heard)

    def _listen(self) -> tuple[bytes, list[Frame]]:
        if not (data := self._link.read()):
            self._records.note_pause()
        frames, now = self._records.of_stream(data), time.monotonic()
        if frames:
            self._ask_at = now + _ASK_AGAIN_S
        elif self._start_text and now >= self._ask_at:
            self._link.send(self._start_text)
            self._ask_at = now + _ASK_AGAIN_S
        return data, frames

    def _fetch(self) -> list[Frame]:
        return self._listen()[1]

    def close(self) -> None:
        self._link.close()


class SerialStream(RecordInput):
    """Numbers from a serial port, as lines of text or binary records. Each column is a channel."""

    port: fields.Label = Field(description="The serial port, such as `COM3` or `/dev/ttyUSB0`.")
    baud: Baud = Field(9600, description="The port's speed.")
    start: fields.Label = Field(
        "",
        description="Text that makes the device start sending. It is repeated until readings come.",
    )

    def rig_warnings(self) -> Iterator[FieldFault]:
        return baud_warnings(self.baud)

    def faults(self) -> Iterator[FieldFault]:
        if self.layout and not self.header.strip():
            yield "layout", "binary records need a 'header', by which their start is found"
        yield from super().faults()

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        for name, other in rig.inputs.items():
            if other.is_broken or not isinstance(other, SerialStream):
                continue
            if other.port == self.port and other.connection_key != self.connection_key:
                yield "port", f"'{name}' reads this port too, but with other settings"
        for name, line in rig.outputs.items():
            if line.is_broken or (baud := line.baud_on(self.port)) is None:
                continue
            if baud != self.baud:
                yield "port", f"the output '{name}' has this port at {baud} baud"
            elif self.start:
                yield "start", f"the output '{name}' has this port, and would take this for levels"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        return _Reader(self, channels)
