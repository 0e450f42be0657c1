"""An open file. Its text is the one truth, and each change is an undoable command."""

import hashlib
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from editor._document import edits
from editor._document.patch import equal, patched
from tg._base import limits
from tg._base.problems import Address, Problem, ProblemError
from tg._check.checker import analyse, check, read_rig
from tg._check.protocol import analyse_protocol
from tg._check.rig import check_rig_alone
from tg._files import text as text_files
from tg._files.text import encoded_like
from tg._files.yaml_source import Source, parse_source
from tg._model.loading import LoadedRig, LoadedTask, load_protocol, load_rig, load_task
from tg._model.protocol import PROTOCOL_FORMAT, Protocol
from tg._model.rig import RIG_FORMAT
from tg._model.settings import Settings
from tg._model.task import TASK_FORMAT
from tg.qt._editing import is_user_busy

_LONGEST_CHECKED_AT_ONCE = 12_000  # Characters. A longer file is checked when the typing pauses.
_PAUSE_MS = 300


def read_file(path: Path) -> tuple[str, bytes, list[Problem]]:
    """Raises ProblemError if it is not text."""
    problems: list[Problem] = []
    data = text_files.read_bytes(path, limits.YAML_BYTES)
    return text_files.decode(data, str(path), problems), data, problems


class _Change(QUndoCommand):
    def __init__(self, document: "Document", words: str, after: str, parsed: Source | None) -> None:
        super().__init__(words)
        self._document = document
        self._before = document.text
        self._after = after
        self._parsed = parsed

    def redo(self) -> None:
        parsed, self._parsed = self._parsed, None
        self._document._show(self._after, parsed)

    def undo(self) -> None:
        self._document._show(self._before)


class Document(QObject):
    """While the text is not valid YAML, the model is that of the last text that was."""

    changed = Signal()
    checked = Signal()  # Only the problems have changed.
    saved = Signal()
    noun: ClassVar[str]
    blank_text: ClassVar[str]
    model: Settings

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.history = QUndoStack(self)
        self.path: Path | None = None
        self.is_example = False  # Then changes are saved under a new name.
        self.is_outdated = False  # The file has changed since the text was based on it.
        self.text = ""
        self.source = Source(Path(), "")
        self.syntax_problems: list[Problem] = []
        self._other_problems: list[Problem] = []
        self._reading_problems: list[Problem] = []
        self._on_disk: tuple[str, bytes] | None = None
        self._later = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._later.timeout.connect(self._check_in_a_pause)
        self._show(self.blank_text)

    def _load(self, source: Source) -> None:
        """Build the model. Raises ProblemError."""
        raise NotImplementedError

    def _analyse(self) -> None:
        raise NotImplementedError

    @property
    def data(self) -> edits.Data:
        data: edits.Data = self.source.data
        return data

    @property
    def own_problems(self) -> list[Problem]:
        """Those whose addresses are in this file's model."""
        return self.source.problems

    @property
    def problems(self) -> list[Problem]:
        own = sorted(dict.fromkeys(self.own_problems), key=lambda problem: problem.place.line)
        return self.syntax_problems or self._reading_problems + own + self._other_problems

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    @property
    def file_name(self) -> str:
        return self.path.name if self.path else "untitled.yaml"

    def _show(self, text: str, parsed: Source | None = None) -> None:
        self.text, self.syntax_problems = text, []
        try:
            source = parsed or parse_source(text, self.path or Path(self.file_name))
            self._load(source)
        except ProblemError as error:
            self.syntax_problems = list(error.problems)
        else:
            self.source = source
            if len(text) > _LONGEST_CHECKED_AT_ONCE:
                self._later.start()
            else:
                self._later.stop()
                self._analyse()
        self.changed.emit()

    def finish_checking(self) -> None:
        if self._later.isActive():
            self._check_now()

    def _check_in_a_pause(self) -> None:
        """The panes are shown afresh after a check, which would undo a drag or half a word."""
        if is_user_busy():
            self._later.start()
        else:
            self._check_now()

    def _check_now(self) -> None:
        self._later.stop()
        before = self.problems
        self._analyse()
        if self.problems != before:
            self.checked.emit()

    def check_again(self) -> None:
        """Tables, media and the rig may have changed on disk."""
        self._show(self.text)
        self.finish_checking()

    def change(self, words: str, data: edits.Data) -> None:
        if not self.syntax_problems and not equal(data, self.data):
            after = patched(self.source, data)
            self.history.push(_Change(self, words, after.text, after))

    def put(self, words: str, address: Address, value: Any) -> None:
        self.change(words, edits.put(self.data, address, value))

    def text_with(self, data: edits.Data) -> str:
        return self.text if equal(data, self.data) else patched(self.source, data).text

    def retype(self, text: str, words: str = "typing") -> None:
        if text != self.text:
            self.history.push(_Change(self, words, text, None))

    def new(self) -> None:
        self.path, self._on_disk, self._reading_problems = None, None, []
        self._start_over(self.blank_text, is_example=False)

    def open(self, path: Path, *, is_example: bool = False) -> None:
        """Raises ProblemError, and keeps what was open, if the file is not text."""
        text, data, self._reading_problems = read_file(path)
        self.path, self._on_disk = path.absolute(), (text, data)
        self._start_over(text, is_example=is_example)

    def reload(self) -> None:
        """As a step of undo. Raises ProblemError."""
        if self.path:
            text, data, self._reading_problems = read_file(self.path)
            self._on_disk, self.is_outdated = (text, data), False
            self.retype(text, "load the changed file")
            self.history.setClean()

    def _start_over(self, text: str, *, is_example: bool) -> None:
        self.is_example, self.is_outdated = is_example, False
        self.history.clear()
        # Should the text not parse, no model of the file before must be left standing.
        self._load(blank := parse_source(self.blank_text, Path(self.file_name)))
        self.source = blank
        self._show(text)
        self.saved.emit()

    @property
    def basis(self) -> str:
        """A fingerprint of the file that the text is based on."""
        if self._on_disk is None or self.is_outdated:
            return ""
        return hashlib.sha256(self._on_disk[1]).hexdigest()

    def changed_on_disk(self) -> bytes | None:
        """What the file holds now, if that is not what was last opened or saved."""
        try:
            now = self.path.read_bytes() if self.path and self._on_disk else None
        except OSError:
            return None
        return now if self._on_disk and now != self._on_disk[1] else None

    def save(self, path: Path) -> None:
        """Raises OSError, leaving the file as it was."""
        text = self.text
        if path.absolute().parent != self.folder and not self.syntax_problems:
            data = edits.rebase_paths(self.model, self.data, self.folder, path.absolute().parent)
            text = self.text_with(data)
        old_text, content = self._on_disk or ("", b"")
        if text != old_text:
            content = encoded_like(text, content)
        text_files.write_atomically(path, content)
        if text != old_text:
            self._reading_problems = []
        self.path, self._on_disk, self.is_example = path.absolute(), (text, content), False
        self.is_outdated = False
        self.retype(text, "keep paths right")
        self.history.setClean()
        self.check_again()
        self.saved.emit()


class TaskDocument(Document):
    noun = "task"
    blank_text = f"format: {TASK_FORMAT}\n\nstart: begin\nepochs:\n  begin: {{}}\n"
    loaded: LoadedTask
    rig_path: Path | None = None

    def _load(self, source: Source) -> None:
        self.loaded = load_task(source)
        self.model = self.loaded.task

    def _analyse(self) -> None:
        rig, self._other_problems = read_rig(self.rig_path) if self.rig_path else (None, [])
        analyse(self.loaded, rig)

    def problems_without_rig(self) -> list[Problem]:
        return check(self.source.path, text=self.text).problems


class RigDocument(Document):
    noun = "rig"
    blank_text = f"format: {RIG_FORMAT}\n\ninputs:\n  hand: {{device: mouse}}\n"
    loaded: LoadedRig

    def _load(self, source: Source) -> None:
        self.loaded = load_rig(source)
        self.model = self.loaded.rig

    def _analyse(self) -> None:
        check_rig_alone(self.loaded)


class ProtocolDocument(Document):
    noun = "protocol"
    blank_text = f"format: {PROTOCOL_FORMAT}\nname: New protocol\nrig: rig.yaml\n"
    model: Protocol

    def _load(self, source: Source) -> None:
        self.model = load_protocol(source)

    def _analyse(self) -> None:
        problems = analyse_protocol(self.model, self.source).elsewhere
        self._other_problems = list(dict.fromkeys(problems))
