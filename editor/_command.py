"""`tg edit`."""

import argparse
import os
import sys
import traceback
from pathlib import Path
from types import TracebackType

from runner._platform import may_have_screen
from tg._problems import BadValueError


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument("task", type=Path, nargs="?", metavar="TASK", help="a task file to open")
    path = parser.parse_args(arguments).task
    if not may_have_screen() and not os.environ.get("QT_QPA_PLATFORM"):
        raise BadValueError("there is no screen to open the editor on", code="no-screen")
    try:
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        hint = "'python3 start.py edit' installs or names the system packages that Qt needs."
        raise BadValueError(f"Qt cannot be loaded: {error}", hint, "no-qt") from None
    from editor._window import EditorWindow
    from tg.qt._plain import tell

    application = QApplication(["tg"])
    application.setApplicationName("TG")
    window = EditorWindow()
    if path is not None:
        window.document.open(path)
        window.show_afresh()

    def show_fault(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if isinstance(error, KeyboardInterrupt):
            window.close()
            return
        traceback.print_exception(kind, error, trace)
        tell(window, f"That did not work: {error}\nYour task is still open and can be saved.")

    sys.excepthook = show_fault  # Qt would otherwise swallow an error in a slot.
    window.show()
    return application.exec()
