"""Rehearse: runs `tg rehearse` on the task as it stands, and shows what it found."""

import json
from typing import Any

from PySide6.QtCore import QProcess, Qt, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from editor._document.document import TaskDocument
from editor._running.process import TaskCopy, start_tg
from tg._base.problems import Address
from tg.qt._plain import color_of, plain_tip

_FOUND = Qt.ItemDataRole.UserRole
_LEGEND = "In the graph, green epochs show how often they were reached. Red ones never were."


class RehearsalPane(QListWidget):
    state_changed = Signal()
    covered = Signal(object)  # How often each epoch and condition was reached, or None.
    chosen = Signal(object)  # An address.

    def __init__(self, document: TaskDocument) -> None:
        super().__init__()
        self.setWordWrap(True)
        self._document = document
        self._rehearsed: Any = None  # The task that the findings are of, less its layout.
        self._copy = TaskCopy(document)
        self._process = QProcess(self)
        self._process.stateChanged.connect(lambda _: self.state_changed.emit())
        self._process.finished.connect(self._show)
        self._process.errorOccurred.connect(self._fail_to_start)
        self.itemClicked.connect(self._go_to)
        self.itemActivated.connect(self._copy_command)
        document.changed.connect(self._note_change)
        self._say(
            "Rehearse lets a virtual subject play the task, and colours the graph by the result."
        )

    @property
    def is_running(self) -> bool:
        return self._process.state() != QProcess.ProcessState.NotRunning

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
        start_tg(self._process, ["rehearse", str(task), *flags])

    def stop(self, why: str = "The rehearsal was stopped.") -> None:
        if self.is_running:
            self._rehearsed = None
            self._process.kill()
            self._process.waitForFinished(30_000)
            self._say(why)

    def shut_down(self) -> None:
        self.stop()
        self._copy.remove()

    def _say(self, text: str) -> None:
        self.clear()
        self.addItem(text)

    def _note_change(self) -> None:
        if self._rehearsed is not None and self._rehearsed != self._task_without_layout():
            self.stop()
            self._rehearsed = None
            self.covered.emit(None)
            self._say("The task has changed since it was rehearsed.")

    def _fail_to_start(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self._say(f"The rehearsal did not start: {self._process.errorString()}")

    def _show(self) -> None:
        said = bytes(self._process.readAllStandardError().data()).decode(errors="replace")
        try:
            found = json.loads(bytes(self._process.readAllStandardOutput().data()))
        except ValueError:
            self._say(said.strip() or "The rehearsal's process died.")
            return
        self._say(f"{found['summary'][0]} {_LEGEND}")
        for problem in found["problems"]:
            advice = "Double-click to copy a command that repeats it." * bool(problem["command"])
            words = f"{problem['message'][0].upper()}{problem['message'][1:]}. {problem['hint']}"
            self.addItem(item := QListWidgetItem(f"{words.strip()} {advice}".strip()))
            item.setData(_FOUND, json.dumps(problem))
            item.setToolTip(plain_tip(problem["command"] or ""))
            if color := color_of([problem["severity"]]):
                item.setForeground(color)
        self.addItems(found["summary"][1:])
        counts: dict[Address, int] = {("epochs", name): n for name, n in found["epochs"].items()}
        self.covered.emit(
            counts | {tuple(way["path"]): way["taken"] for way in found["conditions"]}
        )

    def _go_to(self, item: QListWidgetItem) -> None:
        if problem := item.data(_FOUND):
            self.chosen.emit(tuple(json.loads(problem)["path"]))

    def _copy_command(self, item: QListWidgetItem) -> None:
        if command := json.loads(item.data(_FOUND) or "{}").get("command"):
            QGuiApplication.clipboard().setText(command)
