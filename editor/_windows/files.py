"""New, open and save, with the questions that keep work from being lost."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from editor._document.document import Document
from tg._base.problems import ProblemError
from tg._files.text import describe_os_error
from tg.qt._editing import finish_typing
from tg.qt._plain import Button, tell

_YAML_FILES = "YAML files (*.yaml *.yml);;All files (*)"


class Files:
    """Each method returns whether it was carried out."""

    def __init__(self, document: Document, window: QWidget) -> None:
        self._document = document
        self._window = window
        self._declined: bytes | None = None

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

    def open(self, path: Path, *, is_example: bool = False) -> bool:
        if not self.may_discard():
            return False
        try:
            self._document.open(path, is_example=is_example)
        except ProblemError as error:
            tell(self._window, f"{path.name} cannot be opened.\n\n{error}")
            return False
        return True

    def offer_reload(self) -> None:
        """Once for each change. It can be undone, so no unsaved work is lost by it."""
        document = self._document
        if (theirs := document.changed_on_disk()) is None or theirs == self._declined:
            return
        self._declined = theirs
        question = f"Another program has changed {document.file_name}. Load its version?"
        if tell(self._window, question, Button.Yes | Button.No) == Button.Yes:
            try:
                document.reload()
            except ProblemError as error:
                tell(self._window, str(error))

    def ask_for(self, title: str) -> Path | None:
        start = str(self._document.folder)
        name, _ = QFileDialog.getOpenFileName(self._window, title, start, _YAML_FILES)
        return Path(name) if name else None

    def save(self) -> bool:
        finish_typing()
        document = self._document
        if document.path is None or document.is_example:
            return self.save_as()
        if document.is_outdated or document.changed_on_disk() is not None:
            question = f"Another program has changed {document.file_name}. Save over its changes?"
            if tell(self._window, question, Button.Save | Button.Cancel) != Button.Save:
                return False
        return self._write(document.path)

    def save_as(self) -> bool:
        finish_typing()
        document = self._document
        folder = Path.cwd() if document.is_example else document.folder
        dialog = QFileDialog(self._window, f"Save the {document.noun}", str(folder), _YAML_FILES)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("yaml")  # Added before the dialog asks about replacing a file.
        dialog.selectFile(document.file_name)
        return bool(dialog.exec()) and self._write(Path(dialog.selectedFiles()[0]))

    def _write(self, path: Path) -> bool:
        try:
            self._document.save(path)
        except OSError as error:
            words = f"{path} cannot be saved: {describe_os_error(error)}."
            tell(self._window, f"{words}\nUse Save As to put it elsewhere.")
            return False
        return True
