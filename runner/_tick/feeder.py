"""The one way to feed an engine: in a run, a rehearsal, a replay, a preview or a test."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from runner._tick.ideal_monitor import IdealMonitor
from runner._tick.sync_outputs import SyncOutputs
from tg._base.arrivals import Arrival, Command
from tg._engine.base.requests import Request
from tg._engine.base.setup import Setup
from tg._engine.engine import Engine
from tg._model.loading import LoadedTask
from tg._model.rig import Rig


class Feeder:
    """It opens nothing: `Ticker` adds the rig's devices. `script` has arrivals by tick.

    With a rig, it adds what that does with no device: sync pulses, position codes and, if there
    is no window, an ideal monitor's flips.
    """

    def __init__(
        self,
        loaded: LoadedTask,
        setup: Setup,
        script: Mapping[int, Sequence[Arrival]] | None = None,
        rig: Rig | None = None,
        *,
        has_window: bool = False,
    ) -> None:
        self.engine = Engine(loaded, setup)
        self.tick = -1
        self._script = {} if script is None else script
        self._monitor = self._sync = None
        if rig and not has_window and IdealMonitor.is_needed_by(loaded):
            self._monitor = IdealMonitor(rig.display.nominal_refresh, setup.rate)
        if rig and (rig.sync or rig.position_codes):
            self._sync = SyncOutputs(rig, self.engine.world)

    def feed_until_start(self, waiting: list[Arrival]) -> bool:
        """Before tick 0. Returns whether `start` has come; what follows it stays in `waiting`."""
        while waiting and not self.engine.ending:
            self.engine.take_before_start(arrival := waiting.pop(0))
            if isinstance(arrival, Command) and arrival.action == "start":
                return True
        return False

    def step(self, arrivals: list[Arrival], late_ms: float = 0.0) -> None:
        """The next tick. Its other arrivals are added to the list."""
        self._begin_tick(arrivals)
        self.engine.step(arrivals, late_ms)

    def _begin_tick(self, arrivals: list[Arrival]) -> None:
        self.tick = tick = self.tick + 1
        if tick in self._script:
            arrivals += self._script[tick]
        if self._monitor and tick >= self._monitor.next_tick:
            arrivals += self._monitor.flips(tick)

    def step_through(self, tick: int) -> Engine:
        """With no arrivals but its own, to the end of that tick or of the run."""
        while self.tick < tick and not self.engine.ending:
            self.step([])
        return self.engine

    def requests(self, is_busy: Callable[[str], bool]) -> Iterator[Request]:
        """After a tick. Pass on each as it comes, since position codes wait for a busy line."""
        engine = self.engine
        yield from engine.take_requests()
        if self._sync and engine.is_started and not (engine.is_paused or engine.ending):
            yield from self._sync.requests(self.tick, is_busy)
