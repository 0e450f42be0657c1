"""Starts Qt for a command, or says why it cannot. Importing this does not load Qt."""

import os
import sys
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING

from tg._base import system
from tg._base.problems import BadValueError

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication


def application(command: str) -> "QApplication":
    """Raises BadValueError."""
    if not (system.may_have_screen() or os.environ.get("QT_QPA_PLATFORM")):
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


def show_slot_errors(show: Callable[[BaseException], None]) -> None:
    """Qt would otherwise swallow an error in a slot."""

    def hook(kind: object, error: BaseException, trace: object) -> None:
        if not isinstance(error, KeyboardInterrupt):
            traceback.print_exception(error)
        show(error)

    sys.excepthook = hook
