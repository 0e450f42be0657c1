"""`tg demo`: one round of center-out, played with the mouse or, with no screen, by itself."""

import argparse
import math
import tempfile
from dataclasses import replace
from pathlib import Path

from runner import _platform
from runner._command import run
from runner._outcome import Outcome
from runner._plan import RunOptions, make_plan
from runner._terminal import say
from tg import read_run
from tg._engine.arrivals import PositionSample
from tg._engine.engine import Engine
from tg._examples import examples_folder
from tg._problems import ProblemError

_LONGEST_S = 120
_SAMPLE_TICKS = 10
_REACTION_S = 0.15
_SHARE_PER_SAMPLE = 0.12  # Of the way that is left.


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.parse_args(arguments)
    task = examples_folder() / "center-out.yaml"
    options = RunOptions(task, subject="demo", settings={"rounds": "1"}, duration=_LONGEST_S)
    outcome = _play_with_mouse(options) or _play_by_itself(options)
    say("\ntrial  angle  outcome     start    stop")
    for row in read_run(outcome.folder).trials:
        say("{trial:>5}  {angle:>5}  {outcome:<10} {start:>6.3f}  {stop:>6.3f}".format(**row))
    say(f"\nThat is from {outcome.folder / 'trials.tsv'}. To build a task of your own: tg edit")
    return outcome.exit_status


def _play_with_mouse(options: RunOptions) -> Outcome | None:
    if not _platform.may_have_screen():
        return None
    say("Hold the mouse in the green circle, then reach for the red one and hold it there.")
    try:
        return run(options)
    except ProblemError as error:
        if error.problems[0].code != "no-screen":
            raise
        return None


def _play_by_itself(options: RunOptions) -> Outcome:
    say("There is no screen, so the demo plays itself. It takes about 15 seconds.")
    options = replace(options, mode="headless", seed=1)
    with tempfile.TemporaryDirectory(prefix="tg-") as scratch:
        script = Path(scratch, "hand.tsv")
        script.write_text(_rehearsed_script(options, Path(scratch)), encoding="utf-8")
        return run(replace(options, script=script))


def _rehearsed_script(options: RunOptions, scratch: Path) -> str:
    """The movements of a hand that heads for whichever circle is lit, found in virtual time."""
    plan = make_plan(options, scratch)
    engine = Engine(plan.loaded, plan.setup)
    clock, targets = engine.world.clock, engine.world.targets
    hand, lines = (0.0, 0.0), ["time\tinput\tvalue"]
    engine.step([PositionSample("hand", hand, 0)])
    while not engine.ending and clock.time() < _LONGEST_S:
        aim = targets["goal" if targets["goal"].visible else "home"].position or hand
        is_due = (clock.tick + 1) % _SAMPLE_TICKS == 0 and clock.epoch_time() >= _REACTION_S
        if not is_due or math.dist(hand, aim) < 0.1:
            engine.step()
            continue
        x, y = (round(a + _SHARE_PER_SAMPLE * (b - a), 3) for a, b in zip(hand, aim, strict=True))
        hand = x, y
        engine.step([PositionSample("hand", hand, 0)])
        lines += f"{clock.time()}\thand.x\t{x}", f"{clock.time()}\thand.y\t{y}"
    return "\n".join(lines) + "\n"
