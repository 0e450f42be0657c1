from pathlib import Path

import pytest

from tests.helpers.support import task_text
from tg._check.checker import check
from tg._model.outcomes import successes

TASK = """
epochs:
  a: {events: [{do: end_trial, outcome: GOOD}, {do: pulse, line: left_valve, duration: 0.1}]}
  b: {events: [{do: end_trial, outcome: OTHER}]}
"""
STAIRCASE = "trials: {staircases: {s: {start: 1, steps: [1], success: [slow]}}}"


@pytest.mark.parametrize(
    ("good", "other", "more", "expected"),
    [
        ("left_hit", "no_hit", "", ["left_hit"]),
        ("partial", "\"{'correct' if time else 'incorrect'}\"", "", ["correct"]),
        ("grasp", "drop", "", ["grasp"]),
        ("hit", "slow", STAIRCASE, ["slow"]),
    ],
)
def test_a_staircase_decides_then_names_then_rewards(good, other, more, expected):
    body = TASK.replace("GOOD", good).replace("OTHER", other) + more
    task = check(Path("task.yaml"), text=task_text(body)).task.task
    assert successes(task, [])[0] == expected


def test_with_no_task_it_goes_by_what_was_seen():
    assert successes(None, ["miss", "ok"])[0] == ["ok"]
    assert successes(None, ["left", "right"], rewarded=["left"])[0] == ["left"]
