"""Starts a `tg` command for the editor, on a saved file or on a copy of the open task."""

import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QProcess, QProcessEnvironment

from editor._document import edits
from editor._document.document import TaskDocument
from tg._base.problems import Address


class TgProcess(QProcess):
    @property
    def is_running(self) -> bool:
        return self.state() != QProcess.ProcessState.NotRunning

    def start_tg(self, arguments: list[str], **variables: str) -> None:
        """It gets the environment as it is now, and with that the plug-in files that are loaded."""
        environment = QProcessEnvironment.systemEnvironment()
        for name, value in {"PYTHONIOENCODING": "utf-8", **variables}.items():
            environment.insert(name, value)
        self.setProcessEnvironment(environment)
        # With -P, a user's folder that is named like one of our packages is not imported.
        self.start(sys.executable, ["-P", "-m", "tg", *arguments])


class TaskCopy:
    """The task as it stands, saved or not, in a temporary folder that lasts until the next copy."""

    def __init__(self, document: TaskDocument) -> None:
        self._document = document
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def write(self, changes: Mapping[Address, str]) -> Path:
        document = self._document
        self.remove()
        self._folder = tempfile.TemporaryDirectory(prefix="tg-try-", ignore_cleanup_errors=True)
        path = Path(self._folder.name, document.file_name)
        data = edits.rebase_paths(document.loaded.task, document.data, document.folder, path.parent)
        for address, value in changes.items():
            data = edits.put(data, address, value)
        path.write_text(document.text_with(data), encoding="utf-8")
        return path

    def remove(self) -> None:
        if self._folder:
            self._folder.cleanup()
