"""`tg check`."""

import argparse
from pathlib import Path

from tg._check.checker import check
from tg._wording import counted


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument("task", type=Path, metavar="TASK", help="a task file")
    parser.add_argument("--rig", type=Path, help="also check that this rig can run the task")
    options = parser.parse_args(arguments)
    checked = check(options.task, options.rig)
    for problem in checked.problems:
        print(problem)
    errors = sum(problem.severity == "error" for problem in checked.problems)
    warnings = len(checked.problems) - errors
    found = [counted(n, noun) for n, noun in ((errors, "error"), (warnings, "warning")) if n]
    print(f"Checked {options.task}. Found {' and '.join(found) or 'no problems'}.")
    return 1 if errors else 0
