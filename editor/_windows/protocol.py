"""The window of a protocol: the same forms as a task's, and a button that seals it."""

from pathlib import Path

from PySide6.QtCore import QProcess
from PySide6.QtWidgets import QPlainTextEdit, QToolBar, QToolButton

from editor._document.document import ProtocolDocument
from editor._panes.context import ProtocolContext
from editor._running.process import TgProcess
from editor._windows.base import add_action
from editor._windows.form import FormWindow
from tg._base.problems import ProblemError, has_errors
from tg._check.seal import read_seal
from tg.qt._editing import finish_typing
from tg.qt._plain import plain_label, tell


class ProtocolWindow(FormWindow):
    """Sealing is a process of its own, so that the editor stays usable meanwhile."""

    document: ProtocolDocument

    def __init__(self) -> None:
        super().__init__(document := ProtocolDocument(), ProtocolContext)
        placeholder = "The results of sealing appear here."
        self.log = QPlainTextEdit(readOnly=True, placeholderText=placeholder)
        self.tabs.addTab(self.log, "Sealing")
        self.seal_state = plain_label()
        self.seal_state.setMargin(6)
        self._sealer = TgProcess(self)
        self._sealer.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
        self._sealer.readyRead.connect(self._read)
        self._sealer.stateChanged.connect(self._show_seal)
        menu = self.menuBar().addMenu("&Protocol")
        self.seal_action = add_action(menu, "&Seal", self._seal, "F6")
        self.seal_action.setToolTip("Save, rehearse every step, and record each file's checksum")
        self.addToolBar(bar := QToolBar("Protocol", movable=False))
        (button := QToolButton()).setDefaultAction(self.seal_action)
        bar.addWidget(button)
        button.setAutoRaise(False)
        bar.addWidget(self.seal_state)
        document.saved.connect(self._show_seal)
        document.history.cleanChanged.connect(self._show_seal)
        self.resize(820, self.height())
        self._show_seal()

    def _seal(self) -> None:
        finish_typing()
        document = self.document
        document.check_again()
        if has_errors(document.problems):
            self.tabs.setCurrentWidget(self.problems)
            tell(self, "Fix the errors under Problems first.")
            return
        is_saved = document.path and document.history.isClean() and not document.is_example
        if is_saved or self.files.save():
            self.log.clear()
            self.tabs.setCurrentWidget(self.log)
            self._sealer.start_tg(["protocol", str(document.path), "--seal"])

    def _read(self) -> None:
        while self._sealer.canReadLine():
            line = bytes(self._sealer.readLine().data())
            self.log.appendPlainText(line.decode(errors="replace").rstrip())

    def _show_seal(self) -> None:
        self.seal_action.setEnabled(not self._sealer.is_running)
        self.seal_state.setText(self._seal_words())

    def _seal_words(self) -> str:
        if self._sealer.is_running:
            return "Rehearsing every step"
        path = self.document.path
        try:
            if path is None or (seal := read_seal(path)) is None:
                return "Not sealed"
        except ProblemError:
            return "Its seal cannot be read: seal it again"
        if breaches := seal.breaches(path):
            return f"Seal it again: {Path(breaches[0].place.file).name} has changed"
        if not self.document.history.isClean():
            return "Sealed, but saving these edits will break the seal"
        return f"Sealed on {seal.sealed[:16].replace('T', ' at ')}"

    def check_disk(self) -> None:
        super().check_disk()
        self.document.check_again()
        self._show_seal()

    def may_close(self) -> bool:
        if not super().may_close():
            return False
        self.document.history.cleanChanged.disconnect(self._show_seal)
        self._sealer.kill()
        self._sealer.waitForFinished()
        return True
