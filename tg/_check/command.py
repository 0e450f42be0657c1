"""`tg check`."""

import argparse
from pathlib import Path

from tg._base.problems import Problem, ProblemError
from tg._base.wording import counted
from tg._check.checker import check
from tg._check.protocol import check_protocol
from tg._check.seal import read_seal
from tg._model.loading import kind_of_file


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument("task", type=Path, metavar="TASK", help="a task or protocol file")
    parser.add_argument("--rig", type=Path, help="also check that this rig can run the task")
    options = parser.parse_args(arguments)
    if kind_of_file(options.task) != "protocol":
        problems = check(options.task, options.rig).problems
    elif options.rig:
        parser.error("a protocol names its own rig, so it takes no --rig")
    else:
        problems = _protocol_problems(options.task)
    for problem in problems:
        print(problem)
    errors = sum(problem.severity == "error" for problem in problems)
    warnings = len(problems) - errors
    found = [counted(n, noun) for n, noun in ((errors, "error"), (warnings, "warning")) if n]
    print(f"Checked {options.task}. Found {' and '.join(found) or 'no problems'}.")
    return 1 if errors else 0


def _protocol_problems(path: Path) -> list[Problem]:
    problems: list[Problem] = []
    try:
        problems += check_protocol(path).problems
        problems += seal.breaches(path) if (seal := read_seal(path)) else []
    except ProblemError as error:
        problems += error.problems
    return problems
