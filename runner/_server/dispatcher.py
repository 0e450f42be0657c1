"""Between the runs and the server's clients: rows come in, and requests go to the loop."""

import asyncio
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from runner._ipc.messages import Batch, Get, KeyChange
from runner._server import wire
from runner._server.connection import ClientConnection
from runner._server.status import RunStatus
from runner._server.subscriptions import Subscriptions
from runner._setup.plan import Plan
from runner._tick.lines import Edge
from tg._base.arrivals import Answer, Command
from tg._base.network import NOT_SAVED
from tg._base.problems import Problem
from tg._engine.base.ending import Ending
from tg._engine.state.names import names_of

_LONGEST_WRITE_S = 0.25


class RunChange(NamedTuple):
    """Another set-up. A task or rig of None stays, and the entries replace those in the files."""

    task: str | None
    rig: str | None
    inputs: dict[str, dict[str, Any]]
    decoders: dict[str, dict[str, Any]]


# Checks a change, and returns what carries it out. Raises ProblemError.
PrepareChange = Callable[[RunChange], Callable[[], None]]


class RunHandle(NamedTuple):
    """How the server reaches a run. Any thread may call these."""

    send: Callable[[Any], None]  # To the loop.
    prepare_change: PrepareChange | None = None


class Dispatcher:
    """The runner's calls come first; `Server.tell` brings them onto this thread."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self.clients: set[ClientConnection] = set()
        self.controls: RunHandle | None = None
        self.subscriptions = Subscriptions(self.status)
        self.is_changing = False
        self._tickets = itertools.count(1)
        self._awaited: dict[int, asyncio.Future[Any]] = {}
        self._watchers: list[tuple[Callable[[], bool], asyncio.Future[None]]] = []
        self._follow(RunStatus(plan, folder, None))

    def _follow(self, current: RunStatus) -> None:
        self.current = current
        self.names = names_of(current.plan.loaded, current.plan.setup.input_kinds)
        self.subscriptions.begin(current)

    def begin_next_run(self, plan: Plan, folder: Path) -> None:
        self.is_changing = False
        self._follow(RunStatus(plan, folder, self.current))
        self.announce()

    def opened(self, controls: RunHandle, units: list[str] | None, warnings: list[Problem]) -> None:
        """Each unit is `channel:unit`."""
        self.controls, current = controls, self.current
        current.units = [list(map(int, unit.split(":"))) for unit in units] if units else None
        current.warnings = [problem.message for problem in current.plan.warnings + warnings]
        current.state = "ready" if current.plan.options.waits else "starting"
        current.heard_at = time.monotonic()
        self.update_subscription()
        self.announce()

    def publish(self, message: Batch | Edge) -> None:
        if isinstance(message, Edge):
            self.subscriptions.take([message])
        elif (run_status := message.run_status) and self.current.state != "stopped":
            self.current.take(message.tick, message.rows, run_status, message.open_trial)
            self.subscriptions.take(message.rows)
            for ticket, values in run_status.readings:
                self._resolve(ticket, values)
            if answers := run_status.answers:
                asyncio.get_running_loop().call_later(_LONGEST_WRITE_S, self.logged, answers)
            self.announce()

    def logged(self, answers: list[Answer]) -> None:
        for answer in answers:
            self._resolve(answer.ticket, answer)

    def alarm(self, problem: Problem) -> None:
        self.current.alarms.add(problem, self.current.run, self.current.time)
        if problem.code == NOT_SAVED:
            self.current.saving_fault, self.current.waits_for_space = problem.message, True
            self._give_up_requests()
        self.announce()

    def disk(self, fault: str | None, free: int | None) -> None:
        self.current.saving_fault, self.current.disk_free = fault, free

    def ended(self, ending: Ending, folder: Path, fault: str | None, continues: bool) -> None:
        current = self.current
        current.state, current.ending, current.continues = "stopped", ending, continues
        current.folder, current.saving_fault = folder.absolute(), fault
        current.waits_for_space = False
        self._give_up_requests()
        self.announce(is_last=True)

    def _give_up_requests(self) -> None:
        """The loop has ended."""
        self.controls = None
        for ticket in list(self._awaited):
            self._resolve(ticket, None)

    def announce(self, *, is_last: bool = False) -> None:
        self.subscriptions.push(is_last=is_last)
        for is_met, future in self._watchers:
            if not future.done() and is_met():
                future.set_result(None)
        self._watchers = [pair for pair in self._watchers if not pair[1].done()]

    def status(self) -> dict[str, Any]:
        return self.current.status(len(self.clients))

    def update_subscription(self) -> None:
        if self.controls:
            self.controls.send(self.subscriptions.interest())

    async def until(self, is_met: Callable[[], bool]) -> None:
        if not is_met():
            self._watchers.append((is_met, future := asyncio.get_running_loop().create_future()))
            await future

    async def settled(self) -> None:
        """A client that connects early need not know that the run is still being set up."""
        await self.until(lambda: not self.current.is_being_set_up)

    async def ask(self, message: Command | Get | KeyChange) -> Any:
        """The loop's answer. Raises RequestError."""
        if self.controls is None:
            raise wire.not_now("the run has ended")
        ticket = next(self._tickets)
        self._awaited[ticket] = future = asyncio.get_running_loop().create_future()
        self.controls.send(message._replace(ticket=ticket))
        if (answer := await future) is None:
            raise wire.not_now("the run ended first")
        if isinstance(answer, Answer) and answer.refusal is not None:
            raise (wire.not_now if answer.is_untimely else wire.bad_params)(answer.refusal)
        return answer

    def _resolve(self, ticket: int, answer: Any) -> None:
        if (future := self._awaited.pop(ticket, None)) and not future.cancelled():
            future.set_result(answer)

    def remove_client(self, client: ClientConnection) -> None:
        self.clients.discard(client)
        self.subscriptions.forget(client)
        self.update_subscription()
        if self.controls:
            for key in client.keys_down:
                self.controls.send(KeyChange(0, key, False, client.name))
