"""An engine with a rig's devices, from its first tick to its last pulse."""

import math
from collections.abc import Callable

from runner._ipc.messages import DURATION_IS_UP, Ready
from runner._setup.plan import Plan
from runner._tick.features import FeatureWorker
from runner._tick.feeder import Feeder
from runner._tick.lines import Edge
from runner._tick.outputs import Outputs
from runner._tick.sources import Sources
from tg._base.arrivals import Arrival, Command
from tg._base.problems import Problem, ProblemError
from tg._engine.base.clock import to_ticks
from tg._engine.base.requests import LineRequest, MakeSafe, SoundRequest, Work
from tg._files.text import Copies
from tg._runfolder.rows import EventRow


class Ticker(Feeder):
    """Making one opens the rig's sources and compiles the task. That raises ProblemError."""

    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        play: Callable[[SoundRequest], None],
        submit_work: Callable[[Work], None],
    ) -> None:
        has_window = plan.options.mode == "window"
        super().__init__(plan.loaded, plan.setup, plan.script, plan.rig, has_window=has_window)
        with Copies(dict(plan.copies)).in_use():
            self.sources = Sources(plan, self.engine.world)
        try:
            self.engine.prepare()
        except ProblemError:
            self.sources.close()
            raise
        self.features = FeatureWorker(plan)
        self.sources.on_close.append(self.features.close)
        self._submit_work = submit_work
        self._outputs = outputs
        self._play = play
        self._rate = plan.rig.rate
        duration = plan.options.duration
        self._last_tick = -1 if duration is None else to_ticks(duration, self._rate)

    def ready(self) -> Ready:
        context = self.sources.context
        if context.neural is None:
            return Ready(context.warnings, self.sources.facts())
        units = context.neural.units
        names = None if units is None else [f"{channel}:{unit}" for channel, unit in units]
        facts = {"units": names} | self.sources.facts()
        return Ready(context.warnings, facts, context.neural.tables())

    def step(self, arrivals: list[Arrival], late_ms: float = 0.0) -> None:
        self._begin_tick(arrivals)
        if self.tick == self._last_tick:
            arrivals.append(Command("stop", reason=DURATION_IS_UP))
        fault = None
        try:
            self.sources.read(self.tick, arrivals)
            if self.features.is_needed:
                self.features.add_to(arrivals, self.tick / self._rate)
        except ProblemError as error:
            fault = error.problems[0]
        self.engine.step(arrivals, late_ms)
        if fault := fault or self._outputs.fault:
            self.abort(fault)
        elif self.engine.world.requests or self._sync:
            self.pass_on_requests()

    def abort(self, problem: Problem) -> None:
        self.engine.abort(problem)
        self.pass_on_requests()

    def pass_on_requests(self) -> None:
        for request in self.requests(self._outputs.is_busy):
            if isinstance(request, LineRequest | MakeSafe):
                self._outputs.ask(request)
            elif isinstance(request, Work):
                self._submit_work(request)
            else:
                self._play(request)

    def wind_down(self, wait: Callable[[], bool]) -> None:
        """After the end, let pulses and codes finish. `wait` lets time pass, or returns False."""
        outputs, ending = self._outputs, self.engine.ending
        outputs.wind_down(self.tick)
        while not outputs.is_idle and wait():
            pass
        fault = outputs.fault or next(iter(dict(outputs.lost).values()), None)
        if fault and ending and ending.how != "error":
            self.abort(fault)


class VirtualTicker(Ticker):
    """In virtual time, with outputs of its own and no sound."""

    def __init__(
        self, plan: Plan, report: Callable[[Edge], None], submit_work: Callable[[Work], None]
    ) -> None:
        self.now = 0.0
        outputs = Outputs(plan, lambda: self.now, report, threads=False, warn=self._log)
        super().__init__(plan, outputs, lambda sound: None, submit_work)

    def _log(self, warning: EventRow) -> None:
        self.engine.world.rows.append(warning)

    def step(self, arrivals: list[Arrival], late_ms: float = 0.0) -> None:
        self.now = (self.tick + 1) / self._rate
        self._outputs.advance(self.now)
        Ticker.step(self, arrivals, late_ms)  # Quicker than `super()`.

    @property
    def ticks_left(self) -> float:
        return math.inf if self._last_tick < 0 else self._last_tick - self.tick

    def skip(self, ticks: int) -> None:
        """For a rehearsal, which knows that nothing would happen in them."""
        clock = self.engine.world.clock
        self.tick += ticks
        clock.tick += ticks
        clock.active += ticks

    def close(self) -> None:
        self.sources.close()
        self.wind_down(self._jump_to_next_edge)
        self._outputs.close()

    def _jump_to_next_edge(self) -> bool:
        self.now = self._outputs.next_due()
        self._outputs.advance(self.now)
        return True
