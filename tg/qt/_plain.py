"""Widgets that show users' text as text, although Qt would take it for HTML."""

import html

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QMessageBox, QWidget

ERROR_COLOR = "#d13438"
WARNING_COLOR = "#b8730a"
Button = QMessageBox.StandardButton


def plain_label(text: str = "", *, wraps: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wraps)
    label.setText(text)
    return label


def plain_tip(text: str) -> str:
    return "<qt>" + html.escape(text).replace("\n", "<br>") + "</qt>" if text else ""


def tell(parent: QWidget, text: str, buttons: Button = Button.Ok) -> Button:
    """Show a message and return the button that was pressed."""
    box = QMessageBox(QMessageBox.Icon.Warning, "TG", "", buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return Button(box.exec())
