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
from runner._server.dispatcher import RunChange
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
from tg._model.loading import LoadedTask


def run_session(options: RunOptions) -> RunResult:
    """Returns the last run's outcome. Raises ProblemError if a run cannot start."""
    folder = choose_folder(options)
    with contextlib.ExitStack() as stack:
        if options.mode != "virtual":
            stack.enter_context(printing_in_background(patience_s=5))
        scratch = tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True)
        plan = make_plan(options, Path(stack.enter_context(scratch)))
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
            return _Session(plan, folder, server, console).run()
        except ProblemError as error:
            if server:
                ending = Ending("error", (problem := error.problems[0]).message)
                server.alarm(problem)
                server.tell(server.dispatcher.ended, ending, folder, "the run did not start", False)
            raise


class _Session:
    def __init__(
        self, plan: Plan, folder: Path, server: Server | None, console: ConsoleProcess | None
    ) -> None:
        self._plan = plan
        self._first_folder = folder
        self._first_seed = plan.setup.seed
        self._scratch = plan.scratch.parent  # Each plan has a folder of its own in it.
        self._server = server
        self._next: Plan | None = None
        self._inherited: list[Inherited] = []
        self._supervisor = Supervisor(plan, folder, server, console)
        self._terminal = terminal.CommandReader(lambda: self._plan.loaded, self._take_typed)

    def _take_typed(self, typed: terminal.Typed) -> None:
        self._supervisor.take_from_operator(typed)

    def run(self) -> RunResult:
        with platform.stop_signals(self._stop_on_signal):
            outcome = self._supervisor.run(self._terminal, self._prepare_change)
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
            again = make_plan(replace(before.options, seed=None, waits=True), self._scratch)
            return self._run_next(again, outcome.folder, replace(cause, message=message))

    def _run_next(self, plan: Plan, after: Path, trouble: Problem | None) -> RunResult:
        setup = replace(plan.setup, inherited=tuple(self._inherited), first_seed=self._first_seed)
        self._plan = plan = replace(plan, setup=setup, continues=after.name)
        options = plan.options
        folder = unused_path(self._first_folder, "_") if options.out else choose_folder(options)
        for warning in plan.warnings:
            say(warning)
        if server := self._server:
            server.tell(server.dispatcher.begin_next_run, plan, folder)
            if trouble:
                server.alarm(trouble)
        self._supervisor = Supervisor(plan, folder, server, None)
        return self._supervisor.run(self._terminal, self._prepare_change)

    def _prepare_change(self, change: RunChange) -> Callable[[], None]:
        """Raises ProblemError, with nothing changed."""
        now, supervisor = self._plan.options, self._supervisor
        task = now.task if change.task is None else Path(change.task)
        rig = now.rig if change.rig is None else Path(change.rig) if change.rig else None
        is_same_task = task.absolute() == now.task.absolute()
        is_same_rig = (rig and rig.absolute()) == (now.rig and now.rig.absolute())
        options = replace(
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
        plan = make_plan(options, self._scratch)
        for noun, asked, known in (
            ("the rig has no input", change.inputs, plan.rig.inputs),
            ("the task has no decoder", change.decoders, plan.loaded.task.decoders),
        ):
            for name in (name for name in asked if name not in known):
                raise BadValueError(f"{noun} '{name}'", suggest(name, known))
        if is_same_task and (settings := self._operators_settings(plan.loaded)):
            plan = make_plan(replace(options, settings=settings), self._scratch)

        def carry_out() -> None:
            self._next = plan
            supervisor.stop_to_continue()

        return carry_out

    def _operators_settings(self, loaded: LoadedTask) -> dict[str, str]:
        values = dict(self._plan.setup.overrides) | self._supervisor.set_by_operator
        for name, value in list(values.items()):
            try:
                require_settable(loaded, name, value)
            except BadValueError:  # The file has been edited meanwhile.
                del values[name]
        from_trials = {name for block in loaded.blocks for name in block.columns}
        return {name: spell(value) for name, value in values.items() if name not in from_trials}
