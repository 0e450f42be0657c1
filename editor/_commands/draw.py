"""`tg draw`."""

import argparse
from pathlib import Path

from tg._base import system
from tg._base.problems import ProblemError
from tg._check.checker import check
from tg._files.text import as_problem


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
    with as_problem(out, "cannot-write", "cannot be written"):
        export_graph(checked.task.task, out)
    print(f"Drew {out}")
    return 0
