"""What the widgets of a form have in common.

They edit a file's plain data, not its model, so that a wrong value can be shown and mended. An
editor never changes its own value: it reports the wish, and is then shown the result.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QComboBox,
    QFrame,
    QLineEdit,
    QPlainTextEdit,
    QToolButton,
    QWidget,
)

from tg._base.problems import Address, Problem
from tg._model.settings import Settings
from tg.qt._layouts import vbox

Report = Callable[[Any], None]  # Takes the new value; None removes the key.


class FormContext:
    """What forms need to know of the file that they edit."""

    @property
    def folder(self) -> Path:
        raise NotImplementedError

    def names(self, referent: str) -> list[str]:
        """What a field could name: `target`, `epoch`, `source`, `value` and so on."""
        raise NotImplementedError

    def item_at(self, address: Address) -> Settings | None:
        return None

    def problems_under(self, address: Address) -> Sequence[Problem]:
        raise NotImplementedError

    def note_chosen(self, address: Address, form: QWidget) -> None:
        """An item of a list has been chosen, and this is its form."""

    def rename(self, at: Address, new: str) -> bool:
        """Rename an item and its uses. Returns False if that cannot be."""
        return False

    def remove_named(self, addresses: list[Address]) -> bool:
        """Returns False if nothing can refer to them, so that the form may just drop them."""
        return False

    def new_item(
        self, declaration: type[Settings], kind: str | None, at: Address
    ) -> dict[str, Any]:
        """Plain data for a new item, its required fields filled with likely values."""
        raise NotImplementedError


class Editor(QWidget):
    is_wide = False  # It wants a row of its own, below its label.
    mistyped = Signal(str)  # What is wrong with what is being typed; "" if nothing is.

    def __init__(self, context: FormContext, report: Report) -> None:
        super().__init__()
        self.context = context
        self._report = report
        self._is_retired = False

    def report(self, value: Any) -> None:
        if not self._is_retired:
            self._report(value)

    def show_value(self, value: Any, address: Address) -> None:
        raise NotImplementedError

    def reveal(self, address: Address) -> None:
        """Bring what is at `address`, inside this editor's value, into view."""
        self.setFocus()

    def retire(self) -> None:
        """Remove it. Losing the focus must not make it write to what now stands in its place."""
        for editor in (self, *self.findChildren(Editor)):
            editor._is_retired = True
        self.hide()
        self.setObjectName("")
        self.deleteLater()


def open_completions() -> QWidget | None:
    popup = QApplication.activePopupWidget()
    return popup if isinstance(popup, QAbstractItemView) else None


def finish_typing() -> None:
    """Shortcuts and tool buttons do not move the focus, so what is typed has not been taken yet."""
    if popup := open_completions():
        popup.hide()  # A list of completions would keep the field from losing the focus.
    if widget := QApplication.focusWidget():
        widget.clearFocus()
        if widget.isVisible():
            widget.setFocus()


def is_user_busy() -> bool:
    """Whether something is being dragged, or has been typed and not yet taken."""
    widget = QApplication.focusWidget()
    line = widget.lineEdit() if isinstance(widget, QComboBox) else widget
    return (
        QApplication.mouseButtons() != Qt.MouseButton.NoButton
        or (isinstance(line, QLineEdit) and line.isModified())
        or (isinstance(widget, QPlainTextEdit) and widget.document().isModified())
    )


def on_delete(widget: QWidget, act: Callable[[], None]) -> None:
    shortcut = QShortcut(widget)
    shortcut.setKeys([QKeySequence(Qt.Key.Key_Delete), QKeySequence(Qt.Key.Key_Backspace)])
    shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
    shortcut.activated.connect(act)


def tool_button(
    text: str, name: str, tip: str, act: Callable[[], object] | None = None
) -> QToolButton:
    button = QToolButton()
    button.pressed.connect(finish_typing)
    if act:
        button.clicked.connect(act)
    button.setText(text)
    button.setObjectName(name)
    button.setToolTip(tip)
    button.setAccessibleName(tip)
    return button


def framed(form: QWidget) -> QFrame:
    frame = QFrame(frameShape=QFrame.Shape.StyledPanel)
    vbox(form, on=frame, margins=6)
    return frame
