"""Widgets that show users' text as text, although Qt would take it for HTML."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLabel, QMessageBox, QTableWidget, QTableWidgetItem, QWidget

from tg._expressions.functions import as_text

ERROR_COLOR = "#e5484d"
WARNING_COLOR = "#c47a08"
BOLD = "font-weight: bold"
Button = QMessageBox.StandardButton


def color_of(severities: Iterable[str | None]) -> QColor | None:
    """That of the worst of them."""
    found = set(filter(None, severities))
    return QColor(ERROR_COLOR if "error" in found else WARNING_COLOR) if found else None


def plain_label(text: str = "", *, wraps: bool = False, style: str = "") -> QLabel:
    label = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=wraps)
    label.setStyleSheet(style)
    label.setText(text)
    return label


def plain_tip(text: str) -> str:
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>" if text else ""


def tell(
    parent: QWidget | None,
    text: str,
    buttons: Button = Button.Ok,
    default: Button = Button.NoButton,
) -> Button:
    """Show a message and return the button that was pressed."""
    box = QMessageBox(QMessageBox.Icon.Warning, "TG", "", buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setDefaultButton(default)
    return Button(box.exec())


class ValueTable(QTableWidget):
    """Rows of values to read."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)

    def show_rows(self, columns: Sequence[str], rows: Sequence[Mapping[Any, Any]]) -> None:
        self.setRowCount(len(rows))
        self.setColumnCount(len(columns))
        self.setHorizontalHeaderLabels(list(columns))
        for index, row in enumerate(rows):
            for column, value in enumerate(row.values()):
                text = "" if value is None else as_text(value)
                self.setItem(index, column, QTableWidgetItem(text))
        self.resizeColumnsToContents()
