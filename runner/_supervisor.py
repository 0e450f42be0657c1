"""A live run: starts the loop and the display, saves their rows, and outlives their faults."""

import multiprocessing
import queue
import time
from pathlib import Path
from typing import Any

from runner import _loop, _platform, _source_window, _terminal
from runner._folder import RunFolder
from runner._lines import Edge
from runner._link import Gone, Link
from runner._messages import Alarm, Batch, Failed, Finished, Hold, Ready, Start
from runner._narrator import Narrator
from runner._outcome import Outcome, announce, conclude
from runner._outputs import force_safe
from runner._plan import Plan
from runner._scribe import Scribe
from runner._terminal import say
from runner._work import Workshop
from tg._engine.arrivals import Command, WorkDone
from tg._engine.engine import Ending
from tg._engine.requests import Work
from tg._files.text import describe_os_error
from tg._problems import Place, Problem, ProblemError
from tg._runfolder.rows import EventRow

_SOURCE_WINDOW = "source window"
_POLL_S = 0.05
_HUNG_S = 5.0  # A loop that is silent for this long is ended, so that the outputs can be made safe.
_SLOW_DISK_S = 1.0
_HEAD_START_S = 0.05


def _display_main(plan: Plan, to_supervisor: Any, to_loop: Any) -> None:
    from runner._display.process import main  # Only that process imports pygame.

    main(plan, to_supervisor, to_loop)


def run_live(plan: Plan, path: Path) -> Outcome:
    """Raises ProblemError if the run cannot start."""
    supervisor = _Supervisor(plan, path)
    with _platform.stop_signals(supervisor.stop_on_signal):
        try:
            return supervisor.run()
        finally:
            supervisor.end_processes()


class _Supervisor:
    def __init__(self, plan: Plan, path: Path) -> None:
        self._plan = plan
        self._path = path
        self._place = Place(str(plan.options.task))
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._processes: dict[str, Any] = {}
        self._starting: set[str] = set()
        self._links: dict[str, Link] = {}
        self._scribe: Scribe | None = None
        self._origin = 0.0
        self._silent_s = 0.0
        self._narrator = Narrator(plan)
        self._workshop: Workshop | None = None
        self._is_disk_full = False
        self._is_disk_slow = False
        self._is_folder_missing = False
        self._can_be_resumed = False
        self._is_loop_done = False

    def stop_on_signal(self, name: str) -> None:
        self._inbox.put(("operator", Command("stop", reason=f"it received {name}")))

    def run(self) -> Outcome:
        plan = self._plan
        ready = self._start_processes()
        folder = RunFolder(self._path, plan, ready)
        self._scribe = scribe = Scribe(folder)
        self._workshop = Workshop(
            self._path, lambda tick: scribe.written_tick >= tick, self._pass_back
        )
        announce(plan, folder, ready.warnings)
        can_type = _terminal.listen(
            plan.loaded, lambda command: self._inbox.put(("operator", command))
        )
        self._can_be_resumed = can_type or "display" in self._processes
        if "display" in self._processes:
            say("In the window, F9 pauses and resumes, and Esc stops.")
        self._origin = time.perf_counter() + _HEAD_START_S
        self._links["loop"].send(Start(self._origin))
        _platform.never_suspend(lambda: self._inbox.put(("operator", Command("pause"))))
        last_word = self._watch(scribe)
        if isinstance(last_word, Finished):
            self._is_loop_done = True
            self._workshop.finish()
            scribe.finish()
            return conclude(plan, folder, last_word.ending, last_word.tick, last_word.timing)
        return self._clear_up_after_loop(last_word, folder, scribe)

    def _start_processes(self) -> Ready:
        plan, context = self._plan, multiprocessing.get_context("spawn")
        _platform.keep_maths_to_one_thread()
        peers: dict[str, tuple[Any, Any]] = {}
        if plan.options.mode == "window":
            if plan.rig.neural and plan.rig.neural.has_window and _platform.may_have_screen():
                peers[_SOURCE_WINDOW] = _source_window.main, plan.rig.neural
            peers["display"] = _display_main, plan  # Last, so that it lies on top and has the keys.
        pipes = {name: context.Pipe() for name in peers}
        loop_ends = {name: pipe[0] for name, pipe in pipes.items()}
        self._start(context, "loop", _loop.main, (plan, self._path), loop_ends)
        ready = Ready()
        for name, (main, argument) in peers.items():
            self._start(context, name, main, (argument,), pipes[name][1])
            # While we held a copy of its ends, nobody would notice a process dying.
            for end in pipes[name]:
                end.close()
            ready += self._wait_until_ready()
        ready += self._wait_until_ready()
        return ready + Ready(facts={"processes": {n: p.pid for n, p in self._processes.items()}})

    def _start(self, context: Any, name: str, main: Any, arguments: Any, to_peers: Any) -> None:
        ours, theirs = context.Pipe()
        process = context.Process(
            target=main, args=(*arguments, theirs, to_peers), name=f"tg-{name}"
        )
        process.start()
        self._processes[name] = process
        self._starting.add(name)
        theirs.close()
        self._links[name] = Link(ours, lambda message: self._receive(name, message))

    def _receive(self, sender: str, message: Any) -> None:
        """Rows go straight to the scribe, even while this process waits for its terminal."""
        if isinstance(message, Batch | Edge) and self._scribe:
            self._silent_s = 0.0
            self._scribe.take(message)
            for row in filter(
                Narrator.may_tell, message.rows if isinstance(message, Batch) else [message]
            ):
                self._inbox.put(("rows", row))
        elif isinstance(message, Work) and self._workshop:
            self._workshop.take(message)
        else:
            self._inbox.put((sender, message))

    def _next(self) -> tuple[str, Any]:
        try:
            return self._inbox.get(timeout=_POLL_S)
        except queue.Empty:
            return "", None

    def _pass_back(self, done: WorkDone) -> None:
        if done.failure and self._is_loop_done:
            say(Problem(self._place, done.failure, "cannot-write", severity="warning"))
        self._links["loop"].send(done)

    def _wait_until_ready(self) -> Ready:
        ready, waiting = Ready(), self._starting
        while waiting:
            sender, message = self._next()
            if isinstance(message, Ready):
                waiting.discard(sender)
                ready += message
            elif isinstance(message, Failed):
                raise ProblemError(*message.problems)
            elif isinstance(message, Gone) and sender == _SOURCE_WINDOW:
                waiting.discard(sender)
                text = "the neural source's window could not be opened"
                ready += Ready(
                    [
                        Problem(
                            self._plan.rig_place(("neural",)), text, "no-window", severity="warning"
                        )
                    ]
                )
            elif isinstance(message, Gone):
                text = f"the {sender} process died while starting"
                raise ProblemError(Problem(self._place, text, f"{sender}-died"))
            elif isinstance(message, Command):
                raise ProblemError(Problem(self._place, "stopped before it started", "not-started"))
        return ready

    def _watch(self, scribe: Scribe) -> Finished | Problem:
        """Returns the loop's last word, or why there was none."""
        while True:
            sender, message = self._next()
            match message:
                case Finished():
                    return message
                case Failed(problems) if sender == "loop":
                    return problems[0]
                case Gone() if sender == "loop":
                    return Problem(self._place, "the control loop's process died", "loop-died")
                case Command():
                    self._links["loop"].send(message)
                case Alarm(problem):
                    self._alarm(problem, scribe)
                case _terminal.ListFilters():
                    self._narrator.list_filters()
                case _ if sender == "rows":
                    self._narrator.tell(message)
                case None:
                    # Counted in polls, to leave out time in which this process too stood still.
                    self._silent_s += _POLL_S
                    if self._silent_s > _HUNG_S:
                        text = f"the control loop did not answer for {_HUNG_S:g} s"
                        return Problem(self._place, text, "loop-hung")
            self._watch_disk(scribe)

    def _note(self, kind: str, problem: Problem, scribe: Scribe) -> None:
        clock = time.perf_counter() - self._origin
        scribe.add(EventRow(scribe.tick, clock, -1, "", kind, problem.code, problem.message))

    def _alarm(self, problem: Problem, scribe: Scribe) -> None:
        self._note("warning", problem, scribe)
        say(problem)

    def _watch_disk(self, scribe: Scribe) -> None:
        place, loop = Place(str(self._path)), self._links["loop"]
        if (failure := scribe.failure) and not self._is_disk_full:
            self._is_disk_full = True
            reason = f"the disk is full or failing ({describe_os_error(failure)})"
            loop.send(Hold(reason))
            hint = "Free some space. Until then the data are kept in memory."
            self._alarm(
                Problem(place, f"{reason}, so the run is paused", "disk-full", hint), scribe
            )
        elif not failure and self._is_disk_full:
            self._is_disk_full = False
            loop.send(Hold(None))
            say("The disk takes data again, and nothing was lost.")
            if self._can_be_resumed:
                say("To go on, press F9 in the window or type resume here.")
            else:
                loop.send(Command("resume", reason="the disk takes data again"))
        if scribe.is_folder_missing and not self._is_folder_missing:
            self._is_folder_missing = True
            message = (
                "the run folder was moved or deleted; the run will be saved elsewhere at its end"
            )
            self._alarm(Problem(place, message, "folder-gone", severity="warning"), scribe)
        is_slow = scribe.blocked_s > _SLOW_DISK_S
        if is_slow and not self._is_disk_slow:
            message = "the disk is slow: data are waiting in memory"
            self._alarm(Problem(place, message, "slow-disk", severity="warning"), scribe)
        self._is_disk_slow = is_slow

    def _clear_up_after_loop(self, cause: Problem, folder: RunFolder, scribe: Scribe) -> Outcome:
        made_safe, problems = self._kill_loop()
        clock = time.perf_counter() - self._origin
        self._note("error", cause, scribe)
        if self._workshop:
            self._workshop.finish()
        scribe.finish()
        recorder = folder.recorder
        for line in made_safe:
            if recorder.levels.get(line, safe := self._plan.rig.outputs[line].safe) != safe:
                recorder.add([Edge(scribe.tick, clock, line, safe, False, 2**62)])
        recorder.add(filter(None, [scribe.open_trial]))
        ending = Ending("error", cause.message, cause)
        return conclude(self._plan, folder, ending, scribe.tick, problems=problems)

    def _kill_loop(self) -> tuple[list[str], list[Problem]]:
        self._processes["loop"].kill()
        self._processes["loop"].join(5)  # Its ports are not free until it has gone.
        self._is_loop_done = True
        return force_safe(self._plan)

    def end_processes(self) -> None:
        if not self._is_loop_done and "loop" in self._links:
            self._links["loop"].send(Command("stop", reason="the supervisor failed"))
        for name, process in self._processes.items():
            # The display may still be playing the run's last sound.
            deadline = time.perf_counter() + {"loop": 3, "display": 12}.get(name, 0)
            while process.is_alive() and time.perf_counter() < deadline:
                process.join(_POLL_S)
            if process.is_alive() and name == "loop" and not self._is_loop_done:
                self._kill_loop()
            process.kill()
            process.join()
        for link in self._links.values():
            link.finish(1)
