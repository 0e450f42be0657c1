"""Passes the task's keys on to the run while the console has the focus."""

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QDialog, QLineEdit, QWidget

from runner._console.link import RunLink, ignore
from tg._model.keys import ANY_KEY, KEY_CHOICES

_Key = Qt.Key
_MODIFIERS = _Key.Key_Shift, _Key.Key_Control, _Key.Key_Alt, _Key.Key_Meta
_Modifier = Qt.KeyboardModifier
_CHORD = _Modifier.ControlModifier | _Modifier.AltModifier | _Modifier.MetaModifier
_NAMES = {
    _Key.Key_Enter: "keypad_enter",
    _Key.Key_PageUp: "page_up",
    _Key.Key_PageDown: "page_down",
    _Key.Key_Shift: "left_shift",
    _Key.Key_Control: "left_ctrl",
    _Key.Key_Alt: "left_alt",
    _Key.Key_Meta: "left_meta",
    _Key.Key_CapsLock: "caps_lock",
    _Key.Key_ScrollLock: "scroll_lock",
    _Key.Key_Print: "print_screen",
}
_NAMES |= {
    key: name for key in _Key if (name := key.name[4:].lower()) in KEY_CHOICES and name != ANY_KEY
}


def _name_of(event: QKeyEvent) -> str | None:
    key = event.key()
    if 0x20 < key < 0x10000:
        label = chr(key).lower()
        is_on_keypad = event.modifiers() & _Modifier.KeypadModifier
        return f"keypad_{label}" if is_on_keypad and f"keypad_{label}" in KEY_CHOICES else label
    return _NAMES.get(_Key(key))


def _is_command(event: QKeyEvent) -> bool:
    return _Key.Key_F1 <= event.key() <= _Key.Key_F35


def is_typing() -> bool:
    return isinstance(QApplication.focusWidget(), QLineEdit | QAbstractSpinBox)


def _is_in_dialog_of(window: QWidget, widget: QWidget | None) -> bool:
    while widget is not None and not isinstance(widget, QDialog):
        widget = widget.parentWidget()
    return widget in window.findChildren(QDialog)


class KeyRelay(QObject):
    """Filters the events of the native window, which come before any widget's.

    Enter, Esc or Tab can end a field before its writer has finished. So once the operator has
    typed or been in a dialog, keys are held back until `release`, however long that takes.
    """

    changed = Signal()  # `is_held`, or the focus.

    def __init__(self, link: RunLink, window: QWidget) -> None:
        super().__init__(window)
        self.is_held = False
        self._link = link
        self._window = window
        self._down: dict[int, str] = {}  # By scan code, as Shift changes a key's name.
        window.winId()
        window.windowHandle().installEventFilter(self)
        link.commanded.connect(self._note_command)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._note_focus)

    def release(self) -> None:
        self.is_held = is_typing()
        self.changed.emit()

    def _note_command(self, method: str) -> None:
        if method in ("start", "resume"):
            self.release()

    def _note_focus(self, before: QWidget | None, now: QWidget | None) -> None:
        # A field of the launcher has the focus when the window opens, with nobody typing.
        is_in_field = is_typing() and self._link.status and now and now.window() is self._window
        self.is_held |= bool(is_in_field) or _is_in_dialog_of(self._window, now)
        self.changed.emit()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusOut:
            while self._down:
                self._send(self._down.popitem()[1], False)
        if not isinstance(event, QKeyEvent) or event.type() == QEvent.Type.ShortcutOverride:
            return False
        code = event.nativeScanCode() or event.key()
        if event.isAutoRepeat():
            return code in self._down
        if event.type() == QEvent.Type.KeyRelease:
            if held := self._down.pop(code, None):
                self._send(held, False)
            return held is not None
        name, wanted = _name_of(event), self._link.description.get("keys", ())
        # Alt+Tab, or the Shift of a command, is the operator's and no response of the subject's.
        is_plain = not (event.modifiers() & _CHORD or event.key() in _MODIFIERS)
        is_wanted = name in wanted or (ANY_KEY in wanted and is_plain and not _is_command(event))
        if is_typing():
            self.is_held |= not _is_command(event)
            return False
        if not (name and is_wanted and self._link.accepts("key")):
            return False
        if not self.is_held:
            self._down[code] = name
            self._send(name, True)
        return True

    def _send(self, name: str, is_down: bool) -> None:
        # A key that ends the run is let go after its end, which is no news to the operator.
        self._link.ask("key", None, None if is_down else ignore, key=name, down=is_down)
