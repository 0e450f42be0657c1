"""Runs the task as `tg run` would, and shows what it says and what it saved."""

import codecs
import itertools
import time
from pathlib import Path

from PySide6.QtCore import QProcess, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QFontDatabase
from PySide6.QtWidgets import QComboBox, QPlainTextEdit, QPushButton, QWidget

from editor._running.process import TgProcess
from runner._recording.folder_name import choose_folder
from runner._setup.plan import RunOptions
from runner._system.terminal import CONTROL_VARIABLE, STOPS_WITH_PARENT
from tg import Run, read_run
from tg._base.network import NOT_SAVED
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ValueTable, plain_label, plain_tip

_TABLES = ("trials", "events", "kinematics", "frames")
_MOST_ROWS = 2000
_STOPPING_S = 30


class RunLog(QPlainTextEdit):
    """The run is a process of its own, so that nothing in the editor can hold it up."""

    alarmed = Signal()  # It has stopped, and waits for space to save its data.
    started = Signal(object)  # With the folder that it will have.
    ended = Signal(object, bool)  # The folder, and whether all went well.

    def __init__(self) -> None:
        super().__init__(readOnly=True, placeholderText="A run's messages appear here.")
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.holds_data = False
        self._folder = Path()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self.process = TgProcess(self)
        self.process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
        self.process.readyRead.connect(self._read)
        self.process.errorOccurred.connect(lambda: self.appendPlainText(self.process.errorString()))
        self.process.finished.connect(lambda status: self.ended.emit(self._folder, status == 0))

    def start(
        self, task: Path, rig: Path | None, subject: str, runs: Path, try_at: str = ""
    ) -> None:
        """A try has its window at `try_at`, and dies with the editor. A real run goes on."""
        variables = {CONTROL_VARIABLE: STOPS_WITH_PARENT if try_at else "1"}
        variables |= {"SDL_VIDEO_WINDOW_POS": try_at} if try_at else {}
        self.clear()
        self.holds_data = False
        self._folder = choose_folder(RunOptions(task, subject=subject, runs=runs))
        flags = [f"--out={self._folder}", f"--subject={subject}", *[f"--rig={rig}"] * bool(rig)]
        flags += ["--no-console", "--port=0"] if try_at else []
        self.process.start_tg(["run", str(task), *flags], **variables)
        self.started.emit(self._folder)

    def stop(self, *, wait: bool = False) -> None:
        """It is never killed, so it may still be running afterwards."""
        if self.process.is_running:
            self.process.write(b"stop\n")
            deadline = time.monotonic() + _STOPPING_S * wait
            while self.process.is_running and not self.holds_data and time.monotonic() < deadline:
                self.process.waitForFinished(100)

    def _read(self) -> None:
        text = self._decoder.decode(bytes(self.process.readAll().data()))
        self.moveCursor(self.textCursor().MoveOperation.End)
        self.insertPlainText(text.replace("\r", ""))
        self.ensureCursorVisible()
        latest = self.toPlainText()[-len(text) - len(NOT_SAVED) - 2 :]
        if not self.holds_data and f"[{NOT_SAVED}]" in latest:
            self.holds_data = True
            self.alarmed.emit()


class ResultsPane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.run: Run | None = None
        self.choice = QComboBox()
        self.choice.addItems([f"{name}.tsv" for name in _TABLES])
        self.choice.currentIndexChanged.connect(self._fill)
        self._caption = plain_label("The tables of the last run appear here.")
        self._caption.setMinimumWidth(1)
        self._open = QPushButton("Open folder")
        self._open.clicked.connect(self._open_folder)
        self.table = ValueTable()
        heading = hbox(self.choice, (self._caption, 1), self._open)
        vbox(heading, self.table, on=self, margins=(4, 4, 4, 0))
        self.setEnabled(False)

    def show_run(self, folder: Path) -> bool:
        """Returns False if the run never got as far as having a folder."""
        try:
            self.run = read_run(folder)
        except ValueError:
            return False
        self.setEnabled(True)
        self._fill()
        return True

    def _fill(self) -> None:
        if self.run is None:
            return
        table = getattr(self.run, _TABLES[self.choice.currentIndex()])
        rows = list(itertools.islice(table, _MOST_ROWS))
        part = f"The first {_MOST_ROWS:,} rows, from " if len(rows) == _MOST_ROWS else ""
        self._caption.setText(f"{part}{Path(*self.run.path.parts[-2:])}")
        self._caption.setToolTip(plain_tip(str(self.run.path)))
        self.table.show_rows(table.columns, rows)

    def _open_folder(self) -> None:
        if self.run:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self.run.path))
