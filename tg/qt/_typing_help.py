"""Help while an expression is typed: names that complete the word, and what is wrong so far."""

import re
from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, QStringListModel, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCompleter, QLineEdit

from tg._expressions.functions import CONSTANTS, DRAWS, FUNCTIONS

_LAST_WORD = re.compile(r"(?<![\w.])[^\W\d][\w.]*$")
_TAKING = Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Tab


class NameCompleter(QCompleter):
    def __init__(self, line: QLineEdit, names: Callable[[], list[str]], *, in_braces: bool) -> None:
        super().__init__(line)
        self._line = line
        self._names = names
        self._in_braces = in_braces
        self._options = QStringListModel(self)
        self.setModel(self._options)
        self.setWidget(line)
        self._offered_at = -1
        line.textEdited.connect(self._offer)
        line.cursorPositionChanged.connect(self._withdraw)
        self.activated.connect(self._insert)

    def _word(self) -> str:
        before = self._line.text()[: self._line.cursorPosition()]
        is_code = (
            before.rfind("{") > before.rfind("}") if self._in_braces else before.count("'") % 2 == 0
        )
        is_inside_word = re.match(r"\w", self._line.text()[len(before) :])
        return (
            match[0]
            if is_code and not is_inside_word and (match := _LAST_WORD.search(before))
            else ""
        )

    def _withdraw(self) -> None:
        if self._line.cursorPosition() != self._offered_at and (popup := self.popup()):
            popup.hide()

    def _offer(self) -> None:
        self._offered_at = self._line.cursorPosition()
        word, popup = self._word(), self.popup()
        names = (
            [*self._names(), *(f"{name}(" for name in (*FUNCTIONS, *DRAWS)), *CONSTANTS]
            if word
            else []
        )
        self._options.setStringList(
            [] if word in names else [n for n in names if n.startswith(word)]
        )
        if self._options.rowCount() and popup:
            self.complete()
            popup.setCurrentIndex(self.completionModel().index(0, 0))
        elif popup:
            popup.hide()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Qt would hand these keys to the field first, which would take the half-typed name."""
        is_taking = isinstance(event, QKeyEvent) and event.key() in _TAKING
        if (
            is_taking
            and event.type() == QEvent.Type.KeyPress
            and (popup := self.popup())
            and popup is watched
        ):
            popup.hide()
            self._insert(popup.currentIndex().data() or "")
            return True
        return super().eventFilter(watched, event)

    def _insert(self, name: str) -> None:
        self._line.insert(name[len(self._word()) :])
        if popup := self.popup():
            popup.hide()
