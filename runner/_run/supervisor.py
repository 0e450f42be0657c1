"""A live run: starts the loop and the display, saves their rows, and outlives their faults."""

import multiprocessing
import queue
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from runner._ipc import messages
from runner._ipc.loop_watch import LoopHeartbeat, LoopWatch
from runner._ipc.messages import Alarm, Batch, Failed, Finished, Ready
from runner._recording.folder import RunFolder
from runner._recording.summary import RunResult, announce_start, close_and_summarize
from runner._recording.unsaved import wait_for_room
from runner._recording.writer_thread import WriterThread
from runner._run import display_process, source_window
from runner._run import loop as _loop
from runner._run.console_process import ConsoleProcess
from runner._run.disk_watch import HOW_TO_GO_ON, DiskWatch
from runner._run.operator_messages import OperatorMessages
from runner._server.dispatcher import PrepareChange, RunHandle
from runner._server.listener import Server
from runner._setup.plan import Plan
from runner._system import platform
from runner._system.orphans import ChildProcesses
from runner._system.terminal import CommandReader, Discard, ListFilters, SaveIn, Typed, say
from runner._tick.jobs import JobRunner
from runner._tick.lines import Edge
from runner._tick.outputs import force_safe
from tg._base import life_cycle, system
from tg._base.arrivals import Command, WorkDone
from tg._base.problems import Place, Problem, ProblemError, error_at, warning_at
from tg._base.processes.child import start_child
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._base.processes.watchdog import Watchdog
from tg._engine.base.ending import Ending
from tg._engine.base.requests import Work
from tg._files.scalars import Value
from tg._runfolder.rows import EventRow

_SOURCE_WINDOW = "source window"
_POLL_S = 0.05
_SLOW_START_S = 20


class StoppedEarlyError(ProblemError):
    """The operator stopped a run that was still being set up."""


class Supervisor:
    def __init__(
        self, plan: Plan, path: Path, server: Server | None, console: ConsoleProcess | None
    ) -> None:
        self.continues = False  # It is being stopped for another run to follow.
        self.set_by_operator: dict[str, Value] = {}
        self._plan = plan
        self._path = path
        self._server = server
        self._alarm_clients = server.alarm if server else lambda problem: None
        self._console = console
        self._place = Place(str(plan.options.task))
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._processes: dict[str, Any] = {}
        self._starting: set[str] = set()
        self._ready = Ready()
        self._pipes: dict[str, MessagePipe] = {}
        self._writer: WriterThread | None = None
        self._origin: float | None = None
        self._slow_start = Watchdog(
            lambda: len(self._processes) - len(self._starting), _SLOW_START_S
        )
        self._orphans: list[ChildProcesses] = []
        self._heartbeat = LoopHeartbeat(len(plan.rig.outputs))
        self._operator = OperatorMessages(plan, self._alarm_clients)
        self.filters = self._operator.filters
        self._jobs: JobRunner | None = None
        self._is_loop_done = self._is_stop_wanted = False

    def take_from_operator(self, typed: Typed) -> None:
        if isinstance(typed, Command) and typed.action == "stop":
            self.continues = False
        self._inbox.put(("operator", typed))

    def stop_to_continue(self) -> None:
        self.continues = True
        self._inbox.put(("operator", Command("stop", reason="the operator changed the set-up")))

    def run(self, terminal: CommandReader, prepare_change: PrepareChange) -> RunResult:
        """Raises ProblemError if the run cannot start."""
        try:
            result = self._run(terminal, prepare_change)
            self.continues &= result.ending.how != "error"
            if self._server:
                self._server.end_run(result, continues=self.continues)
            return result
        finally:
            self._end_processes()

    def _run(self, terminal: CommandReader, prepare_change: PrepareChange) -> RunResult:
        plan, server = self._plan, self._server
        # 1. Start the processes, and wait until each is ready.
        self._start_processes()
        ready, loop = self._ready + (server.ready() if server else Ready()), self._pipes["loop"]
        # 2. Make the run folder, with the threads that write it and that run jobs on it.
        folder = RunFolder(self._path, plan, ready)
        writer, jobs = self._start_threads(folder)
        disk_watch = DiskWatch(folder, writer, loop.send, self._alarm)
        # 3. Let the loop begin, and take commands from the terminal and the network.
        announce_start(plan, folder, ready.warnings)
        disk_watch.can_be_resumed = terminal.begin() or "display" in self._processes
        if "display" in self._processes:
            say("In the window, F9 pauses and resumes, and Esc stops.")
        loop.send(messages.FolderOpened(ready.facts.get("display", {}).get("expected_hz")))
        loop.keep_beating()  # Were this process frozen, nothing would be saved, so the loop pauses.
        if server:
            server.tell(server.dispatcher.disk, None, writer.disk_free)
            server.open_run(RunHandle(self._pass_on, prepare_change), ready, folder.warnings)
        platform.block_suspend(lambda: self._inbox.put(("operator", Command("pause"))))
        # 4. Watch the loop and the disk until the loop ends, dies or freezes.
        end = self._watch(folder, writer, disk_watch)
        # 5. Make safe what the loop could not, and close the folder.
        if isinstance(end, Problem):
            return self._clear_up_after_loop(end, folder, writer, jobs)
        self._is_loop_done = True
        problems = self._kill_loop()[1] if end.stuck_ports else []
        jobs.finish()
        writer.finish()
        folder.info |= end.facts
        return close_and_summarize(
            plan, folder, end.ending, end.tick, end.timing, problems, self._wait_for_room
        )

    def _start_threads(self, folder: RunFolder) -> tuple[WriterThread, JobRunner]:
        server = self._server
        self._writer = writer = WriterThread(
            folder,
            lambda answers: server.tell(server.dispatcher.logged, answers) if server else None,
        )
        self._jobs = JobRunner(
            folder.locate,
            lambda tick: writer.written_tick >= tick,
            self._pass_back,
            lambda problem: self._inbox.put(("jobs", Alarm(problem))),
            folder.unsaved.append,
        )
        return writer, self._jobs

    def _wait_for_room(self, folder: RunFolder, failure: OSError) -> OSError | None:
        return wait_for_room(lambda: self._next()[1], self._announce, folder, failure)

    def _start_processes(self) -> None:
        plan, context = self._plan, multiprocessing.get_context("spawn")
        platform.keep_maths_to_one_thread()
        peers: dict[str, tuple[Any, Any]] = {}
        if plan.options.mode == "window":
            if plan.rig.neural and plan.rig.neural.has_window and system.may_have_screen():
                peers[_SOURCE_WINDOW] = source_window.main, plan.rig.neural
            # Last, so that it lies on top and has the keys.
            peers["display"] = display_process.main, plan
        pipes = {name: context.Pipe() for name in peers}
        loop_ends = {name: pipe[0] for name, pipe in pipes.items()}
        self._start(
            "loop", _loop.main, plan, self._path, heartbeat=self._heartbeat, to_peers=loop_ends
        )
        for end in loop_ends.values():
            end.close()  # While we held a copy, nobody would notice the loop dying.
        if self._console:
            warnings = self._console.open(self._poll_starting)
            self._ready += Ready(warnings)
        for name, (main, argument) in peers.items():
            self._start(name, main, argument, to_loop=pipes[name][1])
            pipes[name][1].close()
            self._wait_until_ready()
        self._wait_until_ready()
        pids = {name: process.pid for name, process in self._processes.items()}
        if self._console and self._console.pid:
            pids["console"] = self._console.pid
        self._ready += Ready(facts={"processes": pids})

    def _start(self, name: str, main: Callable[..., None], *plain: Any, **shared: Any) -> None:
        self._processes[name], self._pipes[name] = start_child(
            name, main, plain, partial(self._receive, name), **shared
        )
        self._starting.add(name)

    def _receive(self, sender: str, message: Any) -> None:
        """Rows go straight to the writer, even while this process waits for its terminal."""
        if isinstance(message, Batch | Edge) and self._writer:
            if self._server:  # Before the writer, whose answers must find the state up to date.
                self._server.tell(self._server.dispatcher.publish, message)
            self._writer.take(message)
            if isinstance(message, Batch) and message.run_status:
                self.set_by_operator |= message.run_status.set_by_operator
            rows = message.rows if isinstance(message, Batch) else [message]
            for row in filter(OperatorMessages.may_tell, rows):
                self._inbox.put(("rows", row))
        elif isinstance(message, Work) and self._jobs:
            self._jobs.take(message)
        else:
            self._inbox.put((sender, message))

    def _pass_on(self, request: object) -> None:
        """From the server's thread."""
        self._is_stop_wanted |= isinstance(request, Command) and request.action == "stop"
        self._pipes["loop"].send(request)

    def _next(self) -> tuple[str, Any]:
        try:
            return self._inbox.get(timeout=_POLL_S)
        except queue.Empty:
            return "", None

    def _pass_back(self, done: WorkDone) -> None:
        if done.failure and self._is_loop_done:
            say(warning_at(self._place, done.failure, "cannot-write"))
        self._pipes["loop"].send(done)

    def _wait_until_ready(self) -> None:
        while self._starting:
            self._poll_starting()

    def _poll_starting(self) -> None:
        sender, message = self._next()
        action = message.action if isinstance(message, Command) else ""
        if self._slow_start.poll() == "frozen" and self._starting:
            names = " and ".join(sorted(self._starting))
            text = f"the run is still waiting for its {names} process"
            hint = "The loop in turn waits for the rig's devices. Ctrl-C gives up."
            say(warning_at(self._place, text, "slow-start", hint))
        if isinstance(message, Ready):
            self._starting.discard(sender)
            self._ready += message
        elif isinstance(message, Failed):
            raise ProblemError(*message.problems)
        elif isinstance(message, PipeClosed) and sender == _SOURCE_WINDOW:
            self._starting.discard(sender)
            text = "the neural source's window could not be opened"
            self._ready += Ready([warning_at(self._plan.rig_place(("neural",)), text, "no-window")])
        elif isinstance(message, PipeClosed):
            text = f"the {sender} process died while starting"
            raise error_at(self._place, text, f"{sender}-died")
        elif life_cycle.accepts("starting", action):  # Only a stop.
            text = "stopped before it started"
            raise StoppedEarlyError(Problem(self._place, text, "not-started"))
        elif sender == "operator":
            say(f"Refused: {life_cycle.refusal('starting', action)}")

    def _watch(
        self, folder: RunFolder, writer: WriterThread, disk_watch: DiskWatch
    ) -> Finished | Problem:
        """Returns the loop's last message, or why none came."""
        told: object = None
        loop_watch = LoopWatch(self._heartbeat, self._plan.rig.max_stall)
        while True:
            sender, message = self._next()
            match message:
                case Finished():
                    return message
                case Failed(problems) if sender == "loop":
                    return problems[0]
                case PipeClosed() if sender == "loop":
                    return Problem(self._place, "the control loop's process died", "loop-died")
                case Command():
                    self._pass_on(message)
                case Alarm(problem):
                    self._alarm(problem)
                case messages.Start(origin):
                    self._origin = folder.info["origin"] = origin
                    if self._plan.options.waits:
                        folder.note_start()
                case messages.MayResume():
                    say(f"The cause of the pause is over. {HOW_TO_GO_ON}")
                case ListFilters():
                    self._operator.list_filters()
                case SaveIn() | Discard():
                    say("Refused: 'save' and 'discard' are for a stopped run that is not saved")
                case _ if sender == "rows":
                    self._operator.tell(message)
            if verdict := loop_watch.poll(is_stop_wanted=self._is_stop_wanted):
                text = f"the control loop has not answered for {loop_watch.watchdog.silent_s:.0f} s"
                if verdict == "dead":
                    return Problem(self._place, text, "loop-hung")
                self._alarm(warning_at(self._place, text, "loop-silent"))
            if self._console and (death := self._console.poll_death()):
                self._alarm(death)
            disk_watch.poll()
            if self._server and told != (disk := (disk_watch.saving_fault, writer.disk_free)):
                self._server.tell(self._server.dispatcher.disk, *(told := disk))

    def _clock(self) -> float:
        return 0.0 if self._origin is None else time.perf_counter() - self._origin

    def _note(self, kind: str, problem: Problem) -> None:
        if writer := self._writer:
            row = EventRow(writer.tick, self._clock(), -1, "", kind, problem.code, problem.message)
            writer.add(row)
            if self._server:
                self._server.tell(self._server.dispatcher.subscriptions.take, [row])

    def _alarm(self, problem: Problem) -> None:
        self._note("warning", problem)
        self._announce(problem)

    def _announce(self, problem: Problem) -> None:
        self._alarm_clients(problem)
        say(problem)

    def _clear_up_after_loop(
        self, cause: Problem, folder: RunFolder, writer: WriterThread, jobs: JobRunner
    ) -> RunResult:
        made_safe, problems = self._kill_loop()
        clock = self._clock()
        self._note("error", cause)
        jobs.finish()
        writer.finish()
        recorder = folder.recorder
        for line in made_safe:
            if recorder.levels.get(line, safe := self._plan.rig.outputs[line].safe) != safe:
                recorder.add([Edge(writer.tick, clock, line, safe, False, 2**62)])
        recorder.add(filter(None, [writer.open_trial]))
        ending = Ending("error", cause.message, cause)
        return close_and_summarize(
            self._plan, folder, ending, writer.tick, None, problems, self._wait_for_room
        )

    def _kill_loop(self) -> tuple[list[str], list[Problem]]:
        self._kill(self._processes["loop"])  # Its ports are not free until it has gone.
        self._is_loop_done = True
        return force_safe(self._plan)

    def _kill(self, process: Any) -> None:
        if process.is_alive():
            self._orphans.append(ChildProcesses(process.pid))
            process.kill()
            process.join(5)

    def _end_processes(self) -> None:
        if not self._is_loop_done and "loop" in self._pipes:
            self._pipes["loop"].send(Command("stop", reason="the supervisor failed"))
        for name, process in self._processes.items():
            # The display may still be playing the run's last sound.
            deadline = time.perf_counter() + {"loop": 3, "display": 12}.get(name, 0)
            while process.is_alive() and time.perf_counter() < deadline:
                process.join(_POLL_S)
            if process.is_alive() and name == "loop" and not self._is_loop_done:
                self._kill_loop()
            self._kill(process)
        for orphans in self._orphans:
            orphans.kill_survivors()
        for pipe in self._pipes.values():
            pipe.finish(1)
