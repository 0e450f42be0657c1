"""Large, plain parts for the clinician's window."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QMouseEvent, QShortcut
from PySide6.QtWidgets import QFrame, QLabel, QLayout, QPushButton, QScrollArea, QWidget

from tg.qt._plain import Button, plain_label, tell

GREEN, AMBER, RED, BLUE, GREY = "#17753a", "#9a5b00", "#b3261e", "#2456a6", "#5c6470"
PURPLE = "#6a2fb0"
STYLE = """
QWidget { font-size: 20px }
QCheckBox { spacing: 14px; padding: 8px 0 }
QCheckBox::indicator { width: 32px; height: 32px }
QLineEdit { padding: 8px; font-size: 24px }
"""


class BigButton(QPushButton):
    """It never has the focus, so that a stray space bar or Enter presses nothing."""

    def __init__(
        self, text: str, color: str, act: Callable[[], object], key: str = "", height: int = 84
    ) -> None:
        super().__init__(text)
        self.clicked.connect(act)
        self.setMinimumSize(height, height)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setStyleSheet(
            f"QPushButton {{ background: {color}; color: white; border: none; border-radius: 8px;"
            f" font-size: {28 if height > 60 else 22}px; font-weight: bold; padding: 0 18px }}"
            "QPushButton:pressed { background: #202428 }"
            "QPushButton:disabled { background: rgba(128, 128, 128, 50); color: #8c8c8c }"
        )
        if key:
            self.setToolTip(f"Or press {key}")
            QShortcut(QKeySequence(key), self, self.click).setAutoRepeat(False)
        self.takes_double_clicks = False

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The second click would land on the next step."""
        if self.takes_double_clicks:
            super().mouseDoubleClickEvent(event)


def words(text: str = "", size: int = 20, *, bold: bool = False, wraps: bool = True) -> QLabel:
    label = plain_label(text, wraps=wraps)
    label.setStyleSheet(f"font-size: {size}px; font-weight: {'bold' if bold else 'normal'}")
    return label


class Banner(QLabel):
    """A coloured strip that is there only while it has something to say."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.hide()

    def say(self, text: str, color: str) -> None:
        self.setText(text)
        sheet = f"background: {color}; color: white; padding: 8px 14px; border-radius: 6px"
        if sheet != self.styleSheet():
            self.setStyleSheet(sheet)
        self.setVisible(bool(text))


def scrolling(layout: QLayout) -> QScrollArea:
    body, area = QWidget(), QScrollArea()
    body.setLayout(layout)
    area.setWidget(body)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def empty(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.blockSignals(True)
            widget.hide()
            widget.deleteLater()


def is_sure(parent: QWidget, question: str) -> bool:
    """Enter answers no. Never ask while a step goes on, as the question would block Stop."""
    return tell(parent, question, Button.Yes | Button.No, Button.No) == Button.Yes
