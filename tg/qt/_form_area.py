"""The scrolling pane that holds a form."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from tg.qt._layouts import Part, vbox


class FormArea(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def hold(self, *parts: Part) -> QVBoxLayout:
        """From its top down."""
        layout = vbox(*parts, None, on=(body := QWidget()))
        self.setWidget(body)
        return layout

    def scroll_to(self, form: QWidget) -> None:
        """Once the layout has made room for it."""
        QTimer.singleShot(30, form, lambda: self.ensureWidgetVisible(form, 0, 10))
