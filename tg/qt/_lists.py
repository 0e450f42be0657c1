"""Lists whose lines of text each stand for a value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from tg.qt._plain import plain_tip


class Entry(NamedTuple):
    text: str
    value: Any = None
    color: QColor | None = None
    tip: str = ""


class EntryList(QListWidget):
    def __init__(self, name: str = "", *, wraps: bool = False) -> None:
        """Lines that are not wrapped are cut short."""
        super().__init__()
        self.values: list[Any] = []
        self.setAccessibleName(name)
        self.setWordWrap(wraps)
        if not wraps:
            self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_as_paragraphs(self, spacing: int) -> None:
        self.setSpacing(spacing)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def update_entries(self, entries: Sequence[Entry]) -> None:
        """The items are reused, so the list stays scrolled as it was."""
        self.values = [entry.value for entry in entries]
        while self.count() > len(entries):
            self.takeItem(self.count() - 1)
        for row, entry in enumerate(entries):
            item = self.item(row) or QListWidgetItem(self)
            item.setText(entry.text)
            item.setToolTip(plain_tip(entry.tip))
            item.setData(Qt.ItemDataRole.ForegroundRole, entry.color)

    def refill(self, entries: Sequence[Entry]) -> None:
        self.clear()
        self.update_entries(entries)

    def value_of(self, item: QListWidgetItem) -> Any:
        return self.values[self.row(item)]

    @property
    def selected(self) -> list[Any]:
        return [self.values[row] for row in sorted(map(self.row, self.selectedItems()))]


class SortableList(EntryList):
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
