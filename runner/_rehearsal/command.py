"""`tg rehearse`."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from runner._rehearsal.rehearse import rehearse
from runner._setup.plan import RunOptions
from runner._system.arguments import seconds, setting
from tg._base.problems import has_errors, printable


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("task", type=Path, metavar="TASK", help="a task file")
    add("--rig", type=Path, help="a rig file; simulated twins replace its hardware")
    add("--json", action="store_true", help="print the findings as JSON")
    add("--seed", type=int, metavar="N", help="another gives other sessions (0)")
    add("--set", type=setting, action="append", metavar="NAME=VALUE", help="start a variable so")
    add("--duration", type=seconds, metavar="SECONDS", help="stop each session after this long")
    add("--out", type=Path, metavar="DIR", help="for scripts of faults (rehearsals/TASK)")
    given = parser.parse_args(arguments)
    settings = dict(given.set or ())
    options = RunOptions(
        given.task, given.rig, seed=given.seed, settings=settings, duration=given.duration
    )
    findings = rehearse(options, given.out or Path("rehearsals", given.task.stem))
    for problem in findings.problems:
        print(problem, file=sys.stderr)
    if given.json:
        print(json.dumps(_strict(findings.as_json()), indent=2))
    else:
        print("\n".join(map(printable, findings.summary())))
    return int(has_errors(findings.problems))
