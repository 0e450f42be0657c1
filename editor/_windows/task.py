"""The window of a task: its panes, and how they follow each other."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QLineEdit, QStackedWidget, QWidget

from editor._document import actions, edits
from editor._document.document import TaskDocument
from editor._document.recovery import Unsaved
from editor._panes.context import TaskContext
from editor._panes.inspector import Inspector, page_of
from editor._panes.outline import Outline
from editor._panes.stage import StagePane
from editor._panes.trial_order import OrderPane
from editor._windows.base import DocumentWindow, Keys, add_action
from editor._windows.run_controls import RunControls
from editor._windows.selection import Selection
from editor._windows.start_page import StartPage
from tg._base.problems import Address
from tg._files.text import describe_os_error
from tg.qt._editing import finish_typing, on_delete
from tg.qt._graph_export import export_graph
from tg.qt._graph_view import GraphView
from tg.qt._layouts import ACROSS, DOWN, split
from tg.qt._plain import plain_label, tell

_ADVICE = (
    "Double-click the graph to add an epoch. Drag an epoch's dot onto another to add a condition."
)


class EditorWindow(DocumentWindow):
    document: TaskDocument

    def __init__(self) -> None:
        super().__init__(document := TaskDocument())
        self.chosen: Address = ()
        self._context = TaskContext(document)
        self.outline = Outline(document, self._context)
        self.graph = GraphView()
        self.stage = StagePane(document)
        self.order = OrderPane(document)
        self.inspector = Inspector(document, self._context)
        self.search = QLineEdit(placeholderText="Find (Ctrl+F)", clearButtonEnabled=True)
        self.start_page = StartPage()
        self.selection = Selection(self)
        self.running = RunControls(self)
        self._pages = QStackedWidget()
        self._arrange()
        self._make_actions()
        self._connect()
        self.reset_views()

    def _arrange(self) -> None:
        self.views.addTab(self.graph, "Graph")
        self.views.addTab(self.stage, "Stage")
        self.views.addTab(self.order, "Trial order")
        self.views.addTab(self.yaml, "YAML")
        self.search.setFixedWidth(160)
        self.views.setCornerWidget(self.search)
        middle = split(DOWN, (self.views, 600), (self.tabs, 100))
        middle.setStretchFactor(0, 1)
        whole = split(ACROSS, (self.outline, 200), (middle, 770), (self.inspector, 370))
        whole.setStretchFactor(1, 1)
        whole.setChildrenCollapsible(False)
        self._pages.addWidget(whole)
        self._pages.addWidget(self.start_page)
        self.setCentralWidget(self._pages)
        advice = plain_label(_ADVICE)
        advice.setMinimumWidth(1)
        self.views.currentChanged.connect(lambda index: advice.setText(_ADVICE * (index == 0)))
        self.statusBar().addWidget(advice, 1)

    def _make_actions(self) -> None:
        menu, selection = self.file_menu, self.selection
        for text, act in (("S&tart Page", self.show_start_page), ("&Export Graph…", self._export)):
            menu.insertAction(self.end_of_file_menu, add_action(menu, text, act))
        menu = self.edit_menu
        menu.addSeparator()
        add_action(menu, "Cu&t", selection.cut, Keys.Cut)
        add_action(menu, "&Copy", selection.copy, Keys.Copy)
        add_action(menu, "&Paste", selection.paste, Keys.Paste)
        add_action(menu, "D&uplicate", selection.duplicate, "Ctrl+D")
        add_action(menu, "&Delete", selection.delete)
        add_action(menu, "Select &All", selection.select_all, Keys.SelectAll)
        menu.addSeparator()
        add_epoch = add_action(menu, "Add &Epoch", self._add_epoch_below, "Ctrl+E")
        add_action(menu, "Re&name", lambda: self._name_item(self.page), "F2")
        add_action(menu, "&Find", self._start_search, Keys.Find)
        menu = self.view_menu
        menu.addSeparator()
        for index in range(self.views.count()):
            title = self.views.tabText(index)
            add_action(menu, title, partial(self._show_view, index), f"Ctrl+{index + 1}")
        menu.addSeparator()
        add_action(menu, "Zoom &In", lambda: self.graph.zoom(1.25), Keys.ZoomIn)
        add_action(menu, "Zoom &Out", lambda: self.graph.zoom(0.8), Keys.ZoomOut)
        fit = add_action(menu, "&Fit Graph", lambda: self.graph.fit(whole=True), "Ctrl+0")
        add_action(menu, "&Arrange Graph", self._arrange_graph)
        self._bar = bar = self.addToolBar("Main")
        bar.setMovable(False)
        bar.toggleViewAction().setVisible(False)
        files = self.new_action, self.open_action, self.save_action
        for group in (files, (self.undo_action, self.redo_action), (add_epoch, fit)):
            bar.addActions(group)
            bar.addSeparator()
        self._run_menu = self.menuBar().addMenu("&Run")
        self.running.add_to(self._run_menu, bar)

    def _connect(self) -> None:
        document, graph, start = self.document, self.graph, self.start_page
        self._context.item_chosen.connect(self._follow_form)
        self._context.removal_wanted.connect(self.selection.delete)
        for pane in (self.outline, self.stage):
            pane.chosen.connect(self.choose)
            pane.added.connect(self._name_item)
        self.inspector.renaming.connect(self._follow_rename)
        graph.chosen.connect(self._choose_from_graph)
        graph.epoch_wanted.connect(self._add_epoch)
        graph.arrow_wanted.connect(self._add_arrow)
        graph.end_moved.connect(lambda at, goal: document.put("move arrow", (*at, "goto"), goal))
        graph.nodes_moved.connect(
            lambda: document.put("move epoch", ("layout",), edits.layout_of(graph.positions()))
        )
        for widget in (graph, self.stage.canvas):
            on_delete(widget, self.selection.delete)
        self.search.textEdited.connect(lambda: self._find(onward=False))
        self.search.returnPressed.connect(lambda: self._find(onward=True))
        start.new_task.clicked.connect(self.new_action.trigger)
        start.open.clicked.connect(self.open_action.trigger)
        start.new_rig.clicked.connect(lambda: self.new_window("rig"))
        start.new_protocol.clicked.connect(lambda: self.new_window("protocol"))
        start.example_chosen.connect(lambda path: self.open_file(path, is_example=True))
        start.file_chosen.connect(self.open_file)
        start.unsaved_chosen.connect(self._recover_here_or_elsewhere)

    def show_start_page(self) -> None:
        self.start_page.refresh()
        self._set_editing(False)
        self.start_page.setFocus()

    def _set_editing(self, is_editing: bool) -> None:
        """The start page shows otherwise."""
        self._pages.setCurrentIndex(0 if is_editing else 1)
        self._bar.setVisible(is_editing)
        for menu in (self.edit_menu, self._run_menu):
            menu.menuAction().setEnabled(is_editing)
        self.statusBar().setVisible(is_editing)

    def _show_view(self, index: int) -> None:
        self._set_editing(True)
        self.views.setCurrentIndex(index)
        self.views.currentWidget().setFocus()

    def _recover_here_or_elsewhere(self, work: Unsaved) -> None:
        if work.kind == "task" and self.document.history.isClean():
            self.recover(work)
        else:
            self.window_wanted.emit(work.kind, work)
            self.start_page.refresh()

    def reset_views(self) -> None:
        self.chosen = ("epochs", self.document.loaded.task.start)
        self._set_editing(True)
        super().reset_views()
        self.graph.fit()

    @property
    def page(self) -> Address:
        """The item whose form shows what is chosen."""
        return page_of(self.chosen, self.document.data)

    def choose(self, address: Address) -> None:
        self.chosen = address
        self.graph.mark(address)
        self._show_chosen()
        self.inspector.reveal(address)

    def _choose_from_graph(self, address: Address) -> None:
        self.choose(address)
        self.graph.setFocus()

    def _show_chosen(self) -> None:
        self.outline.refresh(page := self.page)
        self.inspector.show_page(page)
        self.stage.follow(page)

    def _refresh(self) -> None:
        document = self.document
        self.graph.show_task(document.loaded.task, document.own_problems)
        if len(self.graph.selected) <= 1:
            self.graph.mark(self.chosen)
        self._show_chosen()
        for pane in (self.outline, self.inspector):
            pane.setEnabled(not document.syntax_problems)
        super()._refresh()

    def check_disk(self) -> None:
        super().check_disk()
        self.running.check_rig_file()

    def _follow_form(self, address: Address, form: QWidget) -> None:
        self.chosen = address
        self.graph.mark(address)
        self.inspector.scroll_to(form)

    def _follow_rename(self, address: Address) -> None:
        self.chosen = address

    def _name_item(self, address: Address) -> None:
        self.choose(address)
        self.inspector.name.setFocus()
        self.inspector.name.selectAll()

    def _start_search(self) -> None:
        self.search.setFocus()
        self.search.selectAll()

    def _find(self, *, onward: bool) -> None:
        text = self.search.text().strip()
        self.search.setModified(False)  # It has been taken.
        found = actions.find(self.document.loaded, text) if text else []
        index = (found.index(self.page) + onward) % len(found) if self.page in found else 0
        count = f"{index + 1} of {len(found)}. Enter finds the next."
        self.statusBar().showMessage(count if found else "Not found." * bool(text), 5000)
        if found:
            self.choose(found[index])
            if self.views.currentWidget() is self.yaml:
                self.yaml.go_to(self.document.source.place(found[index], key=True).line)
            elif found[index][0] == "epochs":
                self.graph.bring_into_view(str(found[index][1]))
            self.search.setFocus()

    def _add_epoch(self, x: float, y: float) -> None:
        self._name_item(actions.add_epoch(self.document, self.graph.positions(), (x, y)))

    def _add_epoch_below(self) -> None:
        finish_typing()
        places = map(self.graph.positions().__getitem__, self.document.loaded.task.epochs)
        x, y = max(places, key=lambda place: place[1], default=(0, 0))
        self._add_epoch(x, y + 170)
        self.graph.bring_into_view(str(self.chosen[1]))

    def _add_arrow(self, source: str, goal: str) -> None:
        self.choose(actions.add_arrow(self.document, self.graph.positions(), source, goal))

    def _arrange_graph(self) -> None:
        self._show_view(0)
        self.document.put("arrange graph", ("layout",), None)
        self.graph.fit()

    def _export(self) -> None:
        start = self.document.folder / Path(self.document.file_name).with_suffix(".svg")
        kinds = "Pictures (*.svg *.png)"
        name, _ = QFileDialog.getSaveFileName(self, "Export the graph", str(start), kinds)
        if name and Path(name).suffix.lower() not in (".svg", ".png"):
            tell(self, "Give the picture a name that ends in .svg or .png.")
        elif name:
            try:
                export_graph(self.document.loaded.task, Path(name))
            except OSError as error:
                tell(self, f"{name} cannot be written: {describe_os_error(error)}.")

    def may_close(self) -> bool:
        return self.running.may_stop() and super().may_close() and self.running.shut_down()
