"""A decoder that counts the spikes in a window around an event."""

from collections import Counter, deque

from decoders._live.state import LiveDecoder
from tg._base.arrivals import Spikes, Unit
from tg._engine.state.world import EngineWorld
from tg._model.kinds import Decoder


class WindowState(LiveDecoder):
    """A window holds the spikes after tick `first` from the event, up to and with tick `last`."""

    def __init__(self, settings: Decoder, world: EngineWorld, first: int, last: int) -> None:
        super().__init__(settings, world)
        self.is_window_over = False
        self._marks: deque[tuple[int, str | None]] = deque()  # Open windows: tick and label.
        self._first, self._last = first, last
        self._recent: deque[tuple[int, list[Unit]]] = deque()

    def take(self, spikes: Spikes) -> None:
        self._recent.append((self._world.clock.tick, spikes.units))

    def _open_window(self, label: str | None = None) -> None:
        self._marks.append((self._world.clock.tick, label))
        self.is_window_over = False

    def step(self) -> None:
        tick = self._world.clock.tick
        while self._marks and tick >= self._marks[0][0] + self._last:
            self._close_window(*self._marks.popleft())
            self.is_window_over = not self._marks
        self._forget_before(min(self._marks[0][0], tick) if self._marks else tick)

    def _close_window(self, mark: int, label: str | None) -> None:
        raise NotImplementedError

    def _count(self, mark: int) -> list[int]:
        """For each unit of the filter, in the window around this tick."""
        counts: Counter[Unit] = Counter()
        for tick, units in self._recent:
            if mark + self._first < tick <= mark + self._last:
                counts.update(units)
        return [counts[unit] for unit in self._filter.units]

    def _forget_before(self, mark: int) -> None:
        while self._recent and self._recent[0][0] <= mark + self._first:
            self._recent.popleft()
