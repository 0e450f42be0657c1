"""The editor's window: its panes, menus and Run button."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QCloseEvent, QColor, QKeySequence
from PySide6.QtWidgets import (
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMainWindow,
    QMenu,
    QSplitter,
    QTabWidget,
    QWidget,
)

from editor import _actions
from editor._context import TaskContext
from editor._document import Document
from editor._files import Files
from editor._inspector import Inspector, page_of
from editor._outline import Outline
from editor._running import Results, RunLog
from tg._problems import Address, has_errors, spell_address
from tg.qt._editing import finish_typing
from tg.qt._graph_view import GraphView
from tg.qt._plain import ERROR_COLOR, WARNING_COLOR, Button, plain_label, tell

_Keys = QKeySequence.StandardKey
_ADVICE = (
    "Double-click the graph to add an epoch. Drag an epoch's dot onto another to add a condition. "
    "Delete removes what is chosen. The wheel zooms."
)
_MOST_PROBLEMS = 500


class EditorWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.document = Document(self)
        self.files = Files(self.document, self)
        context = TaskContext(self.document)
        context.item_chosen.connect(self._follow_form)
        self.outline = Outline(self.document, context)
        self.graph = GraphView()
        self.inspector = Inspector(self.document, context)
        self.problems = QListWidget()
        self.run_log = RunLog()
        self.results = Results()
        self.tabs = QTabWidget()
        self.subject = QLineEdit()
        self._chosen: Address = ()
        self._arrange()
        self._make_actions()
        self._connect()
        self.show_afresh()

    def _arrange(self) -> None:
        self.problems.setWordWrap(True)
        for pane, title in (
            (self.problems, "Problems"),
            (self.run_log, "Run"),
            (self.results, "Data"),
        ):
            self.tabs.addTab(pane, title)
        middle = QSplitter(Qt.Orientation.Vertical)
        middle.addWidget(self.graph)
        middle.addWidget(self.tabs)
        middle.setSizes([560, 150])
        middle.setStretchFactor(0, 1)
        whole = QSplitter()
        for part in (self.outline, middle, self.inspector):
            whole.addWidget(part)
        whole.setSizes([210, 760, 370])
        whole.setStretchFactor(1, 1)
        whole.setChildrenCollapsible(False)
        self.setCentralWidget(whole)
        advice = plain_label(_ADVICE)
        advice.setMinimumWidth(1)
        self.statusBar().addWidget(advice, 1)
        self.resize((self.screen().availableSize() * 0.92).boundedTo(QSize(1400, 900)))

    def _action(
        self, menu: QMenu, text: str, act: Callable[[], object], keys: _Keys | str | None = None
    ) -> QAction:
        action = menu.addAction(text)
        action.triggered.connect(lambda: act())
        if keys is not None:
            action.setShortcut(QKeySequence(keys))
        return action

    def _make_actions(self) -> None:
        files, history = self.files, self.document.history

        menu = self.menuBar().addMenu("&File")
        new = self._action(menu, "&New", lambda: self._load(files.new), _Keys.New)
        opener = self._action(menu, "&Open…", lambda: self._load(files.open), _Keys.Open)
        self._action(menu, "Open an &Example…", lambda: self._load(files.open_example))
        self.save_action = self._action(menu, "&Save", files.save, _Keys.Save)
        self._action(menu, "Save &As…", files.save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        self._action(menu, "&Quit", self.close, "Ctrl+Q")
        menu = self.menuBar().addMenu("&Edit")
        self.undo_action, self.redo_action = (
            history.createUndoAction(self),
            history.createRedoAction(self),
        )
        for action, keys, text in (
            (self.undo_action, _Keys.Undo, "Undo"),
            (self.redo_action, _Keys.Redo, "Redo"),
        ):
            action.setShortcuts(keys)
            action.setIconText(text)
            menu.addAction(action)
        menu.addSeparator()
        add_epoch = self._action(menu, "Add &Epoch", self._add_epoch_below, "Ctrl+E")
        self._action(menu, "A&rrange Graph", self._arrange_graph)
        fit = self._action(menu, "&Fit Graph", self.graph.fit, "Ctrl+0")
        menu = self.menuBar().addMenu("&Run")
        self.run_action = self._action(menu, "&Run", self._run, "F5")
        self.stop_action = self._action(menu, "&Stop", self.run_log.stop, "Shift+F5")
        menu.addSeparator()
        self._rig_action = self._action(menu, "&Choose a Rig…", self._choose_rig)
        self._action(menu, "Use &No Rig", lambda: self._use_rig(None))
        bar = self.addToolBar("Main")
        bar.setMovable(False)
        bar.toggleViewAction().setVisible(False)
        for group in (
            (new, opener, self.save_action),
            (self.undo_action, self.redo_action),
            (add_epoch, fit),
            (self.run_action, self.stop_action, self._rig_action),
        ):
            bar.addActions(group)
            bar.addSeparator()
        self.run_action.setIconText("▶ Run")
        self.subject.setPlaceholderText("Subject ID")
        self.subject.setMaximumWidth(140)
        bar.addWidget(self.subject)

    def _connect(self) -> None:
        document, graph = self.document, self.graph
        document.changed.connect(self._refresh)
        document.history.cleanChanged.connect(self._refresh_title)
        self.outline.chosen.connect(self.choose)
        self.outline.added.connect(self._name_new_item)
        self.inspector.renaming.connect(self._follow_rename)
        graph.chosen.connect(self.choose)
        graph.epoch_wanted.connect(self._add_epoch)
        graph.arrow_wanted.connect(self._add_arrow)
        graph.removal_wanted.connect(lambda address: _actions.remove(document, address))
        graph.nodes_moved.connect(lambda: _actions.move_nodes(document, graph.positions()))
        self.problems.itemClicked.connect(self._go_to_problem)
        self.problems.itemActivated.connect(self._go_to_problem)
        self.run_log.state_changed.connect(self._refresh_title)
        self.run_log.ended.connect(self._show_results)

    def _load(self, load: Callable[[], bool]) -> None:
        if load():
            self.show_afresh()

    def show_afresh(self) -> None:
        self._chosen = ("epochs", self.document.loaded.task.start)
        self._refresh()
        self.tabs.setCurrentWidget(self.problems)
        self.graph.fit()
        self.graph.setFocus()

    def choose(self, address: Address) -> None:
        self._chosen = address
        self._show_chosen()
        self.inspector.reveal(address)

    def _show_chosen(self) -> None:
        page = page_of(self._chosen, self.document.data)
        self.outline.refresh(page)
        self.inspector.show_page(page)
        self.graph.mark(self._chosen)

    def _refresh(self) -> None:
        document = self.document
        self.graph.show_task(document.loaded.task, document.task_problems)
        self._show_chosen()
        self.problems.clear()
        for problem in document.problems[:_MOST_PROBLEMS]:
            is_ours = problem in document.task_problems and problem.address
            where = spell_address(problem.address) if is_ours else problem.place
            item = QListWidgetItem(
                f"{problem.severity.title()} in {where}: {problem.message}. {problem.hint}"
            )
            item.setForeground(
                QColor(ERROR_COLOR if problem.severity == "error" else WARNING_COLOR)
            )
            self.problems.addItem(item)
        self.tabs.setTabText(0, f"Problems ({len(document.problems)})")
        self._refresh_title()

    def _refresh_title(self) -> None:
        document, rig = self.document, self.document.rig_path
        self.setWindowTitle(f"{document.file_name.replace('[*]', '[*][*]')}[*] - TG editor")
        self.setWindowModified(not document.history.isClean())
        self.run_action.setEnabled(not self.run_log.is_running)
        self.stop_action.setEnabled(self.run_log.is_running)
        self._rig_action.setIconText(f"Rig: {rig.name if rig else 'none (mouse and keys)'}")

    def _go_to_problem(self, item: QListWidgetItem) -> None:
        problem = self.document.problems[self.problems.row(item)]
        if problem in self.document.task_problems:
            self.choose(problem.address)

    def _follow_form(self, address: Address, form: QWidget) -> None:
        self._chosen = address
        self.graph.mark(address)
        self.inspector.scroll_to(form)

    def _follow_rename(self, address: Address) -> None:
        self._chosen = address

    def _name_new_item(self, address: Address) -> None:
        self.choose(address)
        self.inspector.name.setFocus()
        self.inspector.name.selectAll()

    def _add_epoch(self, x: float, y: float) -> None:
        self._name_new_item(_actions.add_epoch(self.document, self.graph.positions(), (x, y)))

    def _add_epoch_below(self) -> None:
        finish_typing()
        positions = self.graph.positions()
        x, y = max(
            (positions[e] for e in self.document.loaded.task.epochs),
            key=lambda p: p[1],
            default=(0, 0),
        )
        self._add_epoch(x, y + 170)
        self.graph.fit()

    def _add_arrow(self, source: str, goal: str) -> None:
        self.choose(_actions.add_arrow(self.document, self.graph.positions(), source, goal))

    def _arrange_graph(self) -> None:
        self.document.put("arrange graph", ("layout",), None)
        self.graph.fit()

    def _choose_rig(self) -> None:
        if path := self.files.ask_for("Choose a rig"):
            self._use_rig(path)

    def _use_rig(self, path: Path | None) -> None:
        self.document.rig_path = path
        self.document.check_again()

    def _run(self) -> None:
        finish_typing()
        document = self.document
        document.check_again()
        if has_errors(document.problems):
            self.tabs.setCurrentWidget(self.problems)
            tell(self, "The task cannot run until the errors under Problems are mended.")
            return
        is_saved = (
            document.path and document.history.isClean() and not document.was_changed_by_others()
        )
        if (is_saved or self.files.save()) and document.path:
            self.tabs.setCurrentWidget(self.run_log)
            runs = (Path.cwd() if document.is_example else document.folder) / "runs"
            self.run_log.start(document.path, document.rig_path, self.subject.text().strip(), runs)

    def _show_results(self, folder: Path, went_well: bool) -> None:
        if self.results.show_run(folder) and went_well:
            self.tabs.setCurrentWidget(self.results)

    def closeEvent(self, event: QCloseEvent) -> None:
        question = "A run is going on. Stop it and close?"
        may_stop = (
            not self.run_log.is_running
            or tell(self, question, Button.Yes | Button.No) == Button.Yes
        )
        if not (may_stop and self.files.may_discard()):
            event.ignore()
            return
        self.run_log.stop(wait=True)
        self.document.history.cleanChanged.disconnect(self._refresh_title)
        event.accept()
