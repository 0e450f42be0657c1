"""`tg run`."""

import argparse
from pathlib import Path

from runner._recording.summary import RunResult
from runner._setup.plan import RunOptions
from runner._system.arguments import port_number, seconds, setting, whole


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("task", type=Path, metavar="TASK", help="a task file")
    add("--rig", type=Path, help="a rig file; without one, the mouse and keys stand in")
    add("--subject", default="", metavar="ID", help="goes into run.json and the folder's name")
    add("--run-number", type=whole, metavar="N", help="likewise")
    add("--investigator", default="", metavar="NAME", help="goes into run.json")
    add("--seed", type=int, metavar="N", help="makes the random draws repeatable")
    add("--set", type=setting, action="append", metavar="NAME=VALUE", help="start a variable so")
    add("--out", type=Path, metavar="DIR", help="the run folder; by default a new one")
    add("--runs", type=Path, default=Path("runs"), metavar="DIR", help="where new ones are made")
    add("--duration", type=seconds, metavar="SECONDS", help="stop after this long")
    add("--script", type=Path, metavar="FILE", help="a table that replaces the rig's inputs")
    add("--port", type=port_number, metavar="N", help="for clients; 0 takes any that is free")
    add("--no-console", action="store_true", help="open no window for the operator")
    add("--wait", action="store_true", help="get ready, and start when the operator says")
    add("--screen", type=whole, metavar="N", help="the subject's monitor, in place of the rig's")
    add("--fullscreen", action=argparse.BooleanOptionalAction, help="in place of the rig's setting")
    modes = parser.add_mutually_exclusive_group().add_argument
    modes("--headless", action="store_true", help="real time, no window")
    modes("--virtual", action="store_true", help="no window, as fast as it can, no hardware")


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    _add_arguments(parser)
    given = parser.parse_args(arguments)
    if given.wait and (given.virtual or given.headless) and given.port is None:
        parser.error("with no window, --wait needs --port, for a client to start the run")
    display = {"screen": given.screen, "fullscreen": given.fullscreen}
    same_names = ("task", "rig", "seed", "out", "runs", "duration", "script", "run_number", "port")
    options = RunOptions(
        **{name: getattr(given, name) for name in same_names},
        mode="virtual" if given.virtual else "headless" if given.headless else "window",
        subject=given.subject.strip(),
        investigator=given.investigator.strip(),
        settings=dict(given.set or ()),
        opens_console=not (given.no_console or given.virtual or given.headless),
        waits=given.wait,
        display={key: value for key, value in display.items() if value is not None},
    )
    return run(options).exit_status


def run(options: RunOptions) -> RunResult:
    """Raises ProblemError if the run cannot start."""
    from runner._run.session import run_session

    return run_session(options)
