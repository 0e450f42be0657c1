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

Rate = Annotated[float, roles.FixedNumberRole(unit="Hz", least=1, most=1e6)]


class Block(NamedTuple):
    """Evenly spaced samples of one of a recorder's signals.

    Attributes:
        name: The signal's. A signal of one name always has the same rate and channels.
        time: Of the first sample, in seconds on the recorder's own clock.
        rate: Samples in a second.
        data: A numpy array shaped (samples, channels), in the recorder's own units.
    """

    name: str
    time: float
    rate: float
    data: Any


class Chunk(NamedTuple):
    """What a recorder has sent. Times are seconds on its own clock, which may wrap or restart.

    Any chunk counts as data from the recorder, so give none for a mere heartbeat.

    Attributes:
        spike_times: One for each spike, the oldest first.
        spike_units: For each spike, its channel, from 1, and its unit, where 0 is unsorted.
        blocks: Continuous samples.
        words: Changes of its digital input: each is a time, and all the bits as one number.
        lost: How many packets are known to be missing since the chunk before.
        offset: `time.perf_counter()` less the recorder's clock, in seconds, if the protocol tells.
    """

    spike_times: Sequence[float] = ()
    spike_units: Sequence[Unit] = ()
    blocks: Sequence[Block] = ()
    words: Sequence[tuple[float, int]] = ()
    lost: int = 0
    offset: float | None = None


class Recorder(NeuralSource):
    """The base of a neural source that is real hardware, with a clock of its own.

    Declare its settings as fields, and define `connect`. TG reads it in a process of its own and
    maps its clock onto the run's. Fields named `channels` (a count) and `rate` (in Hz) also shape
    the simulated signal that replaces it in rehearsal.

    Attributes:
        gives_spikes: False if it never does. The checker then refuses a decoder of spikes.
        gives_samples: False if it never does. The checker then refuses a decoder of features.
    """

    is_hardware = True
    runs_apart = True

    stale_after: Annotated[float, roles.FixedNumberRole(unit="s", positive=True)] = Field(
        2, description="The recorder counts as lost once it has sent no data for this long."
    )

    def connect(self, context: DeviceContext) -> Connection[Chunk]:
        """Open the recorder, or raise. It is called again after each loss.

        The connection's `facts` may give `units`, a list of (channel, unit), and `wraps_after`, the
        seconds after which the recorder's clock starts again from 0.

        Args:
            context: Its `folder` is the rig's, from which paths start.
        """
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

    @property
    def recorder_bit(self) -> int:
        return self.bit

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
