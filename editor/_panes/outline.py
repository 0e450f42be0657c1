"""The left pane: the parts of a task that are not in the graph."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QListWidget, QToolButton, QWidget

from editor._document import actions
from editor._document.document import TaskDocument
from editor._panes.context import TaskContext
from tg._base.problems import Address
from tg._model.kinds import Target
from tg.qt._editing import on_delete, tool_button
from tg.qt._kinds_menu import offer_kinds
from tg.qt._layouts import hbox, vbox
from tg.qt._lists import Entry, EntryList
from tg.qt._plain import BOLD, color_of, plain_label
from tg.qt._value_editors import as_typed

_PARTS: dict[Address, str] = {
    (): "Task and workspace",
    ("trials",): "Trials",
    ("decoders",): "Decoders",
    ("always",): "In any epoch",
}


class AddressList(EntryList):
    chosen = Signal(object)

    def __init__(self, context: TaskContext, name: str) -> None:
        super().__init__(name)
        self._context = context
        self.itemSelectionChanged.connect(self._announce)

    def _announce(self) -> None:
        if len(selected := self.selected) == 1:
            self.chosen.emit(selected[0])

    def _entry(self, address: Address, words: str) -> Entry:
        problems = self._context.problems_under(address) if address else ()
        return Entry(words.replace("\n", " "), address, color_of(p.severity for p in problems))

    def show_rows(self, rows: dict[Address, str], chosen: Address) -> None:
        with QSignalBlocker(self):
            self.update_entries([self._entry(address, words) for address, words in rows.items()])
            self.clearSelection()
            if chosen in rows:
                self.setCurrentRow(row := self.values.index(chosen))
                self.item(row).setSelected(True)


class Outline(QWidget):
    chosen = Signal(object)
    added = Signal(object)

    def __init__(self, document: TaskDocument, context: TaskContext) -> None:
        super().__init__()
        self._document = document
        self._context = context
        self.parts = AddressList(context, "Parts")
        self._column = vbox(self.parts, on=self, margins=(6, 6, 2, 6))
        self.targets = AddressList(context, "Targets")
        self.variables = AddressList(context, "Variables")
        self.add_target, self.remove_target = self._section("Targets", self.targets)
        self.add_variable, self.remove_variable = self._section("Variables", self.variables)
        offer_kinds(self.add_target, Target, self._add_target)
        self.add_variable.clicked.connect(lambda: self.added.emit(actions.add_variable(document)))
        for listing in (self.parts, self.targets, self.variables):
            listing.chosen.connect(self.chosen)

    def _add_target(self, shape: str) -> None:
        item = self._context.new_item(Target, shape, ("targets", ""))
        self.added.emit(actions.add_target(self._document, item))

    def _section(self, title: str, listing: AddressList) -> tuple[QToolButton, QToolButton]:
        label = plain_label(title, style=BOLD)
        listing.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        add = tool_button("Add", "add", f"Add to {title.lower()}")
        remove = tool_button("Remove", "remove", f"Remove from {title.lower()}")
        remove.clicked.connect(lambda: self._context.remove_named(listing.selected))
        on_delete(listing, remove.click)
        self._column.addLayout(hbox((label, 1), add, remove, spacing=2))
        self._column.addWidget(listing, 1)
        return add, remove

    def refresh(self, chosen: Address) -> None:
        task = self._document.loaded.task
        self.parts.show_rows(_PARTS, chosen)
        self.parts.setFixedHeight(len(_PARTS) * self.parts.sizeHintForRow(0) + 8)
        targets = {t.address: f"{n}  ({t.kind or '?'})" for n, t in task.targets.items()}
        variables = {v.address: f"{n} = {as_typed(v.value)}" for n, v in task.variables.items()}
        self.targets.show_rows(targets, chosen)
        self.variables.show_rows(variables, chosen)
        self.remove_target.setEnabled(bool(self.targets.selected))
        self.remove_variable.setEnabled(bool(self.variables.selected))
