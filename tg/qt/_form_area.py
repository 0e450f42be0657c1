"""The scrolling pane that holds a form."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QScrollArea, QWidget


class FormArea(QScrollArea):
    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def scroll_to(self, form: QWidget) -> None:
        """Once the layout has made room for it."""
        QTimer.singleShot(30, form, lambda: self.ensureWidgetVisible(form, 0, 10))
