"""Reads a rig's inputs and neural source in real time, with no task."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from devices._base.recorder import Block, Chunk
from runner._setup.plan import Plan, RunOptions, make_plan
from runner._system import platform
from runner._system.terminal import say
from runner._tick.feeder import Feeder
from runner._tick.sources import Sources
from tg._base.arrivals import Arrival, Command, Fault, RecorderWord, Samples, Spikes
from tg._base.problems import Problem, ProblemError, error_at, has_errors
from tg._check.checker import read_rig
from tg._model.loading import LoadedRig

# Gives a virtual subject something to reach for.
_WANDERING = """\
format: 1
targets:
  goal: {shape: circle}
start: reach
epochs:
  reach:
    events: [{do: move, target: goal, x: "uniform(-12, 12)", y: "uniform(-9, 9)"}]
    conditions: [{when: timeout, after: 1.2, goto: reach}]
"""


def checked_rig(path: Path, text: str | None = None) -> LoadedRig:
    """Raises ProblemError."""
    loaded, problems = read_rig(path, text)
    if loaded is None or has_errors(problems):
        raise ProblemError(*problems)
    for warning in problems:
        say(warning)
    return loaded


def plan_without_task(loaded: LoadedRig, seed: int | None = None, **changes: Any) -> Plan:
    """`changes` replace parts of the rig."""
    with tempfile.TemporaryDirectory(prefix="tg-") as scratch:
        (task := Path(scratch, "task.yaml")).write_text(_WANDERING, encoding="utf-8")
        plan = make_plan(RunOptions(task, mode="headless", seed=seed), Path(scratch))
    rig = loaded.rig.model_copy(update={"sync": None, "position_codes": [], **changes})
    options = replace(plan.options, rig=loaded.source.path)
    setup = replace(plan.setup, rate=rig.rate)
    return replace(plan, options=options, rig=rig, rig_source=loaded.source, setup=setup)


def neural_plan(loaded: LoadedRig, seed: int | None = None, *, with_input: bool = True) -> Plan:
    """Only the neural source, and the input that drives a simulated one."""
    if (source := loaded.rig.neural) is None:
        raise error_at(loaded.source.place(()), "the rig has no neural source", "rig-lacks-name")
    inputs = {n: d for n, d in loaded.rig.inputs.items() if n == source.driving_input}
    return plan_without_task(loaded, seed, inputs=inputs if with_input else {})


class RigReader(contextlib.AbstractContextManager["RigReader"]):
    """Making one opens the devices. With `report`, one that fails is passed to it and left out."""

    def __init__(self, plan: Plan, report: Callable[[Problem], None] | None = None) -> None:
        platform.raise_timer_resolution()
        self._feeder = Feeder(plan.loaded, plan.setup)
        self.engine = self._feeder.engine
        self.sources = Sources(plan, self.engine.world, report)
        self.is_stopped = False
        self.given: list[Arrival] = []  # For the next tick.
        self._rate = plan.rig.rate
        for warning in self.sources.context.warnings:
            say(warning)
        self._stack = contextlib.ExitStack()
        self._stack.callback(self.sources.close)
        self._stack.enter_context(platform.stop_signals(self._stop))

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def _stop(self, signal_name: str) -> None:
        self.is_stopped = True

    def clock(self) -> float:
        return time.perf_counter() - self.sources.context.origin

    def ticks(self, seconds: float | None) -> Iterator[list[Arrival]]:
        """Each tick's arrivals, until the time is up, Ctrl-C is pressed or a recording ends."""
        self.sources.idle()
        self.sources.context.origin, tick = time.perf_counter(), 0
        while not self.is_stopped and (seconds is None or tick <= seconds * self._rate):
            time.sleep(max(tick / self._rate - self.clock(), 0))
            arrivals, self.given = self.given, []
            self.sources.read(tick, arrivals)
            self.is_stopped |= any(isinstance(arrival, Command) for arrival in arrivals)
            self._feeder.step(arrivals)
            self.engine.take_rows()
            yield arrivals
            tick += 1


def print_faults(arrivals: list[Arrival]) -> None:
    for fault in (arrival for arrival in arrivals if isinstance(arrival, Fault)):
        is_over = fault.message is None
        say(f"'{fault.device}' works again." if is_over else f"Fault: {fault.message}.")


def chunk_of(arrivals: list[Arrival], time_of: Callable[[float], float] = float) -> Chunk:
    spikes = [arrival for arrival in arrivals if isinstance(arrival, Spikes)]
    samples = [arrival for arrival in arrivals if isinstance(arrival, Samples)]
    return Chunk(
        [time_of(at) for some in spikes for at in some.times],
        [unit for some in spikes for unit in some.units],
        [Block(some.name, time_of(some.time), some.rate, some.data) for some in samples],
        [(time_of(a.clock), a.word) for a in arrivals if isinstance(a, RecorderWord)],
    )
