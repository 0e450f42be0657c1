"""`tg run`."""

import argparse
import math
import tempfile
from pathlib import Path

from runner._folder import choose_folder
from runner._outcome import Outcome
from runner._plan import RunOptions, make_plan
from runner._terminal import say


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name.strip(), value


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds above 0")
    return seconds


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    add = parser.add_argument
    add("task", type=Path, metavar="TASK", help="a task file")
    add("--rig", type=Path, help="a rig file; without one, the mouse and keys stand in")
    add("--subject", default="", metavar="ID", help="goes into run.json and the folder's name")
    add("--seed", type=int, metavar="N", help="makes the random draws repeatable")
    add("--set", type=_setting, action="append", metavar="NAME=VALUE", help="start a variable so")
    add("--out", type=Path, metavar="DIR", help="the run folder; by default a new one in runs/")
    add("--duration", type=_seconds, metavar="SECONDS", help="stop after this long")
    add("--script", type=Path, metavar="FILE", help="a table that replaces the rig's inputs")
    add("--no-console", action="store_true", help="open no window for the operator")
    modes = parser.add_mutually_exclusive_group().add_argument
    modes("--headless", action="store_true", help="real time, no window")
    modes("--virtual", action="store_true", help="no window, as fast as it can, no hardware")
    given = parser.parse_args(arguments)
    options = RunOptions(
        task=given.task,
        rig=given.rig,
        mode="virtual" if given.virtual else "headless" if given.headless else "window",
        subject=given.subject.strip(),
        seed=given.seed,
        settings=dict(given.set or ()),
        out=given.out,
        duration=given.duration,
        script=given.script,
    )
    return run(options).exit_status


def run(options: RunOptions) -> Outcome:
    """Raises ProblemError if the run cannot start."""
    from runner._supervisor import run_live
    from runner._virtual import run_virtual

    folder = choose_folder(options)
    with tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True) as scratch:
        plan = make_plan(options, Path(scratch))
        for warning in plan.warnings:
            say(warning)
        return (run_virtual if options.mode == "virtual" else run_live)(plan, folder)
