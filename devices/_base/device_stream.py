"""What the streams of all real devices share: each reading in its tick, and faults."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from devices._base.connection import Connection, ConnectionKeeper, Lost, Opened
from tg._base.arrivals import Arrival, Fault
from tg._model.rig import Device
from tg._model.streams import Stream, StreamContext

_SHOW_S = 0.01


class DeviceStream(Stream):
    """All clocks here are seconds from the run's origin."""

    def __init__(
        self,
        device: Device | None,
        names: Sequence[str],
        connect: Callable[[], Connection[Any]],
        stale_after: float,
        context: StreamContext,
    ) -> None:
        self._names = names
        self._context = context
        self._rate = context.world.clock.rate
        self._stale_after = stale_after
        sees_variables = device and device.sees_variables
        self._show_ticks = max(round(_SHOW_S * self._rate), 1) if sees_variables else 0
        self._heard_at = 0.0
        self._is_lost = self._is_explained = False
        self._keeper = ConnectionKeeper(connect, apart=bool(device and device.runs_apart))
        self.facts = self._keeper.facts

    def take(self, reading: Any, clock: float, arrivals: list[Arrival]) -> None:
        raise NotImplementedError

    def keep(self, reading: Any, at: float) -> None:
        """One from before the start. `at` is on `perf_counter`."""

    def on_loss(self, clock: float, arrivals: list[Arrival]) -> None:
        """The device is gone or silent."""

    def on_reopening(self) -> None:
        """What was known of the device may no longer hold."""

    def idle(self) -> None:
        for at, news in self._due(time.perf_counter()):
            if isinstance(news, Lost | Opened):
                self.on_reopening()
            else:
                self.keep(news, at)

    def _due(self, until: float) -> Iterator[tuple[float, Any]]:
        inbox = self._keeper.inbox
        while inbox and inbox[0][0] <= until:
            at, batch = inbox.popleft()
            yield from ((at, news) for news in batch)

    def read(self, tick: int) -> Sequence[Arrival]:
        """While the loop catches up, each reading still waits for its own tick."""
        arrivals: list[Arrival] = []
        origin, now, inbox = self._context.origin, tick / self._rate, self._keeper.inbox
        if self._show_ticks and tick % self._show_ticks == 0:
            self._keeper.show(self._context.world.current_values())
        if inbox:
            for at, news in self._due(origin + now):
                if isinstance(news, Lost):
                    self._lose(news.cause, now, arrivals, is_explained=True)
                elif isinstance(news, Opened):
                    self.on_reopening()
                else:
                    self._heard_at = now
                    if self._is_lost:
                        self._is_lost = self._is_explained = False
                        arrivals += (Fault(name, "device-lost", None) for name in self._names)
                    self.take(news, at - origin, arrivals)
        if now - self._heard_at > self._stale_after:
            self._lose(f"it has been silent for {self._stale_after:g} s", now, arrivals)
        return arrivals

    def _lose(
        self, cause: str, now: float, arrivals: list[Arrival], *, is_explained: bool = False
    ) -> None:
        """Silence is told at once, and its cause too if the device gives one later."""
        if not self._is_lost or (is_explained and not self._is_explained):
            arrivals += (Fault(n, "device-lost", f"'{n}' is lost: {cause}") for n in self._names)
            self._is_explained = is_explained
        if not self._is_lost:
            self._is_lost = True
            self.on_loss(now, arrivals)

    def signs_of_life(self) -> int | None:
        return self._keeper.signs_of_life()

    def close(self) -> None:
        self._keeper.close()
