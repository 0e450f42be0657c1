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
        text, caret = self._line.text(), self._line.cursorPosition()
        before, is_inside_word = text[:caret], re.match(r"\w", text[caret:])
        is_braced, is_quoted = before.rfind("{") > before.rfind("}"), before.count("'") % 2
        is_code = is_braced if self._in_braces else not is_quoted
        match = _LAST_WORD.search(before)
        return match[0] if match and is_code and not is_inside_word else ""

    def _withdraw(self) -> None:
        if self._line.cursorPosition() != self._offered_at and (popup := self.popup()):
            popup.hide()

    def _offer(self) -> None:
        self._offered_at = self._line.cursorPosition()
        word, popup = self._word(), self.popup()
        calls = (f"{name}(" for name in (*FUNCTIONS, *DRAWS))
        names = [*self._names(), *calls, *CONSTANTS] if word else []
        options = [] if word in names else [name for name in names if name.startswith(word)]
        self._options.setStringList(options)
        if options and popup:
            self.complete()
            popup.setCurrentIndex(self.completionModel().index(0, 0))
        elif popup:
            popup.hide()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Qt would hand these keys to the field first, which would take the half-typed name."""
        is_press = event.type() == QEvent.Type.KeyPress
        is_taking = is_press and isinstance(event, QKeyEvent) and event.key() in _TAKING
        if is_taking and (popup := self.popup()) and popup is watched:
            popup.hide()
            self._insert(popup.currentIndex().data() or "")
            return True
        return super().eventFilter(watched, event)

    def _insert(self, name: str) -> None:
        self._line.insert(name[len(self._word()) :])
        if popup := self.popup():
            popup.hide()
