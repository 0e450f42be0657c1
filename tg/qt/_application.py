"""Starts Qt for a command, or says why it cannot. Importing this does not load Qt."""

import os
import sys
from typing import TYPE_CHECKING

from tg._base.problems import BadValueError

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_SCREEN_SIGNS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def application(command: str) -> "QApplication":
    """Raises BadValueError."""
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, _SCREEN_SIGNS)):
        raise BadValueError("there is no screen to open its window on", code="no-screen")
    try:
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        hint = f"'python3 start.py {command}' installs or names the system packages that Qt needs."
        raise BadValueError(f"Qt cannot be loaded: {error}", hint, "no-qt") from None
    from tg.qt._preferences import preference
    from tg.qt._theme import use_theme

    started = QApplication(["tg"])
    started.setApplicationName("TG")
    use_theme(preference("theme"))
    return started
