"""One tick after another: inputs in, rows and requests out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from tg._base import registry
from tg._base.arrivals import Arrival
from tg._base.figures import Rgb, Scene
from tg._base.problems import Problem, ProblemError, spell_address
from tg._base.rules import FIRST_RULES
from tg._engine import intake
from tg._engine.base.ending import Ending
from tg._engine.base.errors import MissingValueError, TaskError, located, locating
from tg._engine.base.requests import HoldSounds, LineRequest, MakeSafe, Request, StopPlaying
from tg._engine.base.setup import Setup
from tg._engine.base.snapshot import Snapshot, Snapshots
from tg._engine.command_handler import CommandHandler
from tg._engine.commands.last_trial import epochs_before_outputs
from tg._engine.state import plug_ins
from tg._engine.state.missing_values import expressions_of
from tg._engine.state.timers import NEVER, Timer
from tg._engine.state.world import EngineWorld, as_value
from tg._expressions.functions import RandomStream
from tg._model.kinds import END, Action, Condition, Event, Test
from tg._model.loading import LoadedTask
from tg._runfolder.rows import Row, TrialRow

T = TypeVar("T")
_AFTER_TRIAL = Ending("stopped", "the operator asked to stop after the trial", is_gentle=True)


@dataclass(frozen=True)
class _Exit:
    condition: Condition
    test: Test
    timers: tuple[Timer, ...]
    words: str


@dataclass(frozen=True)
class _Step:
    event: Event
    guard: Test | None
    action: Action


def _emptied(items: list[T]) -> list[T]:
    """Returns a copy, as restoring a snapshot would change the list itself."""
    taken = items.copy()
    items.clear()
    return taken


class Engine:
    """Runs a task that has passed the checker. Call `step` once for each tick, from tick 0."""

    def __init__(self, loaded: LoadedTask, setup: Setup) -> None:
        self.world = EngineWorld(loaded, setup)
        self.ending: Ending | None = None
        self.commands = CommandHandler(self)
        self._task = loaded.task
        self._before_outputs = epochs_before_outputs(loaded.task, setup.rules)
        self._snapshots = Snapshots(self)
        self._steps: dict[str, tuple[_Step, ...]] = {}
        self._exits: dict[str, tuple[_Exit, ...]] = {}
        self._current_exits: tuple[_Exit, ...] = ()
        self.entries = 0
        self.last_exit: Condition | None = None
        self.is_started = False
        self.background: Rgb = (0, 0, 0)
        self._is_bound = False

    @property
    def is_paused(self) -> bool:
        return self.world.is_paused

    @property
    def tick_so_far(self) -> int | None:
        return self.world.clock.tick if self.is_started else None

    def prepare(self) -> None:
        """Compile the task now rather than in tick 0. Raises ProblemError."""
        try:
            self._bind()
        except (Exception, SystemExit) as error:
            raise ProblemError(self._problem(located(error, ()), "")) from error

    def _bind(self) -> None:
        world, task, self._is_bound = self.world, self._task, True
        self._read_background = world.reader(task.workspace, "background")
        for name, settings in task.decoders.items():
            with locating(settings.address):
                world.decoders[name] = settings.bind(world)
        for target in world.targets.values():
            with locating(target.settings.address):
                target.bind()
        self.order_trials()
        self._for_each_decoder("prepare")
        bound = {id(condition): self._bind_exit(condition) for condition in task.always}
        for name, epoch in task.epochs.items():
            self._steps[name] = tuple(map(self._bind_step, epoch.events))
            exits = (bound.get(id(way)) or self._bind_exit(way) for way in task.exits(name))
            self._exits[name] = tuple(exits)

    def order_trials(self) -> None:
        self.world.trials.begin(RandomStream(self.world.setup.seed, "trial order"))

    def _bind_exit(self, condition: Condition) -> _Exit:
        test = self.world.timers.bind(condition)
        return _Exit(condition, test, tuple(self.world.timers.claim()), condition.full_words())

    def _bind_step(self, event: Event) -> _Step:
        guard = self.world.timers.bind(event.guard) if event.guard else None
        return _Step(event, guard, plug_ins.bind(event, self.world))

    def take_before_start(self, arrival: Arrival) -> None:
        """A command or a fault that comes between `prepare` and the first tick."""
        self.commands.apply([arrival])
        self.take_inputs([arrival])

    def step(self, arrivals: Sequence[Arrival] = (), late_ms: float = 0.0) -> None:
        """Never raises: an error ends the run, and `ending` says why."""
        if self.ending:
            return
        world, clock = self.world, self.world.clock
        clock.late_ms = late_ms
        try:
            if self.is_started:
                clock.tick += 1
                self._tick(arrivals)
            else:
                self._first_tick(arrivals)
            if not self.ending:
                world.stage.finish_tick()
        except (Exception, SystemExit) as error:  # A plug-in may call sys.exit.
            self.abort(self._problem(located(error, ()), f", at {clock.time():g} s"))

    def _first_tick(self, arrivals: Sequence[Arrival]) -> None:
        self.is_started = True
        if not self._is_bound:
            self._bind()
        # No condition is tested in this tick, so its edges are kept for the next.
        self.world.epoch = self._task.start
        self.take_inputs(arrivals)
        self._for_each_decoder("begin")
        self.world.stage.begin()
        self._enter(self._task.start)
        self.commands.apply(arrivals)

    def _tick(self, arrivals: Sequence[Arrival]) -> None:
        world = self.world
        if arrivals:
            self.commands.apply(arrivals)
        if not world.is_paused:
            world.clock.active += 1
        if arrivals:
            self.take_inputs(arrivals)
        if world.clock.tick >= world.missed_frames.due_tick:
            world.missed_frames.note_time()
        if self.ending:
            return
        world.inputs.close_gaps()
        if world.decoders:
            self._for_each_decoder("step")
        world.stage.step()
        if not world.is_paused:
            world.trials.note_lateness(world.clock.late_ms)
            if world.timers.waiting:
                world.timers.try_again()
            for way_out in self._current_exits:
                try:
                    if not way_out.test():
                        continue
                except Exception as error:
                    raise located(error, way_out.condition.address) from error
                world.log("condition", way_out.condition.kind, way_out.words)
                self.last_exit = way_out.condition
                self._go(str(way_out.condition.goto))
                break
        world.inputs.forget_edges()

    def _go(self, epoch: str) -> None:
        if epoch == END or not self.stop_if_last_trial_is_over(epoch):
            self._enter(epoch)

    def _for_each_decoder(self, method: Literal["prepare", "begin", "step"]) -> None:
        version = self.world.version
        for name, decoder in self.world.decoders.items():
            try:
                getattr(decoder, method)()
            except Exception as error:
                raise located(error, ("decoders", name)) from error
        if self.world.version != version and method == "step":  # A decoder has set a variable.
            self.world.stage.settle()

    def take_inputs(self, arrivals: Sequence[Arrival]) -> None:
        intake.take_inputs(self.world, arrivals, self.tick_so_far)

    def _enter(self, epoch: str, reason: str = "the task reached its end") -> None:
        world = self.world
        world.epoch = epoch
        world.log("enter", epoch)
        if epoch == END:
            self.finish(Ending("completed", reason, is_gentle=True))
            return
        self.entries += 1
        world.version += 1
        world.timers.note_entry()
        if not world.trials.is_open:
            world.trials.restart_lateness()
        for step in self._steps[epoch]:
            self._do(step)
            if world.is_out_of_trials:
                self._run_out_of_trials()
                return
        self.background = self._read_background()
        self._current_exits = self._exits[epoch]
        for way_out in self._current_exits:
            for timer in way_out.timers:
                timer.arm()

    def _run_out_of_trials(self) -> None:
        if self.world.trials.is_last:
            self.finish(_AFTER_TRIAL)
        else:
            self._enter(END, "no trial was left")

    def _do(self, step: _Step) -> None:
        world = self.world
        place = len(world.rows)  # The event's row goes before those of its effects.
        try:
            if step.guard and not step.guard():
                return
            try:
                detail = step.action()
            except Exception as error:
                self._leave_out(step.event, error)
                return
            detail = None if detail is None else as_value(detail)
            world.rows.insert(place, world.event_row("event", step.event.kind, detail))
            world.stage.settle()
        except Exception as error:
            raise located(error, step.event.address) from error

    def _leave_out(self, event: Event, error: Exception) -> None:
        """If the event failed for a lost signal or a blank cell. Any other error is raised."""
        world, expressions = self.world, expressions_of(event)
        if world.is_commanded:  # The operator is told at once, by a refusal.
            raise error
        if not isinstance(error, MissingValueError):
            if isinstance(error, TaskError) or not world.missing.blank_in(expressions):
                raise error
            error = world.missing.error(event.address, "blank-cell", expressions)
        world.missing.warn(error, event.leave_out(world))

    def do(self, event: Event) -> None:
        """An event from outside the task. Raises TaskError."""
        try:
            self._do(self._bind_step(event))
        finally:
            self.world.timers.claim()  # Those of an `if` belong to no epoch.
            self.world.version += 1
        if self.world.is_out_of_trials:
            self._run_out_of_trials()

    def set_paused(self, is_paused: bool) -> None:
        world, tick = self.world, self.world.clock.tick
        world.is_paused = is_paused
        world.requests.append(HoldSounds(is_paused))
        for decoder in world.decoders.values():
            decoder.pause(is_paused)
        if is_paused:
            world.requests.append(MakeSafe(tick))
        else:
            held = world.held_levels.items()
            world.requests += (LineRequest(tick, "level", line, value) for line, value in held)

    def stop_if_last_trial_is_over(self, epoch: str) -> bool:
        """Unless `epoch` may still lead to that trial's reward."""
        trials = self.world.trials
        if is_over := trials.is_last and not trials.is_open and epoch not in self._before_outputs:
            self.finish(_AFTER_TRIAL)
        return is_over

    def _problem(self, error: TaskError, when: str) -> Problem:
        place = self.world.loaded.source.place(error.address)
        where = f" in {spell_address(error.address)}" if error.address else ""
        if self.world.setup.rules > FIRST_RULES:
            where = registry.line_in_plug_in(error.origin) + where
        return Problem(place, f"{error.message}{where}{when}", "run-error", address=error.address)

    def abort(self, problem: Problem) -> None:
        """End the run because of a fault, in the task or outside it."""
        self.world.log("error", problem.code, f"{problem.place}: {problem.message}")
        self.finish(Ending("error", problem.message, problem))

    def finish(self, ending: Ending) -> None:
        world = self.world
        if self.ending is None:
            for decoder in world.decoders.values():
                decoder.finish()
        self.ending = ending
        world.trials.cut_short()
        if not ending.is_gentle:
            world.requests += MakeSafe(world.clock.tick), StopPlaying(None)

    def take_rows(self) -> list[Row]:
        return _emptied(self.world.rows)

    def take_requests(self) -> list[Request]:
        return _emptied(self.world.requests)

    def snapshot(self) -> Snapshot:
        """All of the state between two ticks, with what kinds and decoders keep."""
        return self._snapshots.take()

    def open_trial(self) -> TrialRow | None:
        """The row that the current trial would get if the run were cut off now."""
        return self.world.trials.row_so_far()

    def longest_timer(self) -> int:
        """In ticks, among the current epoch's conditions."""
        return max(
            (t.ticks for way in self._current_exits for t in way.timers if t.ticks < NEVER),
            default=0,
        )

    def ticks_to_next_deadline(self) -> float:
        """No timer of the current epoch runs out sooner."""
        clock, flip = self.world.clock, self.world.timers.first_flip
        ends = [0 if self.world.timers.waiting else math.inf]
        for timer in (timer for way in self._current_exits for timer in way.timers):
            if timer.awaits_flip and flip is None:
                return 0
            starts = clock.entered, flip, timer.true_since
            ends += [start + timer.ticks - clock.active for start in starts if start is not None]
        return min(end for end in ends if end >= 0)

    def scene(self) -> Scene:
        items = self.world.stage.items()
        return Scene(self.world.clock.tick, self.entries, self.is_paused, self.background, items)
