"""The task's variables. A cell always shows the run's value, never one that was only typed."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QAbstractItemModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import (
    QApplication,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QTableWidgetItem,
    QWidget,
)

from runner._console.link import RunLink
from runner._console.parts import UNSENT
from tg._expressions.functions import as_text
from tg._files.scalars import parse_word
from tg.qt._plain import ValueTable, plain_tip

_Index = QModelIndex | QPersistentModelIndex
_VALUE = 1


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "NaN" if value is None else as_text(value)


def _limits(variable: dict[str, Any]) -> str:
    least, most = (variable[key] for key in ("min", "max"))
    if variable["from_trials"]:
        return "set by each trial"
    if least is None:
        return "" if most is None else f"at most {most:g}"
    return f"at least {least:g}" if most is None else f"{least:g} to {most:g}"


class _Typing(QStyledItemDelegate):
    def __init__(self, parent: QWidget, send: Callable[[int, str], None]) -> None:
        super().__init__(parent)
        self._send = send

    def setEditorData(self, editor: QWidget, index: _Index) -> None:
        if isinstance(editor, QLineEdit) and not editor.isModified():
            editor.setStyleSheet(UNSENT)
            editor.setText(index.data())
            editor.selectAll()

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: _Index) -> None:
        # Only Enter sends: a click elsewhere must not apply half a number.
        if isinstance(editor, QLineEdit) and editor.isModified() and editor.hasFocus():
            editor.setModified(False)
            self._send(index.row(), editor.text())


class Variables(ValueTable):
    typing_done = Signal()

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self._rows: dict[str, int] = {}
        self.setColumnCount(3)
        self.setHorizontalHeaderLabels(["Variable", "Value", "Limits"])
        self.horizontalHeader().setSectionResizeMode(_VALUE, QHeaderView.ResizeMode.Stretch)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setItemDelegateForColumn(_VALUE, typing := _Typing(self, self._send))
        typing.closeEditor.connect(self._leave)
        self.cellClicked.connect(self._edit)
        self.cellActivated.connect(self._edit)
        link.began.connect(self._begin)
        link.update.connect(self._take)
        link.state_changed.connect(lambda: self.setEnabled(link.accepts("set")))

    def _begin(self, description: dict[str, Any]) -> None:
        variables = description["variables"]
        self._rows = {name: number for number, name in enumerate(variables)}
        self.setRowCount(len(variables))
        for number, (name, variable) in enumerate(variables.items()):
            for column, text in enumerate((name, _shown(variable["value"]), _limits(variable))):
                self.setItem(number, column, item := QTableWidgetItem(text))
                item.setToolTip(plain_tip(variable["note"] or "Click, type, and press Enter."))
                if column != _VALUE:
                    item.setFlags(Qt.ItemFlag.ItemIsEnabled)
                    item.setBackground(self.palette().window())
        for column in (0, 2):
            self.resizeColumnToContents(column)

    def value_item(self, name: str) -> QTableWidgetItem:
        item = self.item(self._rows[name], _VALUE)
        assert item is not None
        return item

    def _edit(self, number: int, column: int) -> None:
        if self.state() != self.State.EditingState:
            self.setCurrentCell(number, _VALUE)
            self.editItem(self.value_item(list(self._rows)[number]))

    def _leave(self) -> None:
        """Unless the focus has gone to another field, whose letters must not reach the task."""
        if (focus := QApplication.focusWidget()) is None or self.isAncestorOf(focus):
            self.typing_done.emit()

    def _take(self, values: dict[str, Any]) -> None:
        for name in values.keys() & self._rows.keys():
            self.value_item(name).setText(_shown(values[name]))

    def _send(self, number: int, text: str) -> None:
        name = list(self._rows)[number]
        is_text = isinstance(self._link.description["variables"][name]["value"], str)
        value = text if is_text else parse_word(text.strip())
        is_finite = not isinstance(value, float) or abs(value) < float("inf")
        self._link.ask("set", values={name: value if is_finite else text})
