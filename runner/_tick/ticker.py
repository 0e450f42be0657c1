"""One tick of a run, the same in real and in virtual time."""

import math
from collections.abc import Callable

from runner._ipc.messages import DURATION_IS_UP, Ready
from runner._setup.plan import Plan
from runner._tick.features import FeatureWorker
from runner._tick.ideal_monitor import IdealMonitor
from runner._tick.outputs import Outputs
from runner._tick.sources import Sources
from runner._tick.sync_outputs import SyncOutputs
from tg._base.arrivals import Arrival, Command
from tg._base.problems import Problem, ProblemError
from tg._engine.base.clock import to_ticks
from tg._engine.base.requests import LineRequest, MakeSafe, SoundRequest, Work
from tg._engine.engine import Engine
from tg._files.text import Copies


class Ticker:
    """Making one opens the rig's sources and compiles the task. That raises ProblemError."""

    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        play: Callable[[SoundRequest], None],
        submit_work: Callable[[Work], None],
    ) -> None:
        self.engine = Engine(plan.loaded, plan.setup)
        with Copies(dict(plan.copies)).in_use():
            self.sources = Sources(plan, self.engine.world)
        try:
            self.engine.prepare()
        except ProblemError:
            self.sources.close()
            raise
        self.features = FeatureWorker(plan)
        self.sources.on_close.append(self.features.close)
        self._beacons = SyncOutputs(plan.rig, self.engine.world, outputs.is_busy)
        self._submit_work = submit_work
        self.tick = -1
        self._outputs = outputs
        self._play = play
        self._rate = plan.rig.rate
        self._script = plan.script or {}
        duration = plan.options.duration
        self._last_tick = -1 if duration is None else to_ticks(duration, self._rate)
        needs_monitor = plan.options.mode != "window" and IdealMonitor.is_needed_by(plan.loaded)
        refresh = plan.rig.display.nominal_refresh
        self._monitor = IdealMonitor(refresh, self._rate) if needs_monitor else None

    @property
    def ticks_left(self) -> float:
        return math.inf if self._last_tick < 0 else self._last_tick - self.tick

    def skip(self, ticks: int) -> None:
        """For a rehearsal, which knows that nothing would happen in them."""
        clock = self.engine.world.clock
        self.tick += ticks
        clock.tick += ticks
        clock.active += ticks

    def ready(self) -> Ready:
        context = self.sources.context
        if context.neural is None:
            return Ready(context.warnings, self.sources.facts())
        units = context.neural.units
        facts = {
            "units": None if units is None else [f"{channel}:{unit}" for channel, unit in units]
        }
        return Ready(context.warnings, facts | self.sources.facts(), context.neural.tables())

    def step(self, arrivals: list[Arrival], late_ms: float = 0.0) -> None:
        self.tick = tick = self.tick + 1
        if tick in self._script:
            arrivals += self._script[tick]
        if self._monitor and tick >= self._monitor.next_tick:
            arrivals += self._monitor.flips(tick)
        if tick == self._last_tick:
            arrivals.append(Command("stop", reason=DURATION_IS_UP))
        fault = None
        try:
            self.sources.read(tick, arrivals)
            if self.features.is_needed:
                self.features.add_to(arrivals, tick / self._rate)
        except ProblemError as error:
            fault = error.problems[0]
        self.engine.step(arrivals, late_ms)
        if fault := fault or self._outputs.fault:
            self.abort(fault)
        elif self.engine.world.requests:
            self.pass_on_requests()
        if self._beacons.is_needed and not (self.engine.is_paused or self.engine.ending):
            for request in self._beacons.requests(tick):
                self._outputs.ask(request)

    def abort(self, problem: Problem) -> None:
        self.engine.abort(problem)
        self.pass_on_requests()

    def pass_on_requests(self) -> None:
        for request in self.engine.take_requests():
            if isinstance(request, LineRequest | MakeSafe):
                self._outputs.ask(request)
            elif isinstance(request, Work):
                self._submit_work(request)
            else:
                self._play(request)
