"""A list whose rows are reordered by dragging."""

from PySide6.QtCore import QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QListWidget


class SortableList(QListWidget):
    """It moves nothing itself, as Qt's own dragging would: the file is changed, and then shown."""

    reordered = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self._held = -1
        self._over = -1

    def choose(self, row: int) -> None:
        self.clearSelection()
        self.setCurrentRow(row, QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        is_plain = event.modifiers() == Qt.KeyboardModifier.NoModifier
        self._held = self._over = self.indexAt(event.position().toPoint()).row() if is_plain else -1

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held >= 0:
            top, height = self.visualItemRect(self.item(0)).top(), self.sizeHintForRow(0)
            self._over = min(max(int((event.position().y() - top) // height), 0), self.count() - 1)
            self.scrollToItem(self.item(self._over))
            self.viewport().update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        held, over, self._held = self._held, self._over, -1
        if held >= 0 and over != held:
            self.reordered.emit(held, over)
            self.viewport().update()
        else:
            super().mouseReleaseEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self._held >= 0 and self._over != self._held:
            box = self.visualItemRect(self.item(self._over))
            y = box.bottom() - 1 if self._over > self._held else box.top()
            with QPainter(self.viewport()) as painter:
                painter.fillRect(0, y, box.width(), 2, self.palette().text())
