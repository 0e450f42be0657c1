"""The left pane: the parts of a task that are not in the graph."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QListWidget, QToolButton, QWidget

from editor._document import actions
from editor._document.document import TaskDocument
from editor._panes.context import TaskContext
from tg._base.problems import Address
from tg._model.kinds import Target
from tg.qt._editing import on_delete, tool_button
from tg.qt._kinds_menu import offer_kinds
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import color_of, plain_label
from tg.qt._value_editors import as_typed

_PARTS: dict[Address, str] = {
    (): "Task and workspace",
    ("trials",): "Trials",
    ("decoders",): "Decoders",
    ("always",): "In any epoch",
}


class AddressList(QListWidget):
    chosen = Signal(object)

    def __init__(self, context: TaskContext, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.addresses: list[Address] = []
        self._context = context
        self.itemSelectionChanged.connect(self._announce)

    @property
    def selected(self) -> list[Address]:
        return [self.addresses[row] for row in sorted(map(self.row, self.selectedItems()))]

    @property
    def address(self) -> Address | None:
        return next(iter(self.selected), None)

    def _announce(self) -> None:
        if len(selected := self.selected) == 1:
            self.chosen.emit(selected[0])

    def show_rows(self, rows: dict[Address, str], chosen: Address) -> None:
        self.addresses = list(rows)
        with QSignalBlocker(self):
            while self.count() > len(rows):
                self.takeItem(self.count() - 1)
            self.addItems([""] * (len(rows) - self.count()))
            self.clearSelection()
            for index, (address, words) in enumerate(rows.items()):
                color = color_of(
                    p.severity for p in self._context.problems_under(address) if address
                )
                self.item(index).setText(" ".join(words.split("\n")))
                self.item(index).setData(Qt.ItemDataRole.ForegroundRole, color)
                if address == chosen:
                    self.setCurrentRow(index)
                    self.item(index).setSelected(True)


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
        for listing in (self.targets, self.variables):
            listing.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        for listing in (self.parts, self.targets, self.variables):
            listing.chosen.connect(self.chosen)

    def _add_target(self, shape: str) -> None:
        item = self._context.new_item(Target, shape, ("targets", ""))
        self.added.emit(actions.add_target(self._document, item))

    def _section(self, title: str, listing: AddressList) -> tuple[QToolButton, QToolButton]:
        label = plain_label(title)
        label.setStyleSheet("font-weight: bold")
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
        targets = task.targets.items()
        self.targets.show_rows({t.address: f"{n}  ({t.kind or '?'})" for n, t in targets}, chosen)
        variables = task.variables.items()
        self.variables.show_rows(
            {v.address: f"{n} = {as_typed(v.value)}" for n, v in variables}, chosen
        )
        self.remove_target.setEnabled(self.targets.address is not None)
        self.remove_variable.setEnabled(self.variables.address is not None)
