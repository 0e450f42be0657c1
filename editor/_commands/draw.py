"""`tg draw`."""

import argparse
from pathlib import Path

from tg._base import system
from tg._base.problems import Place, Problem, ProblemError
from tg._check.checker import check
from tg._files.text import describe_os_error


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument("task", type=Path, metavar="TASK", help="a task file")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a .svg or .png file; by default TASK's name, as .svg, here",
    )
    options = parser.parse_args(arguments)
    out: Path = options.out or Path(options.task.with_suffix(".svg").name)
    if out.suffix.lower() not in (".svg", ".png") or out.resolve() == options.task.resolve():
        parser.error("--out must be a .svg or .png file, and not the task")
    checked = check(options.task)
    if checked.task is None:
        raise ProblemError(*checked.problems)
    system.keep_qt_off_screen()
    from PySide6.QtWidgets import QApplication

    from tg.qt._graph_export import export_graph

    _application = QApplication.instance() or QApplication(["tg"])
    try:
        export_graph(checked.task.task, out)
    except OSError as error:
        problem = Problem(
            Place(str(out)), f"cannot be written: {describe_os_error(error)}", "cannot-write"
        )
        raise ProblemError(problem) from None
    print(f"Drew {out}")
    return 0
