"""New, open and save, with the questions that keep work from being lost."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from editor._document import Document
from tg._examples import examples_folder
from tg._files.text import describe_os_error
from tg._problems import ProblemError
from tg.qt._editing import finish_typing
from tg.qt._plain import Button, tell

_YAML_FILES = "YAML files (*.yaml *.yml);;All files (*)"


class Files:
    """Each method returns whether it was carried out."""

    def __init__(self, document: Document, window: QWidget) -> None:
        self._document = document
        self._window = window

    def may_discard(self) -> bool:
        finish_typing()
        if self._document.history.isClean():
            return True
        question = f"Save the changes to {self._document.file_name}?"
        answer = tell(self._window, question, Button.Save | Button.Discard | Button.Cancel)
        return answer == Button.Discard or (answer == Button.Save and self.save())

    def new(self) -> bool:
        if not self.may_discard():
            return False
        self._document.new()
        return True

    def open(self, folder: Path | None = None) -> bool:
        if not self.may_discard() or not (path := self.ask_for("Open a task", folder)):
            return False
        try:
            self._document.open(path)
        except ProblemError as error:
            tell(self._window, f"{path.name} cannot be opened.\n\n{error}")
            return False
        return True

    def open_example(self) -> bool:
        if was_opened := self.open(examples_folder()):
            self._document.is_example = self._document.folder == examples_folder()
        return was_opened

    def ask_for(self, title: str, folder: Path | None = None) -> Path | None:
        start = str(folder or self._document.folder)
        name, _ = QFileDialog.getOpenFileName(self._window, title, start, _YAML_FILES)
        return Path(name) if name else None

    def save(self) -> bool:
        finish_typing()
        document = self._document
        if document.path is None or document.is_example:
            return self.save_as()
        if document.was_changed_by_others():
            question = f"Another program has changed {document.file_name}. Save over its changes?"
            if tell(self._window, question, Button.Save | Button.Cancel) != Button.Save:
                return False
        return self._write(document.path)

    def save_as(self) -> bool:
        finish_typing()
        folder = Path.cwd() if self._document.is_example else self._document.folder
        dialog = QFileDialog(self._window, "Save the task", str(folder), _YAML_FILES)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("yaml")  # Added before the dialog asks about replacing a file.
        dialog.selectFile(self._document.file_name)
        return bool(dialog.exec()) and self._write(Path(dialog.selectedFiles()[0]))

    def _write(self, path: Path) -> bool:
        try:
            self._document.save(path)
        except OSError as error:
            cause = describe_os_error(error)
            tell(
                self._window, f"{path} cannot be saved: {cause}.\nUse Save As to put it elsewhere."
            )
            return False
        return True
