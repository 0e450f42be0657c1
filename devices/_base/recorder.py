"""Neural sources that are real recorders, with clocks of their own."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from devices._base.connection import Connection
from tg._base.arrivals import Unit
from tg._model import roles
from tg._model.rig import InputDevice, NeuralSource, Rig
from tg._model.rig_parts import Lsl
from tg._model.settings import FieldFault
from tg._model.streams import DeviceContext, NeuralStream, StreamContext


class Block(NamedTuple):
    """Evenly spaced samples. A signal of one name always has the same rate and channels."""

    name: str
    time: float  # Of the first.
    rate: float
    data: Any  # A numpy array, (samples, channels).


class Chunk(NamedTuple):
    """What a recorder has sent. Times are seconds on its own clock, which may wrap or restart.

    Any chunk counts as a sign of life, so give none for a mere heartbeat.
    """

    spike_times: Sequence[float] = ()
    spike_units: Sequence[Unit] = ()  # Channel, from 1, and unit, where 0 is unsorted.
    blocks: Sequence[Block] = ()
    words: Sequence[tuple[float, int]] = ()  # Its digital input: when, and all its bits.
    lost: int = 0  # Packets that are known to be missing since the chunk before.
    offset: float | None = None  # `time.perf_counter()` less its clock, if the protocol tells.


class Recorder(NeuralSource):
    """Its connection's `facts` may give `units`, and `wraps_after` in seconds."""

    is_hardware = True
    runs_apart = True

    stale_after: Annotated[float, roles.FixedNumberRole(unit="s", positive=True)] = Field(
        2, description="The recorder counts as lost once it has sent no data for this long."
    )

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        raise NotImplementedError

    def open(self, context: StreamContext) -> NeuralStream:
        from devices._base.recorder_stream import RecorderStream

        return RecorderStream(self, context)


class RecorderInput(InputDevice):
    """A bit of the neural recorder's digital input. It reads low until that input first changes."""

    gives = "digital"
    is_hardware = True
    bit: Annotated[int, roles.FixedNumberRole(least=0, most=31, whole=True)] = Field(
        0, description="The bit's number, from 0."
    )

    def check_against_rig(self, rig: Rig) -> Iterator[FieldFault]:
        if not isinstance(rig.neural, Recorder) and not (rig.neural and rig.neural.is_broken):
            yield "device", "this input needs a recorder under 'neural'"


class Emulator:
    """A recorder's side of its protocol, for `tg simulate`. One thread calls all its methods."""

    address = ""  # Where it serves, in words.

    @property
    def has_client(self) -> bool:
        raise NotImplementedError

    def send(self, chunk: Chunk, now: float) -> None:
        """Called every millisecond or so, also with nothing. It also answers clients."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class Emulated(NamedTuple):
    """What an emulator is made from. Making one raises BadValueError or OSError."""

    host: str
    port: int | None  # None for the protocol's usual one.
    units: Sequence[Unit]
    signals: Sequence[tuple[str, float, int]]  # Each one's name, rate and number of channels.
    protocol: str | None = None  # Its version, if it has several.
    name: str = "tg"  # Of its streams, if it names them.
    lsl: Lsl | None = None
