"""Carries out what the operator or a client asks. A slip is refused, and the run goes on."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tg._base import life_cycle
from tg._base.arrivals import Answer, Arrival, Command
from tg._base.problems import BadValueError
from tg._engine.base.ending import Ending
from tg._engine.base.errors import TaskError
from tg._engine.base.requests import LineRequest
from tg._engine.commands.assignments import Assignment, DependentFields, all_or_nothing
from tg._engine.commands.validation import UNTIMELY, commanded_event, require_reward, untimely
from tg._files import yaml_writer
from tg._files.scalars import Value
from tg._runfolder.rows import CommandRow

if TYPE_CHECKING:
    from tg._engine.engine import Engine


class CommandHandler:
    def __init__(self, engine: "Engine") -> None:
        self.answers: list[Answer] = []
        self.variables_set: dict[str, Value] = {}
        self._engine = engine
        self._dependents = DependentFields(engine.world)
        self._world = engine.world

    def apply(self, arrivals: Sequence[Arrival]) -> None:
        """At the beginning of a tick, or between the engine's `prepare` and its first."""
        for command in arrivals:
            if isinstance(command, Command) and not self._engine.ending:
                answer = Answer(command.ticket, self._world.clock.tick)
                try:
                    self._apply_one(command)
                except BadValueError as error:
                    refusal = f"{error}. {error.hint}" if error.hint else str(error)
                    self._world.log("operator", "refused", refusal)
                    answer = answer._replace(refusal=refusal, is_untimely=error.code == UNTIMELY)
                self._record(command, was_refused=answer.refusal is not None)
                if command.ticket:
                    self.answers.append(answer)

    def _record(self, command: Command, *, was_refused: bool) -> None:
        """Exactly as it was given, for a replay. A client's input is in kinematics.tsv already."""
        world, values = self._world, command.values
        inputs = {*world.setup.client_inputs} - world.variables.keys()
        owners = (name.partition(".")[0] for name in values or ())
        if command.action == "set" and not was_refused and inputs.issuperset(owners):
            return
        if command.action == "event" and not was_refused:
            text = yaml_writer.inline(dict(values or {}))  # It keeps the spelling of 007.
        else:
            text = "" if values is None else json.dumps(dict(values), default=str)
        tick = self._engine.tick_so_far
        world.rows.append(CommandRow(tick, command.action, text, command.reason))

    def _apply_one(self, command: Command) -> None:
        engine, world, values = self._engine, self._world, command.values or {}
        state = "paused" if engine.is_paused else "running" if engine.is_started else "ready"
        if not life_cycle.accepts(state, command.action):
            # A `start` in a pause has always done nothing here, so replays expect no refusal.
            if command.action != "start" and (why := life_cycle.refusal(state, command.action)):
                raise untimely(why)
            return
        match command.action:
            case "set":
                self._set(Assignment(world, values))
            case "reward":
                self._reward(values)
            case "event":
                self._do(values)
            case "key":  # The key itself comes as an input, in the same tick.
                change = "down" if values.get("down") else "up"
                world.log("operator", "key", f"{values.get('key')} {change}")
            case "note" | "start":
                world.log("operator", command.action, command.reason or None)
            case "stop":
                world.log("operator", "stop", command.reason or None)
                engine.finish(Ending("stopped", command.reason))
            case "stop_after_trial":
                self._plan_stop(command.reason, is_wanted=not values.get("cancel"))
            case "pause" | "resume":
                world.log("operator", command.action, command.reason or None)
                engine.set_paused(command.action == "pause")

    def _set(self, assignment: Assignment) -> None:
        samples = assignment.samples()
        if self._engine.is_started:
            assignment.apply(self._dependents)
            self._engine.take_inputs(samples)
        elif samples or assignment.moves:
            raise untimely("positions cannot be set before the run has started")
        else:
            with all_or_nothing(self._world, ()):
                assignment.apply(self._dependents)
                self._engine.order_trials()  # `repeats` may be one of the variables.
        self.variables_set |= assignment.variables

    def _reward(self, seconds_by_line: Mapping[str, Any]) -> None:
        world = self._world
        for line, seconds in seconds_by_line.items():
            require_reward(world.setup.top_levels, line, seconds)
        for line, seconds in seconds_by_line.items():
            world.log("operator", "reward", f"{line} {seconds} s")
            world.drive(LineRequest(world.clock.tick, "pulse", line, None, float(seconds)))

    def _plan_stop(self, reason: str, *, is_wanted: bool) -> None:
        world, trials = self._world, self._world.trials
        if not (trials.number or any(event.starts_trial for event in world.loaded.events)):
            raise BadValueError("this task has no trials")
        if trials.is_last != is_wanted:
            trials.is_last = is_wanted
            world.log("operator", "stop_after_trial", reason if is_wanted else "cancelled")
        # The epoch in which a trial ends shows its feedback, and is left to run its course.
        if not trials.number or trials.ended_at < world.timers.entry_tick:
            self._engine.stop_if_last_trial_is_over(world.epoch)

    def _do(self, written: Mapping[str, Any]) -> None:
        engine, world = self._engine, self._world
        event = commanded_event(world.loaded, world.setup, written)
        if engine.is_paused and event.may_drive_outputs():
            raise untimely("the outputs stay safe during a pause; only 'reward' drives one")
        world.log("operator", event.kind, yaml_writer.inline(dict(written)))
        world.is_commanded = True
        try:
            if target := event.changed_target:
                with all_or_nothing(world, [target]):
                    engine.do(event)
                    world.targets[target].drawing()  # Also if it is hidden for now.
            else:
                engine.do(event)
        except TaskError as error:
            raise BadValueError(error.message) from None
        finally:
            world.is_commanded = False
