"""The file's text, in step with the forms both ways."""

import re

from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QFontDatabase,
    QKeyEvent,
    QShowEvent,
    QSyntaxHighlighter,
    QTextCursor,
)
from PySide6.QtWidgets import QPlainTextEdit

from editor._document.document import Document
from tg.qt._value_editors import is_undo_key

_PAUSE_MS = 500
_STYLES = ((re.compile(r"\w+(?=:(\s|$))"), "#308cc6"), (re.compile(r"(^|\s)#.*"), "#8c8c8c"))


class _Colours(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        for pattern, color in _STYLES:
            for match in pattern.finditer(text):
                self.setFormat(match.start(), len(match[0]), QColor(color))


def _shared_start(one: str, other: str) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(one), len(other)))


def _qt_length(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


class YamlPane(QPlainTextEdit):
    """What is typed becomes one step of undo when the typing pauses."""

    def __init__(self, document: Document) -> None:
        super().__init__(undoRedoEnabled=False, lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self._file = document
        self._typing = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._typing.timeout.connect(self._commit)
        self._colours = _Colours(self.document())
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setAccessibleName("YAML text")
        self.textChanged.connect(self._typing.start)
        document.changed.connect(self._catch_up)

    def _text(self) -> str:
        # toPlainText would turn no-break spaces into plain ones.
        return self.document().toRawText().replace("\u2029", "\n")

    def _commit(self) -> None:
        self._typing.stop()
        self.document().setModified(False)
        self._file.retype(self._text())

    def finish(self) -> None:
        if self._typing.isActive():
            self._commit()

    def _catch_up(self) -> None:
        """Only what differs is replaced, so that the view and the cursor stay where they are."""
        old, new = (self._text(), self._file.text) if self.isVisible() else ("", "")
        if old != new:
            head = _shared_start(old, new)
            tail = _shared_start(old[head:][::-1], new[head:][::-1])
            cursor = QTextCursor(self.document())
            cursor.setPosition(_qt_length(old[:head]))
            cursor.setPosition(_qt_length(old[: len(old) - tail]), QTextCursor.MoveMode.KeepAnchor)
            with QSignalBlocker(self):
                cursor.insertText(new[head : len(new) - tail])
            self._typing.stop()
            self.document().setModified(False)
            if not old:
                self.moveCursor(QTextCursor.MoveOperation.Start)

    def go_to(self, line: int, column: int = 1) -> None:
        block = self.document().findBlockByNumber(min(line, self.blockCount()) - 1)
        cursor = QTextCursor(block)
        cursor.setPosition(block.position() + min(column - 1, block.length() - 1))
        self.setTextCursor(cursor)
        self.centerCursor()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._catch_up()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.finish()

    def event(self, event: QEvent) -> bool:
        if is_undo_key(event):
            self.finish()
            return False
        return super().event(event)

    def _shift_lines(self, *, inward: bool) -> None:
        text, chosen = self.document(), self.textCursor()
        ends = chosen.selectionStart(), chosen.selectionEnd() - chosen.hasSelection()
        first, last = (text.findBlock(position).blockNumber() for position in ends)
        for block in map(text.findBlockByNumber, range(first, last + 1)):
            cursor = QTextCursor(block)
            if inward:
                cursor.insertText("  ")
            for _ in range(0 if inward else _shared_start(block.text(), "  ")):
                cursor.deleteChar()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        is_tab = event.key() == Qt.Key.Key_Tab
        if is_tab and not self.textCursor().hasSelection():
            self.insertPlainText("  ")
        elif is_tab or event.key() == Qt.Key.Key_Backtab:
            self._shift_lines(inward=is_tab)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            line = self.textCursor().block().text()[: self.textCursor().positionInBlock()]
            self.insertPlainText("\n" + " " * (len(line) - len(line.lstrip(" "))))
        else:
            super().keyPressEvent(event)
