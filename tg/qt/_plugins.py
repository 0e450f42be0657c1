"""The plug-in files that the user has chosen in a window, which every later window loads too.

Only a choice made here, or `--plugin`, loads a file: nothing that a task says does. Runs,
rehearsals and sealing that a window starts inherit the loaded files.
"""

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QPushButton, QWidget

from tg._base import plugin_files, registry
from tg._base.problems import ProblemError
from tg.qt._layouts import hbox, vbox
from tg.qt._lists import Entry, EntryList
from tg.qt._plain import WARNING_COLOR, color_of, plain_label, tell
from tg.qt._preferences import remembered_paths, set_preference

_STORE = "plugins"
_TRUST = "A plug-in is a program, which runs whenever this window opens. Add only those you trust."

# Why each file did not load. Like the loaded files, this is the whole process's.
_faults: dict[Path, str] = {}


def _remembered() -> list[Path]:
    return remembered_paths("files", _STORE)


def _remember(paths: list[Path], parent: QWidget) -> None:
    if cause := set_preference("files", [str(path) for path in dict.fromkeys(paths)], _STORE):
        tell(parent, f"This choice lasts only until TG is closed, as it cannot be saved: {cause}.")


def _known() -> list[Path]:
    """Those that are loaded come first, so `--plugin` wins where two files share a kind's name."""
    return list(dict.fromkeys((*registry.files(), *_faults, *_remembered())))


def _load(path: Path) -> str:
    """Returns why it did not load, or ""."""
    try:
        registry.load_file(path)
    except (ProblemError, ValueError) as error:
        registry.unload_file(path)  # A file that has gone must not live on as an old copy.
        if not isinstance(error, ProblemError):  # A name that no file can have.
            return f"{path}: {error}"
        problem = error.problems[0]
        line = f", line {problem.place.line}" * (problem.place.line > 1)
        return f"{path}{line}: {problem.message}. {problem.hint}".strip()
    return ""


class PluginBar(QWidget):
    """Keeps the plug-ins loaded, and tells of one that failed or that a file seems to need."""

    has_news = Signal(bool)  # Whether a file failed to load, or a kind is missing.
    changed = Signal()  # The kinds that are known are no longer the same.

    def __init__(self) -> None:
        super().__init__()
        self.near = Path()  # Where the search for a file starts.
        self._missing = ""
        self._loaded = plugin_files.loaded()
        self.label = plain_label(wraps=True)
        self.choose, self.manage = QPushButton("Choose its file…"), QPushButton("Plug-ins…")
        self.choose.setToolTip(_TRUST)
        self.choose.clicked.connect(lambda: self.add(self))
        self.manage.clicked.connect(self.open_dialog)
        hbox((self.label, 1), self.choose, self.manage, on=self, margins=0)

    def reload(self) -> None:
        """Load each file that is new, or has changed or come back, and drop those that fail."""
        faults = {path: _load(path) for path in _known()}
        _faults.clear()
        _faults.update({path: fault for path, fault in faults.items() if fault})
        if self._loaded != plugin_files.loaded():
            self._loaded, self._missing = plugin_files.loaded(), ""
            self.changed.emit()
        self.show_missing(self._missing)

    def show_missing(self, words: str) -> None:
        """`words` say which kind is not known. They are empty if all are."""
        self._missing = words
        question = f"{words[:1].upper()}{words[1:]}. Does it come from a plug-in?"
        lines = [*_faults.values(), *[question] * bool(words)]
        names = ", ".join(path.name for path in registry.files())
        self.label.setText("\n".join(lines) or names or "none")
        self.label.setStyleSheet(f"color: {WARNING_COLOR}" * bool(lines))
        self.choose.setVisible(bool(words))
        self.has_news.emit(bool(lines))

    def add(self, parent: QWidget) -> None:
        title, pattern = "Choose a plug-in file", "Python files (*.py);;All files (*)"
        if name := QFileDialog.getOpenFileName(parent, title, str(self.near), pattern)[0]:
            if fault := _load(path := Path(name).absolute()):
                tell(parent, f"The plug-in was not added.\n\n{fault}")
            else:
                _remember([*_remembered(), path], parent)
        self.reload()

    def forget(self, path: Path) -> None:
        _remember([other for other in _remembered() if other != path], self)
        _faults.pop(path, None)
        registry.unload_file(path)
        self.reload()

    def open_dialog(self) -> None:
        self.reload()
        PluginDialog(self).open()


class PluginDialog(QDialog):
    def __init__(self, bar: PluginBar) -> None:
        super().__init__(bar.window())
        self._bar = bar
        self.setWindowTitle("Plug-ins")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.files = EntryList("Plug-in files", wraps=True)
        self.files.show_as_paragraphs(spacing=4)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.add, self.forget = (
            buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
            for text in ("Add a file…", "Forget")
        )
        buttons.rejected.connect(self.reject)
        self.add.clicked.connect(self._add)
        self.forget.clicked.connect(self._forget)
        vbox(plain_label(_TRUST, wraps=True), self.files, buttons, on=self)
        self.resize(640, 320)
        self._list_files()

    def _list_files(self) -> None:
        entries = []
        kinds = {file.path: registry.kinds_in(file) for file in plugin_files.loaded()}
        for path in _known():
            given = " (from --plugin, and not remembered)" * (path not in _remembered())
            names = ", ".join(f"{name} ({family})" for family, name in kinds.get(path, ()))
            color = color_of(["error"] * (path in _faults))
            entries.append(Entry(_faults.get(path) or f"{path}{given}\n{names}", path, color))
        self.files.refill(entries)
        self.files.setCurrentRow(0)
        self.forget.setEnabled(self.files.count() > 0)

    def _add(self) -> None:
        self._bar.add(self)
        self._list_files()

    def _forget(self) -> None:
        self._bar.forget(self.files.value_of(self.files.currentItem()))
        self._list_files()
