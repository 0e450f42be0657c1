"""One `tg run`: its server, its console, and each run that the operator changes to."""

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from runner._recording.folder_name import choose_folder
from runner._recording.inherited_filters import inherit_filters
from runner._recording.summary import RunResult
from runner._run.console_process import ConsoleProcess
from runner._run.supervisor import StoppedEarlyError, Supervisor
from runner._run.virtual import run_virtual
from runner._server import wire
from runner._server.listener import Server
from runner._setup.plan import Plan, RunOptions, make_plan
from runner._system import platform, terminal
from runner._system.terminal import say
from tg._base.arrivals import Command
from tg._base.problems import BadValueError, Problem, ProblemError, suggest
from tg._base.processes.background_output import printing_in_background
from tg._engine.base.ending import Ending
from tg._engine.base.setup import Inherited
from tg._engine.commands.validation import require_settable
from tg._files.scalars import spell
from tg._files.text import unused_path


def run_session(options: RunOptions) -> RunResult:
    """Returns the last run's outcome. Raises ProblemError if a run cannot start."""
    folder = choose_folder(options)
    with contextlib.ExitStack() as stack:
        if options.mode != "virtual":
            stack.enter_context(printing_in_background(patience_s=5))
        scratch = tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True)
        plan = make_plan(options, scratch_path := Path(stack.enter_context(scratch)))
        for warning in plan.warnings:
            say(warning)
        server = Server(plan, folder) if plan.has_server else None
        console = ConsoleProcess(plan, server) if server and options.opens_console else None
        if console:
            stack.callback(console.leave)
        if server:
            stack.callback(server.close)
        try:
            if options.mode == "virtual":
                return run_virtual(plan, folder, server)
            return _Session(plan, folder, scratch_path, server, console).run()
        except ProblemError as error:
            if server:
                ending = Ending("error", (problem := error.problems[0]).message)
                server.alarm(problem)
                server.tell(server.dispatcher.ended, ending, folder, "the run did not start", False)
            raise


class _Session:
    def __init__(
        self,
        plan: Plan,
        folder: Path,
        scratch: Path,
        server: Server | None,
        console: ConsoleProcess | None,
    ) -> None:
        self._plan = plan
        self._first_folder = folder
        self._first_seed = plan.setup.seed
        self._scratch = scratch
        self._server = server
        self._next: Plan | None = None
        self._inherited: list[Inherited] = []
        self._supervisor = Supervisor(plan, folder, server, self._prepare_change, console)
        self._terminal = terminal.CommandReader(lambda: self._plan.loaded, self._take_typed)

    def _take_typed(self, typed: terminal.Typed) -> None:
        self._supervisor.take_from_operator(typed)

    def run(self) -> RunResult:
        with platform.stop_signals(self._stop_on_signal):
            outcome = self._supervisor.run(self._terminal)
            while self._supervisor.continues and (plan := self._next):
                outcome = self._follow(outcome, plan)
        return outcome

    def _stop_on_signal(self, name: str) -> None:
        self._supervisor.take_from_operator(Command("stop", reason=f"it received {name}"))

    def _follow(self, outcome: RunResult, plan: Plan) -> RunResult:
        before = self._plan
        self._inherited = inherit_filters(
            self._inherited, self._supervisor.filters, outcome.folder, say
        )
        try:
            return self._run_next(plan, outcome.folder, None)
        except StoppedEarlyError:
            raise
        except ProblemError as error:  # A device is missing, say. The filters must not be lost.
            say(cause := error.problems[0])
            message = f"the change failed, so the earlier set-up is ready again: {cause.message}"
            again = self._make_plan(replace(before.options, seed=None, waits=True))
            return self._run_next(again, outcome.folder, replace(cause, message=message))

    def _run_next(self, plan: Plan, after: Path, trouble: Problem | None) -> RunResult:
        setup = replace(plan.setup, inherited=tuple(self._inherited), first_seed=self._first_seed)
        self._plan = plan = replace(plan, setup=setup, continues=after.name)
        if plan.options.out:
            folder = unused_path(self._first_folder, "_")
        else:
            folder = choose_folder(plan.options)
        for warning in plan.warnings:
            say(warning)
        if server := self._server:
            server.tell(server.dispatcher.begin_next_run, plan, folder)
            if trouble:
                server.alarm(trouble)
        self._supervisor = Supervisor(plan, folder, server, self._prepare_change, None)
        return self._supervisor.run(self._terminal)

    def _make_plan(self, options: RunOptions) -> Plan:
        return make_plan(options, Path(tempfile.mkdtemp(dir=self._scratch)))

    def _prepare_change(self, change: wire.Change) -> Callable[[], None]:
        """Raises ProblemError, with nothing changed."""
        now, supervisor = self._plan.options, self._supervisor
        task = now.task if change.task is None else Path(change.task)
        rig = now.rig if change.rig is None else Path(change.rig) if change.rig else None
        is_same_task = task.absolute() == now.task.absolute()
        is_same_rig = (rig and rig.absolute()) == (now.rig and now.rig.absolute())
        plan = self._make_plan(
            replace(
                now,
                task=task,
                rig=rig,
                seed=None,
                settings={},
                waits=True,
                run_number=None if now.run_number is None else now.run_number + 1,
                decoders={**(now.decoders if is_same_task else {}), **change.decoders},
                inputs={**(now.inputs if is_same_rig else {}), **change.inputs},
            )
        )
        for noun, asked, known in (
            ("the rig has no input", change.inputs, plan.rig.inputs),
            ("the task has no decoder", change.decoders, plan.loaded.task.decoders),
        ):
            for name in (name for name in asked if name not in known):
                raise BadValueError(f"{noun} '{name}'", suggest(name, known))
        if is_same_task:
            plan = self._with_operators_values(plan)

        def carry_out() -> None:
            self._next = plan
            supervisor.stop_to_continue()

        return carry_out

    def _with_operators_values(self, plan: Plan) -> Plan:
        values = dict(self._plan.setup.overrides) | self._supervisor.set_by_operator
        for name, value in list(values.items()):
            try:
                require_settable(plan.loaded, name, value)
            except BadValueError:  # The file has been edited meanwhile.
                del values[name]
        from_trials = {name for block in plan.loaded.blocks for name in block.columns}
        settings = {name: spell(value) for name, value in values.items() if name not in from_trials}
        return self._make_plan(replace(plan.options, settings=settings)) if settings else plan
