"""Raw blocks of samples in UDP datagrams: the source's declaration, and a sender."""

import contextlib
import socket
import string
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from devices import Chunk, Connection, Recorder
from devices._base.recorder import Emulated, Emulator, Rate
from devices._base.sockets import PortNumber, address_faults
from tg._base.network import LOOPBACK
from tg._base.problems import BadValueError
from tg._model import fields, roles
from tg._model.settings import FieldFault, Settings
from tg._model.streams import DeviceContext

USUAL_PORT = 6100
LONGEST_DATAGRAM = 65_507
_SENT_BYTES = 8192  # By default macOS refuses datagrams that are much longer.
_Bytes = Annotated[int, roles.FixedNumberRole(unit="bytes", least=0, most=60_000, whole=True)]


def _bytes_of(number_type: str) -> int:
    return int(number_type.lstrip(string.ascii_lowercase)) // 8


class Counter(Settings):
    """A number in each datagram's header that tells its place."""

    at: _Bytes = Field(0, description="The byte of the header at which the counter starts.")
    type: Literal["uint8", "uint16", "uint32", "uint64"] = Field(
        "uint32", description="The counter's number type. The counter may wrap around."
    )
    counts: Literal["datagrams", "samples"] = Field(
        "datagrams",
        description="Whether the counter counts the datagrams or the samples sent before.",
    )

    @classmethod
    def expand(cls, written: object) -> object:
        return {} if written is True else written

    @property
    def size(self) -> int:
        return _bytes_of(self.type)


class UdpBlocks(Recorder):
    """Blocks of samples that any program sends as UDP datagrams, as in Craniux."""

    gives_spikes = False
    channels: Annotated[int, roles.FixedNumberRole(least=1, most=32_000, whole=True)] = Field(
        description="The number of channels. A datagram holds one or more samples of each."
    )
    rate: Rate = Field(description="The sampling rate.")
    host: fields.Label = Field(
        LOOPBACK,
        alias="address",
        description="Where to listen: one of this computer's IP addresses, or 0.0.0.0 for all.",
    )
    port: PortNumber = Field(USUAL_PORT, description="The port to listen on.")
    type: Literal["float32", "float64", "int16", "uint16", "int32"] = Field(
        "float32", description="The number type of each sample value."
    )
    byte_order: Literal["little", "big"] = Field(
        "little", description="The byte order of the sample values and the counter."
    )
    interleaved: bool = Field(
        True, description="Values come sample by sample. If false, they come channel by channel."
    )
    header: _Bytes = Field(0, description="The number of bytes before the values in each datagram.")
    counter: Counter | None = Field(
        None, description="A header field that reveals lost, repeated or reordered datagrams."
    )

    @property
    def sample_bytes(self) -> int:
        """Of all channels."""
        return self.channels * _bytes_of(self.type)

    def faults(self) -> Iterator[FieldFault]:
        yield from address_faults(self.host)
        counter = self.counter
        if counter and not counter.is_broken and (end := counter.at + counter.size) > self.header:
            yield "counter", f"this counter needs a 'header' of at least {end} bytes"
        if self.header + self.sample_bytes > LONGEST_DATAGRAM:
            yield "channels", "one sample of so many channels does not fit in a datagram"

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        from devices._recorders.udp.client import UdpListener

        return UdpListener(self)


class UdpEmulator(Emulator):
    """Sends the first signal in the source's default layout."""

    has_client = True  # A sender cannot tell.

    def __init__(self, emulated: Emulated) -> None:
        if not emulated.signals:
            hint = "Serve a source that has continuous samples, or use another protocol."
            raise BadValueError("UDP blocks carry a signal, and this source has none", hint)
        self._name, rate, channels = emulated.signals[0]
        if not 0 < 4 * channels <= LONGEST_DATAGRAM:
            raise BadValueError(f"a sample of {channels:,} channels does not fit in a datagram")
        self._most_samples = max(_SENT_BYTES // (4 * channels), 1)
        port = USUAL_PORT if emulated.port is None else emulated.port
        if not port or emulated.host in ("", "0.0.0.0", "::"):
            raise BadValueError("UDP blocks are sent, so they need the receiver's address and port")
        family, _, _, _, target = socket.getaddrinfo(emulated.host, port, 0, socket.SOCK_DGRAM)[0]
        self._target = target
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.address = f"{emulated.host}:{port} ({channels} channels at {rate:g} Hz)"

    def send(self, chunk: Chunk, now: float) -> None:
        for block in (block for block in chunk.blocks if block.name == self._name):
            for start in range(0, len(block.data), self._most_samples):
                datagram = block.data[start : start + self._most_samples].astype("<f4").tobytes()
                with contextlib.suppress(OSError):  # A full queue or a cut link only loses it.
                    self._socket.sendto(datagram, self._target)

    def close(self) -> None:
        self._socket.close()
