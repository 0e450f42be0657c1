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
    parser.add_argument(
        "task", type=Path, nargs="?", metavar="TASK", help="a task or rig file to open"
    )
    path = parser.parse_args(arguments).task
    if not may_have_screen() and not os.environ.get("QT_QPA_PLATFORM"):
        raise BadValueError("there is no screen to open the editor on", code="no-screen")
    try:
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        hint = "'python3 start.py edit' installs or names the system packages that Qt needs."
        raise BadValueError(f"Qt cannot be loaded: {error}", hint, "no-qt") from None
    from editor import _store
    from editor._document import read_file
    from editor._files import kind_of
    from editor._window import EditorWindow
    from editor._windows import open_window
    from tg.qt._plain import tell
    from tg.qt._theme import use_theme

    kind = kind_of(path, "task") if path else "task"
    if path:
        read_file(path)  # What is not text is refused here, before any window opens.
    application = QApplication(["tg"])
    application.setApplicationName("TG")
    use_theme(_store.preference("theme"))
    window = open_window(kind, path)
    if isinstance(window, EditorWindow) and path is None:
        window.show_start_page()

    def show_fault(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if isinstance(error, KeyboardInterrupt):
            application.closeAllWindows()
            return
        traceback.print_exception(kind, error, trace)
        tell(
            application.activeWindow(),
            f"That did not work: {error}\nYour task is still open and can be saved.",
        )

    sys.excepthook = show_fault  # Qt would otherwise swallow an error in a slot.
    return application.exec()
