"""A task step while it goes on: its process, and the link to it."""

import contextlib
import json
from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QCoreApplication, QObject, QTimer, Signal

from runner._clinician.activities import POLL_MS, Activity, StepResult
from runner._clinician.job import WorkerProcess
from runner._clinician.wording import cause_of, sentence
from runner._clinician.worker import TaskRun, WorkerFailure
from runner._console.link import LOOP_IS_SILENT, RunLink
from runner._ipc.messages import DURATION_IS_UP
from tg import read_run
from tg._base.network import CONSOLE_NAME, LOOPBACK, NOT_SAVED
from tg._files.scalars import Value

_STOPPING_MS = 30_000
_PLAINER = {"late-tick": "The computer was slow for a moment ({}). Close other programs"}
_AWAITED = {"pause": "Pausing", "resume": "Resuming", "set": "Changing the setting"}
_LOGGED = {"reward": "a reward was given by hand", "stop_after_trial": "an early end was asked for"}


class TaskActivity(Activity):
    """Deviations are taken from the run's own events, so they are logged whoever caused them."""

    was_set = Signal(str, object)
    alarmed = Signal(str)

    def __init__(self, run: TaskRun, token: str, parent: QObject) -> None:
        super().__init__(parent)
        assert run.options.out is not None
        self.folder = run.options.out
        self.is_under_way = False
        self.values: dict[str, Value] = {}
        self.trial = 0
        self._token = token
        self._latest_alarm = 0
        self._being_set: set[tuple[float, str]] = set()
        self._seen: set[tuple[float, str, str]] = set()  # Rows come again after a reconnection.
        self._job = WorkerProcess(run, self)
        self._job.answered.connect(self._conclude)
        self._link = link = RunLink()
        link.setParent(self)
        link.state_changed.connect(self._take_status)
        link.events.connect(lambda params: self._take_events(params["rows"]))
        link.update.connect(lambda values: self.values.update(values))
        link.refused.connect(lambda words: self.alarmed.emit(sentence(words)))
        link.unanswered.connect(lambda words: self.alarmed.emit(f"No answer came to {words}."))
        self._force_stop_timer = QTimer(self, interval=_STOPPING_MS)
        self._force_stop_timer.timeout.connect(self._force_stop)
        self._port_timer = QTimer(self, interval=POLL_MS)
        self._port_timer.timeout.connect(self._find_port)

    def begin(self) -> None:
        self._port_timer.start()
        self._job.begin()

    def stop(self) -> None:
        self._port_timer.stop()
        self._job.tell("stop")  # By the pipe, which works also when the network does not.
        self._force_stop_timer.start()

    def _force_stop(self) -> None:
        """A supervisor that has hung is killed, and its loop then makes the outputs safe.

        One that answers, or that has told of trouble with the disk, may hold the only copy of data.
        """
        link = self._link
        if link.status and link.status["saving_fault"]:
            return
        if link.trouble in (None, LOOP_IS_SILENT):
            link.ask("stop")
        else:
            self._job.kill()

    def leave(self) -> None:
        """With no limit, as the end of this program would kill the run's process."""
        while self._job.state() != WorkerProcess.ProcessState.NotRunning:
            self._job.waitForFinished(POLL_MS)
            QCoreApplication.processEvents()

    def set_paused(self, is_paused: bool) -> None:
        self._link.ask("pause" if is_paused else "resume")

    def set_value(self, name: str, value: Value) -> None:
        self._link.ask("set", values={name: value})

    @property
    def trouble(self) -> str:
        """What is wrong at this moment."""
        status = self._link.status
        if status is None or self._link.state == "stopped":
            return ""
        if status["waits_for_space"]:
            return "The data are NOT SAVED yet. Free some disk space, and leave this window open."
        if self._link.trouble:
            return "The task does not answer. Stop still works."
        if status["saving_fault"]:
            return f"The data are not being saved: {status['saving_fault']}."
        silent = status["health"]["no_signal"]
        return f"No signal from: {', '.join(silent)}." if silent else ""

    @property
    def awaited(self) -> str:
        """What stands in place of the run's state while that is not sure."""
        link = self._link
        if link.state == "unsaved":
            return "Waiting for space to save the data"
        if link.pending:
            return _AWAITED.get(link.pending[-1], "Waiting for the task's answer")
        is_silent = link.state != "stopped" and (link.is_slow_to_answer or link.trouble)
        return "No news from the task" if self.is_under_way and is_silent else ""

    def _find_port(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # It is not there yet, and is tried again.
            port = json.loads((self.folder / "run.json").read_bytes())["network"]["port"]
            self._port_timer.stop()
            self._link.attach(LOOPBACK, port, self._token or None)
            self._job.tell("start")  # It has waited, so that an early Stop finds nothing begun.

    def _take_status(self) -> None:
        self.can_pause = self._link.can_pause_or_resume
        self.is_under_way |= self.can_pause
        self.can_set = self.is_under_way and self._link.accepts("set")
        if status := self._link.status:
            self.elapsed_s, self.trial = status["time"], status["trial"]
            for alarm in (a for a in status["alarms"] if a["id"] > self._latest_alarm):
                self._latest_alarm = alarm["id"]
                words = _PLAINER.get(alarm["code"], "{}").format(alarm["message"])
                self.alarmed.emit(sentence(words))

    def _take_events(self, rows: Iterable[dict[str, Any]]) -> None:
        for row in (row for row in rows if row["kind"] in ("operator", "variable")):
            at, name, value = round(row["time"], 6), row["name"], row["value"]
            if row["kind"] == "operator" and name == "set":
                self._being_set = {(at, variable) for variable in str(value).split(", ")}
            elif row["kind"] == "operator" or (at, name) in self._being_set:
                self._being_set.discard((at, name))
                if (key := (at, row["kind"], name)) not in self._seen:
                    self._seen.add(key)
                    self._note(*key, value)

    def _note(self, at: float, kind: str, name: str, value: Any) -> None:
        if kind == "variable":
            self.values[name] = value
            self.was_set.emit(name, value)
        elif name in ("pause", "resume"):
            cause = "" if value in (None, f"{CONSOLE_NAME} asked") else f" ({value})"
            self._note_pause(name == "pause", at, cause)
            if cause:
                self.alarmed.emit(f"The task was {name}d, but not from this window{cause}.")
        elif name in _LOGGED:
            self.deviated.emit(name, f"{_LOGGED[name]} at {at:.1f} s ({value})")

    def _conclude(self, answer: Any) -> None:
        self._port_timer.stop()
        self._force_stop_timer.stop()
        self._link.detach()
        try:
            self._take_events(read_run(self.folder).events)  # Any that the network did not bring.
        except (ValueError, OSError) as error:
            if self.is_under_way:  # Or there never was a folder.
                self.alarmed.emit(f"The run's folder cannot be read. {cause_of(error)}")
        if isinstance(answer, WorkerFailure):
            what = "was cut off" if self.is_under_way else "could not run"
            self.ended.emit(StepResult("failed", f"The task {what}. {answer.words}"))
            return
        ending, self.folder, saving_fault = answer
        if saving_fault:
            self.alarmed.emit(sentence(saving_fault))
            self.deviated.emit(NOT_SAVED, saving_fault)
        if ending.how == "error":
            self.ended.emit(StepResult("failed", f"The task failed. {sentence(ending.reason)}"))
        elif ending.how == "completed":
            self.ended.emit(StepResult("done"))
        elif ending.reason == DURATION_IS_UP and self.is_paused:  # Nothing goes on by itself then.
            self.ended.emit(StepResult("stopped", "The time limit ran out during the pause."))
        elif ending.reason == DURATION_IS_UP:
            self.ended.emit(StepResult("done", "The time limit was reached."))
        else:
            self.ended.emit(StepResult("stopped", sentence(ending.reason)))
