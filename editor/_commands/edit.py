"""`tg edit`."""

import argparse
from pathlib import Path

from tg.qt._application import application, show_slot_errors


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument(
        "task", type=Path, nargs="?", metavar="TASK", help="a task, rig or protocol file to open"
    )
    path = parser.parse_args(arguments).task
    started = application("edit")
    from editor._document.document import read_file
    from editor._windows.opening import open_window
    from editor._windows.task import EditorWindow
    from tg._model.loading import kind_of_file
    from tg.qt._plain import tell

    kind = "task"
    if path:
        read_file(path)  # What is not text is refused here, before any window opens.
        kind = kind_of_file(path) or kind
    window = open_window(kind, path)
    if isinstance(window, EditorWindow) and path is None:
        window.show_start_page()

    def show_fault(error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            started.closeAllWindows()
        else:
            words = f"That did not work: {error}\nYour task is still open and can be saved."
            tell(started.activeWindow(), words)

    show_slot_errors(show_fault)
    return started.exec()
