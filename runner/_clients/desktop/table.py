"""The table from class to action."""

from collections.abc import Iterable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QHeaderView, QLineEdit, QPushButton, QTableWidget, QWidget

from runner._clients.desktop.actions import CLICKS, KEYS, parse_action
from tg.qt._layouts import hbox, vbox

_KINDS = {"text": "Type text", "key": "Press key", "click": "Click"}
_CHOICES = {"text": (), "key": KEYS, "click": CLICKS}


class _Row:
    def __init__(self, name: str, kind: str, what: str) -> None:
        self.name, self.kind, self.what = QLineEdit(name), QComboBox(), QComboBox()
        self.remove = QPushButton("Remove")
        self.name.setFrame(False)
        for value, label in _KINDS.items():
            self.kind.addItem(label, value)
        self.kind.setCurrentIndex(self.kind.findData(kind))
        self._offer()
        self.what.setCurrentText(what)
        self.kind.currentIndexChanged.connect(self._offer)

    def _offer(self) -> None:
        choices = _CHOICES[self.kind.currentData()]
        self.what.clear()
        self.what.setEditable(not choices)
        self.what.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.what.addItems(choices)
        self.what.setToolTip("" if choices else "To type a whole word, end it with a space.")

    @property
    def value(self) -> tuple[str, str]:
        return self.name.text(), f"{self.kind.currentData()}:{self.what.currentText()}"


class ActionTable(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[_Row] = []
        self._grid = grid = QTableWidget(0, 4)
        grid.setHorizontalHeaderLabels(["Class", "Action", "What", ""])
        grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        grid.verticalHeader().hide()
        grid.setTabKeyNavigation(False)
        grid.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.add_button = QPushButton("Add a class")
        self.add_button.clicked.connect(self._add_empty)
        self.footer = hbox(self.add_button)
        vbox(grid, self.footer, on=self, margins=0)

    @property
    def rows(self) -> tuple[tuple[str, str], ...]:
        """Without those that are still blank."""
        return tuple(row.value for row in self._rows if row.value != ("", "text:"))

    def show_rows(self, rows: Iterable[tuple[str, str]]) -> None:
        self._rows.clear()
        self._grid.setRowCount(0)
        for name, action in rows:
            self._add(_Row(name, *parse_action(action)))

    def _add_empty(self) -> None:
        self._add(row := _Row("", "text", ""))
        self._grid.scrollToBottom()
        row.name.setFocus()

    def _add(self, row: _Row) -> None:
        self._grid.insertRow(index := len(self._rows))
        self._rows.append(row)
        for column, widget in enumerate((row.name, row.kind, row.what, row.remove)):
            self._grid.setCellWidget(index, column, widget)
        for signal in (row.name.textChanged, row.kind.activated, row.what.currentTextChanged):
            signal.connect(self.changed)
        row.remove.clicked.connect(lambda: self._remove(row))

    def _remove(self, row: _Row) -> None:
        index = self._rows.index(row)
        del self._rows[index]
        self._grid.removeRow(index)
        self.changed.emit()
