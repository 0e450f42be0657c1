"""The open task. Its text is the one truth, and every change to it is an undoable command."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from editor import _edits
from editor._patch import equal, patched
from tg import _limits
from tg._check.checker import Checked, check
from tg._files import text as text_files
from tg._model.loading import LoadedTask
from tg._model.task import TASK_FORMAT
from tg._problems import Address, Problem, ProblemError

_NEW_TASK = f"format: {TASK_FORMAT}\n\nstart: begin\nepochs:\n  begin: {{}}\n"
_UNTITLED = "untitled.yaml"


class _Change(QUndoCommand):
    def __init__(self, document: "Document", words: str, before: str, after: str) -> None:
        super().__init__(words)
        self._document = document
        self._before = before
        self._after = after

    def redo(self) -> None:
        self._document._show(self._after)

    def undo(self) -> None:
        self._document._show(self._before)


class Document(QObject):
    changed = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.history = QUndoStack(self)
        self.path: Path | None = None
        self.rig_path: Path | None = None
        self.is_example = False  # Then changes are saved under a new name.
        self.text = ""
        self._on_disk: tuple[str, bytes] | None = None
        self._reading_problems: list[Problem] = []
        self._checked = Checked()
        self._show(_NEW_TASK)

    @property
    def loaded(self) -> LoadedTask:
        assert self._checked.task is not None
        return self._checked.task

    @property
    def data(self) -> _edits.Data:
        data: _edits.Data = self.loaded.source.data
        return data

    @property
    def problems(self) -> list[Problem]:
        return self._reading_problems + self._checked.problems

    @property
    def task_problems(self) -> list[Problem]:
        """Those whose addresses are in the task, not in the rig."""
        return self.loaded.source.problems

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    @property
    def file_name(self) -> str:
        return self.path.name if self.path else _UNTITLED

    def _check(self, text: str, path: Path | None) -> Checked:
        checked = check(path or Path(_UNTITLED), self.rig_path, text=text)
        if checked.task is None:
            raise ProblemError(*checked.problems)
        return checked

    def _show(self, text: str) -> None:
        self._checked, self.text = self._check(text, self.path), text
        self.changed.emit()

    def check_again(self) -> None:
        """Tables, media and the rig may have changed on disk."""
        self._show(self.text)

    def change(self, words: str, data: _edits.Data) -> None:
        if not equal(data, self.data):
            self.history.push(_Change(self, words, self.text, patched(self.loaded.source, data)))

    def put(self, words: str, address: Address, value: Any) -> None:
        self.change(words, _edits.put(self.data, address, value))

    def new(self) -> None:
        self._start_over(_NEW_TASK, None, None, [])

    def open(self, path: Path) -> None:
        """Raises ProblemError, and keeps the task that was open, if the file cannot be parsed."""
        problems: list[Problem] = []
        data = text_files.read_bytes(path, _limits.YAML_BYTES)
        text = text_files.decode(data, str(path), problems)
        self._check(text, path)
        self._start_over(text, path.absolute(), (text, data), problems)

    def _start_over(
        self,
        text: str,
        path: Path | None,
        on_disk: tuple[str, bytes] | None,
        problems: list[Problem],
    ) -> None:
        self.path, self._on_disk, self._reading_problems = path, on_disk, problems
        self.is_example = False
        self.history.clear()
        self._show(text)

    def was_changed_by_others(self) -> bool:
        try:
            return bool(self.path and self._on_disk and self.path.read_bytes() != self._on_disk[1])
        except OSError:
            return False

    def save(self, path: Path) -> None:
        """Raises OSError, leaving the file as it was."""
        text, data = self.text, self.data
        if path.absolute().parent != self.folder:
            data = _edits.rebase_paths(self.loaded, self.folder, path.absolute().parent)
            text = text if equal(data, self.data) else patched(self.loaded.source, data)
        old_text, content = self._on_disk or ("", b"")
        if text != old_text:
            content = text.replace("\n", "\r\n" if b"\r\n" in content else "\n").encode()
        text_files.write_atomically(path, content)
        if text != old_text:
            self._reading_problems = []
        self.path, self._on_disk = path.absolute(), (text, content)
        self.change("keep paths right", data)
        self.is_example = False
        self.history.setClean()
        self.check_again()
