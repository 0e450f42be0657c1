"""What the editor's windows share: files, undo, the YAML text and the problems."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import ClassVar

from PySide6.QtCore import QEvent, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QActionGroup, QCloseEvent, QKeySequence
from PySide6.QtWidgets import QListWidgetItem, QMainWindow, QMenu, QTabWidget, QToolBar

from editor._document import recovery
from editor._document.document import Document
from editor._panes.yaml_pane import YamlPane
from editor._windows.files import Files
from tg._base import registry
from tg._base.problems import Address, Problem, spell_address
from tg._model.loading import kind_of_file
from tg.qt._lists import Entry, EntryList
from tg.qt._plain import Button, color_of, tell
from tg.qt._plugins import PluginBar
from tg.qt._preferences import preference, set_preference
from tg.qt._tab_order import pass_focus
from tg.qt._theme import THEMES, use_theme

Keys = QKeySequence.StandardKey
_MOST_PROBLEMS = 500


def add_action(
    menu: QMenu, text: str, act: Callable[[], object], keys: Keys | str | None = None
) -> QAction:
    action = menu.addAction(text)
    action.triggered.connect(lambda: act())
    if keys is not None:
        action.setShortcut(QKeySequence(keys))
    return action


def _entry(problem: Problem, *, is_own: bool) -> Entry:
    where = spell_address(problem.address) if is_own and problem.address else problem.place
    words = f"{problem.severity.title()} in {where}: {problem.message}. {problem.hint}"
    return Entry(words, problem, color_of([problem.severity]))


class DocumentWindow(QMainWindow):
    window_wanted = Signal(str, object)  # For a kind of file, and its path if it has one.
    _open_windows: ClassVar[list["DocumentWindow"]] = []  # Nothing else keeps a window alive.

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.backup = recovery.Backup(document)
        self.backup.failed.connect(lambda words: self.statusBar().showMessage(words))
        self.files = Files(document, self)
        self.yaml = YamlPane(document)
        self.views = QTabWidget()
        self.tabs = QTabWidget()
        self.problems = EntryList("Problems", wraps=True)
        self.tabs.addTab(self.problems, "Problems")
        self.problems.itemClicked.connect(self._go_to_problem)
        self.problems.itemActivated.connect(self._go_to_problem)
        self.plugins = PluginBar()
        self.plugins.setContentsMargins(8, 2, 8, 2)
        self.plugins.reload()
        self.plugins.changed.connect(document.check_again)
        self.addToolBar(Qt.ToolBarArea.BottomToolBarArea, bar := QToolBar(movable=False))
        bar.addWidget(self.plugins)
        bar.toggleViewAction().setVisible(False)
        self.plugins.has_news.connect(bar.setVisible)
        document.changed.connect(self._refresh)
        document.checked.connect(self._refresh)
        document.saved.connect(self._note_file)
        document.history.cleanChanged.connect(self._refresh_title)
        self.file_menu, self.edit_menu, self.view_menu = (
            self.menuBar().addMenu(title) for title in ("&File", "&Edit", "&View")
        )
        self._fill_menus()
        self.resize((self.screen().availableSize() * 0.92).boundedTo(QSize(1400, 900)))
        self._open_windows.append(self)

    def _fill_menus(self) -> None:
        menu, files, history = self.file_menu, self.files, self.document.history
        self.new_action = add_action(menu, "&New", self._new, Keys.New)
        add_action(menu, "New Task &Window", lambda: self.new_window("task"), "Ctrl+Shift+N")
        add_action(menu, "New Ri&g", lambda: self.new_window("rig"))
        add_action(menu, "New &Protocol", lambda: self.new_window("protocol"))
        self.open_action = add_action(menu, "&Open…", self._ask_and_open, Keys.Open)
        recent = menu.addMenu("Open &Recent")
        recent.aboutToShow.connect(lambda: self._list_recent(recent))
        self.save_action = add_action(menu, "&Save", files.save, Keys.Save)
        add_action(menu, "Save &As…", files.save_as, "Ctrl+Shift+S")
        add_action(menu, "Pl&ug-ins…", self.plugins.open_dialog)
        self.end_of_file_menu = menu.addSeparator()
        add_action(menu, "&Close", self.close, "Ctrl+W")
        add_action(menu, "&Quit", lambda: all(w.close() for w in [*self._open_windows]), "Ctrl+Q")
        self.undo_action = undo = history.createUndoAction(self)
        self.redo_action = redo = history.createRedoAction(self)
        for action, keys, text in ((undo, Keys.Undo, "Undo"), (redo, Keys.Redo, "Redo")):
            action.setShortcuts(keys)
            action.setIconText(text)
            self.edit_menu.addAction(action)
        themes, group = self.view_menu.addMenu("&Theme"), QActionGroup(self)
        chosen = preference("theme") or "system"
        for name in THEMES:
            action = add_action(themes, f"&{name.title()}", partial(_choose_theme, name))
            group.addAction(action)
            action.setCheckable(True)
            action.setChecked(name == chosen)

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in recovery.recent_files():
            add_action(menu, str(path).replace("&", "&&"), partial(self.open_file, path))

    def new_window(self, kind: str) -> None:
        self.window_wanted.emit(kind, None)

    def _new(self) -> None:
        if self.files.new():
            self.reset_views()

    def _ask_and_open(self) -> None:
        if path := self.files.ask_for("Open a task, a rig or a protocol"):
            self.open_file(path)

    def open_file(self, path: Path, *, is_example: bool = False) -> None:
        if (kind := kind_of_file(path)) not in (None, self.document.noun):
            self.window_wanted.emit(kind, path)
        elif self.files.open(path, is_example=is_example):
            self.reset_views()
            self._offer_recovery()

    def _offer_recovery(self) -> None:
        document = self.document
        work = next((w for w in recovery.unsaved_work() if w.path == document.path), None)
        question = f"Changes to {document.file_name} were not saved last time. Recover them?"
        if work and (reply := tell(self, question, Button.Yes | Button.No | Button.Discard)):
            if reply == Button.Yes:
                self.recover(work)
            elif reply == Button.Discard:
                work.file.unlink(missing_ok=True)

    def recover(self, work: recovery.Unsaved) -> None:
        """It becomes one step of undo after the file as it was saved."""
        document, path = self.document, work.path
        if path and path.is_file() and self.files.open(path, is_example=work.is_example):
            document.is_outdated = document.basis != work.basis
        else:
            document.new()
        document.retype(work.text, "recovered work")
        if self.backup.write():
            work.file.unlink(missing_ok=True)
        self.reset_views()

    def reset_views(self) -> None:
        self._refresh()
        self.tabs.setCurrentWidget(self.problems)
        is_unreadable = bool(self.document.syntax_problems)
        self.views.setCurrentIndex(self.views.indexOf(self.yaml) if is_unreadable else 0)
        self.views.currentWidget().setFocus()

    def choose(self, address: Address) -> None:
        raise NotImplementedError

    def _refresh(self) -> None:
        document = self.document
        problems, own = document.problems, set(document.own_problems)
        # Errors are what blocks a run, and the list shows only a few lines.
        listed = sorted(problems, key=lambda p: p.severity != "error")[:_MOST_PROBLEMS]
        self.problems.refill([_entry(problem, is_own=problem in own) for problem in listed])
        self.tabs.setTabText(0, f"Problems ({len(problems)})")
        unknown = (p.message for p in problems if registry.missing_hint() in p.hint)
        self.plugins.near = document.folder
        self.plugins.show_missing(next(unknown, ""))
        for index in range(self.views.count()):
            if (view := self.views.widget(index)) and view is not self.yaml:
                view.setEnabled(not document.syntax_problems)
        self._refresh_title()

    def _refresh_title(self) -> None:
        name = self.document.file_name.replace("[*]", "[*][*]")
        self.setWindowTitle(f"{name}[*] - TG {self.document.noun} editor")
        self.setWindowModified(not self.document.history.isClean())

    def _note_file(self) -> None:
        if self.document.path and not self.document.is_example:
            recovery.note_recent(self.document.path)

    def _go_to_problem(self, item: QListWidgetItem) -> None:
        problem, document = self.problems.value_of(item), self.document
        is_own = problem in document.own_problems
        if document.syntax_problems or (is_own and self.views.currentWidget() is self.yaml):
            self.views.setCurrentWidget(self.yaml)
            self.yaml.go_to(problem.place.line, problem.place.column)
            self.yaml.setFocus()
        elif is_own:
            self.choose(problem.address)
        elif problem.place.file != str(document.path):
            path = Path(problem.place.file)
            self.window_wanted.emit(kind_of_file(path) or "rig", path)

    def focusNextPrevChild(self, onward: bool, /) -> bool:
        return pass_focus(self, onward=onward) or super().focusNextPrevChild(onward)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.ActivationChange and self.isActiveWindow():
            QTimer.singleShot(0, self, self.check_disk)

    def check_disk(self) -> None:
        """On coming back from another program, which may have changed the file."""
        self.plugins.reload()
        self.files.offer_reload()

    def may_close(self) -> bool:
        return self.files.may_discard()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self not in self._open_windows:
            return
        event.setAccepted(self.may_close())
        if event.isAccepted():
            self.document.history.cleanChanged.disconnect(self._refresh_title)
            self.backup.discard()
            self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            self._open_windows.remove(self)


def _choose_theme(name: str) -> None:
    set_preference("theme", name)
    use_theme(name)
