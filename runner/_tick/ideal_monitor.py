"""With no window, `from: flip` is timed by an ideal monitor."""

from collections.abc import Iterator

from tg._base.arrivals import Flip
from tg._engine.base.clock import to_ticks
from tg._model.loading import LoadedTask


class IdealMonitor:
    def __init__(self, refresh: float, rate: int) -> None:
        self._frame_s = 1 / refresh
        self._rate = rate
        self._frames = 1
        self.next_tick = to_ticks(self._frame_s, rate)

    @staticmethod
    def is_needed_by(loaded: LoadedTask) -> bool:
        return any(condition.timer_origin == "flip" for condition in loaded.conditions)

    def flips(self, tick: int) -> Iterator[Flip]:
        if tick > self.next_tick:  # A rehearsal has passed over some.
            self._frames = max(int((tick - 1) / self._rate / self._frame_s), self._frames)
            self.next_tick = to_ticks(self._frames * self._frame_s, self._rate)
        while self.next_tick <= tick:
            if self.next_tick == tick:
                yield Flip(tick - 1, self._frames * self._frame_s)
            self._frames += 1
            self.next_tick = to_ticks(self._frames * self._frame_s, self._rate)
