"""Which monitor is whose. They are numbered as the subject's display counts them."""

import json
import subprocess
import sys

from PySide6.QtCore import QEvent, QObject, QPoint, QRect
from PySide6.QtGui import QGuiApplication, QScreen
from PySide6.QtWidgets import QWidget

from tg._base import system

_HELPER = [sys.executable, "-P", "-m", "runner._display.identify"]


def screens() -> list[QScreen]:
    """Qt and SDL both put the main one first, so only with three or more must SDL be asked."""
    found = QGuiApplication.screens()
    if len(found) <= 2:
        return found
    try:
        answer = subprocess.run(_HELPER, capture_output=True, timeout=20, check=True).stdout
        middles = [QPoint(*middle) for middle in json.loads(answer)]
    except (OSError, subprocess.SubprocessError, ValueError):
        return found
    matches = [[screen for screen in found if _pixels(screen).contains(at)] for at in middles]
    is_clear = len(matches) == len(found) and all(len(match) == 1 for match in matches)
    return [match[0] for match in matches] if is_clear else found


def _pixels(screen: QScreen) -> QRect:
    """In SDL's units."""
    scale = system.screen_scale(screen.devicePixelRatio())
    return QRect(screen.geometry().topLeft(), screen.size() * scale)


def operators_screen(wanted: int | None, subjects: int | None) -> QScreen:
    found = screens()
    if wanted is not None and 0 <= wanted < len(found):
        return found[wanted]
    return next((screen for number, screen in enumerate(found) if number != subjects), found[0])


class _PopUpKeeper(QObject):
    """Keeps dialogs and menus on their window's X screen.

    Qt makes them on the first, where a menu covers the subject's task and a dialog, once moved, is
    blank.
    """

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_new = event.type() == QEvent.Type.Polish
        if is_new and isinstance(watched, QWidget) and watched.isWindow() and watched.parent():
            watched.setScreen(self._window.screen())
        return False


def show_on(window: QWidget, screen: QScreen) -> None:
    is_apart = QGuiApplication.primaryScreen() not in screen.virtualSiblings()
    if is_apart and not window.findChild(_PopUpKeeper) and (app := QGuiApplication.instance()):
        app.installEventFilter(_PopUpKeeper(window))
    window.hide()
    window.winId()
    window.windowHandle().setScreen(screen)
    window.setScreen(screen)
    window.setGeometry(screen.availableGeometry())
    window.showMaximized()


def identify(labels: list[str]) -> list[subprocess.Popen[bytes]]:
    """Shows each label on its monitor for a moment, by the library that the display uses."""
    return [
        subprocess.Popen([*_HELPER, str(number), label], stdin=subprocess.DEVNULL)
        for number, label in enumerate(labels)
    ]
