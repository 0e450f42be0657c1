"""A position that a program sets through the network interface."""

from collections.abc import Sequence

from tg._base.arrivals import Arrival, PositionSample
from tg._base.figures import Point
from tg._model.rig import InputDevice
from tg._model.streams import Stream, StreamContext


class ClientInput(InputDevice):
    """A position that a network client, such as your own decoder, must keep setting."""

    gives = "position"
    is_set_by_clients = True

    def open(self, name: str, context: StreamContext) -> Stream:
        return _StalenessCheck(name, self.stale_after, context)


class _StalenessCheck(Stream):
    """The engine takes the samples from `set`. This only notices when they stop."""

    def __init__(self, name: str, stale_after: float, context: StreamContext) -> None:
        self._name = name
        self._clock = context.world.clock
        self._channel = context.world.inputs.position(name)
        self._stale_ticks = self._clock.ticks(stale_after)
        self._seen: Point | None = None
        self._stale_at = -1

    def read(self, tick: int) -> Sequence[Arrival]:
        if self._channel.value is not self._seen:  # Each sample is a new object, even if equal.
            self._seen, self._stale_at = self._channel.value, tick - 1 + self._stale_ticks
        if tick == self._stale_at and self._seen is not None:
            return (PositionSample(self._name, None, tick / self._clock.rate),)
        return ()
