"""Rehearse: runs `tg rehearse` on the task as it stands, and shows what it found."""

import json
from typing import Any

from PySide6.QtCore import QProcess, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QListWidgetItem

from editor._document.document import TaskDocument
from editor._running.process import TaskCopy, TgProcess
from tg._base.problems import Address
from tg.qt._lists import Entry, EntryList
from tg.qt._plain import color_of

_ADVICE = "Rehearse lets a virtual subject play the task, and colours the graph by the result."
_LEGEND = "In the graph, green epochs show how often they were reached. Red ones never were."


def _entry(problem: dict[str, Any]) -> Entry:
    message, command = problem["message"], problem["command"] or ""
    words = f"{message[0].upper()}{message[1:]}. {problem['hint']}".strip()
    advice = " Double-click to copy a command that repeats it." * bool(command)
    return Entry(words + advice, problem, color_of([problem["severity"]]), command)


class RehearsalPane(EntryList):
    covered = Signal(object)  # How often each epoch and condition was reached, or None.
    chosen = Signal(object)  # An address.

    def __init__(self, document: TaskDocument) -> None:
        super().__init__(wraps=True)
        self._document = document
        self._rehearsed: Any = None  # The task that the findings are of, less its layout.
        self._copy = TaskCopy(document)
        self.process = TgProcess(self)
        self.process.finished.connect(self._show)
        self.process.errorOccurred.connect(self._fail_to_start)
        self.itemClicked.connect(self._go_to)
        self.itemActivated.connect(self._copy_command)
        document.changed.connect(self._note_change)
        self._say(_ADVICE)

    def _task_without_layout(self) -> Any:
        return repr({key: part for key, part in self._document.data.items() if key != "layout"})

    def start(self) -> None:
        """Nothing need be saved. Scripts for its faults last until the next rehearsal."""
        self.stop()
        task, rig = self._copy.write({}), self._document.rig_path
        flags = ["--json", f"--out={task.with_name('scripts')}", *[f"--rig={rig}"] * bool(rig)]
        self._rehearsed = self._task_without_layout()
        self.covered.emit(None)
        self._say("Rehearsing. It takes from a few seconds to a minute.")
        self.process.start_tg(["rehearse", str(task), *flags])

    def stop(self) -> None:
        if self.process.is_running:
            self._rehearsed = None
            self.process.kill()
            self.process.waitForFinished(30_000)
            self._say("The rehearsal was stopped.")

    def shut_down(self) -> None:
        self.stop()
        self._copy.remove()

    def _say(self, text: str) -> None:
        self.refill([Entry(text)])

    def _note_change(self) -> None:
        if self._rehearsed is not None and self._rehearsed != self._task_without_layout():
            self.stop()
            self._rehearsed = None
            self.covered.emit(None)
            self._say("The task has changed since it was rehearsed.")

    def _fail_to_start(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self._say(f"The rehearsal did not start: {self.process.errorString()}")

    def _show(self) -> None:
        said = bytes(self.process.readAllStandardError().data()).decode(errors="replace")
        try:
            found = json.loads(bytes(self.process.readAllStandardOutput().data()))
        except ValueError:
            self._say(said.strip() or "The rehearsal's process died.")
            return
        heading, *rest = found["summary"]
        problems = map(_entry, found["problems"])
        self.refill([Entry(f"{heading} {_LEGEND}"), *problems, *map(Entry, rest)])
        counts: dict[Address, int] = {("epochs", name): n for name, n in found["epochs"].items()}
        counts |= {tuple(way["path"]): way["taken"] for way in found["conditions"]}
        self.covered.emit(counts)

    def _go_to(self, item: QListWidgetItem) -> None:
        if problem := self.value_of(item):
            self.chosen.emit(tuple(problem["path"]))

    def _copy_command(self, item: QListWidgetItem) -> None:
        if (problem := self.value_of(item)) and problem["command"]:
            QGuiApplication.clipboard().setText(problem["command"])
