"""`tg demo`: closed-loop control, played by mouse or, with no screen, by a virtual subject."""

import argparse
from collections import Counter
from dataclasses import replace

from runner._recording.summary import RunResult
from runner._run.command import run
from runner._setup.plan import RunOptions
from runner._system.terminal import say
from tg import read_run
from tg._base import system
from tg._base.problems import ProblemError
from tg._base.wording import counted
from tg._examples import examples_folder

_LONGEST_S = 600
_INVITATION = """\
Your mouse drives a simulated motor cortex. Move the cursor into each circle and hold it there.
After 16 reaches a filter is built from the spikes, and the cursor turns blue: it is then decoded
from the spikes alone. For the operator's view, type this in another terminal: tg console"""


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.parse_args(arguments)
    tasks = examples_folder()
    options = RunOptions(
        tasks / "closed-loop.yaml", tasks / "rigs/simulated-cortex.yaml", subject="demo"
    )
    short = {"calibration_trials": "16", "brain_trials": "16"}
    by_mouse = replace(
        options, rig=tasks / "rigs/mouse-cortex.yaml", settings=short, duration=_LONGEST_S
    )
    if (outcome := _play_with_mouse(by_mouse)) is None:
        say("There is no screen, so a virtual subject plays the demo, in virtual time.")
        outcome = run(replace(options, mode="virtual"))
    results = Counter((row["control"], row["outcome"]) for row in read_run(outcome.folder).trials)
    say("")
    for control in ("hand", "brain"):
        hits, misses = results[control, "hit"], results[control, "miss"]
        say(f"Under {control} control: {counted(hits, 'hit')} in {counted(hits + misses, 'trial')}")
    say(f"That is from {outcome.folder / 'trials.tsv'}. To build a task of your own: tg edit")
    return outcome.exit_status


def _play_with_mouse(options: RunOptions) -> RunResult | None:
    if not system.may_have_screen():
        return None
    say(_INVITATION)
    try:
        return run(options)
    except ProblemError as error:
        if error.problems[0].code != "no-screen":
            raise
        return None
