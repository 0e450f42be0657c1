"""Does what is too slow for a tick, such as building a filter."""

import os
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from runner._system import platform
from tg._base.arrivals import WorkDone
from tg._base.problems import Problem, ProblemError, warning_at
from tg._base.processes.child import start_child
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._base.processes.watchdog import Watchdog
from tg._engine.base.requests import Work
from tg._files.text import describe_os_error

_HUNG_S = 60  # Long, and it only warns: on a busy computer, work at low priority can starve.
_RESCUE_S = 30  # For a run folder that was deleted to be written again.
_Refused = Callable[[Callable[[Path], Any]], None]


def do_work(work: Work, folder: Path, refused: _Refused = lambda job: None) -> WorkDone:
    """Never raises: a failure is part of the answer. `refused` gets a job that the disk refused."""
    try:
        return WorkDone(work.decoder, work.number, work.do(folder))
    except ProblemError as error:
        failure = f"{error.problems[0].place.file}: {error.problems[0].message}"
    except (ValueError, OSError) as error:
        failure = describe_os_error(error)
        if isinstance(error, OSError):
            refused(work.do)
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    return WorkDone(work.decoder, work.number, failure=failure)


def _worker_main(work: Work, folder: Path, to_supervisor: Any) -> None:
    platform.block_suspend()
    supervisor = MessagePipe(to_supervisor, lambda gone: os._exit(1))
    supervisor.keep_beating()
    with platform.stop_signals(lambda name: None):  # The supervisor ends it.
        supervisor.send(do_work(work, folder))
        supervisor.finish()


class JobRunner:
    """One job at a time, in order. A heavy one runs in a process of its own, at low priority."""

    def __init__(
        self,
        locate: Callable[[], Path],
        is_written: Callable[[int], bool],
        answer: Callable[[WorkDone], None],
        alarm: Callable[[Problem], None],
        refused: _Refused = lambda job: None,
    ) -> None:
        self._alarm = alarm
        self._locate = locate
        self._refused = refused
        self._is_written = is_written
        self._answer = answer
        self._jobs: queue.SimpleQueue[Work | None] = queue.SimpleQueue()
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._work, name="jobs", daemon=True)
        self._thread.start()

    def take(self, work: Work) -> None:
        self._jobs.put(work)

    def finish(self) -> None:
        """Light jobs, which save things, are finished. Heavy ones are abandoned."""
        self._is_over.set()
        self._jobs.put(None)
        self._thread.join(30)

    def _work(self) -> None:
        while (work := self._jobs.get()) is not None:
            while work.is_heavy and not (self._is_written(work.tick) or self._is_over.wait(0.02)):
                pass
            if (folder := self._find_folder()) is None:
                self._answer(WorkDone(work.decoder, work.number, failure="the run folder is gone"))
                if not work.is_heavy:
                    self._refused(work.do)
            elif not work.is_heavy:
                self._answer(do_work(work, folder, self._refused))
            elif not self._is_over.is_set() and (done := self._in_process(work, folder)):
                self._answer(done)

    def _find_folder(self) -> Path | None:
        deadline = time.perf_counter() + _RESCUE_S
        while True:
            try:
                return self._locate().absolute()
            except OSError:
                if self._is_over.wait(0.05) or time.perf_counter() > deadline:
                    return None

    def _in_process(self, work: Work, folder: Path) -> WorkDone | None:
        answers = queue.SimpleQueue[Any]()
        try:
            process, link = start_child("work", _worker_main, (work, folder), answers.put)
        except OSError as error:
            failure = f"its process did not start: {error}"
            return WorkDone(work.decoder, work.number, failure=failure)
        platform.lower_priority(process.pid or 0)  # From here, as its imports are work too.
        watchdog = Watchdog(lambda: link.received, _HUNG_S)
        while answers.empty() and not self._is_over.wait(0.02):
            if watchdog.poll() == "frozen":
                text = f"the training of '{work.decoder}' has stood still for {_HUNG_S:g} s"
                hint = f"Is the computer overloaded? Ending process {process.pid} gives it up."
                self._alarm(warning_at(folder, text, "work-hung", hint))
        answer = None if answers.empty() else answers.get()
        process.kill()
        process.join()
        link.finish()
        if isinstance(answer, PipeClosed):
            failure = "its process died; was memory short?"
            return WorkDone(work.decoder, work.number, failure=failure)
        return answer
