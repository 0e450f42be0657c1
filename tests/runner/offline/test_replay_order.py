"""A client's input and an operator's event in one tick, whose order is not recorded."""

import pytest

from tests.helpers.altering import verify
from tests.helpers.racing import Race
from tests.helpers.support import write, write_task
from tg import read_run
from tg._base.arrivals import Command

TASK = """
targets:
  cursor: {shape: circle, input: hand}
  goal: {shape: circle}
epochs:
  a: {conditions: [{when: timeout, after: 0.02, goto: end}]}
"""
RIG = "{format: 1, inputs: {hand: {device: client}}, outputs: {reward: {device: log}}}"
MOVE = Command("event", {"do": "move", "target": "goal", "x": "hand.x"})
MARK = Command("event", {"do": "marker", "text": "here", "value": "hand.x"})


def hand(x):
    return Command("set", {"hand": None if x is None else [x, 0]})


def run_with(commands_by_tick):
    race = Race(write_task(TASK), write("rig.yaml", RIG), seed=1)
    while not race.engine.ending:
        race.step(*commands_by_tick.get(race.tick + 1, ()))
    race.close()
    return read_run("run")


@pytest.mark.parametrize(
    ("commands", "goal_x", "marked"),
    [
        ([MOVE, MARK, hand(2)], "1.0", "1.0"),
        ([hand(2), MOVE, MARK], "2.0", "2.0"),
        ([hand(2), MOVE, hand(3), MARK, hand(4)], "2.0", "3.0"),
        ([hand(2), MOVE, hand(None), MARK], "2.0", "2.0"),
    ],
)
def test_each_order_verifies(commands, goal_x, marked):
    run = run_with({5: [hand(1)], 10: commands})
    assert [str(row["x"]) for row in run.kinematics if row["name"] == "goal"][-1] == goal_x
    assert [str(row["value"]) for row in run.events if row["kind"] == "marker"] == [marked]
    assert verify() == 0


def test_an_input_that_was_set_in_the_first_tick_verifies():
    run = run_with({0: [hand(3)]})
    assert [row["time"] for row in run.kinematics if row["x"] == 3] == [0, 0.001]
    assert verify() == 0


def test_a_value_that_no_order_gives_is_still_found(capsys):
    events = run_with({10: [hand(2), MARK, hand(3)]}).path / "events.tsv"
    events.write_text(events.read_text().replace("here\t2.0", "here\t2.5"))
    assert verify() == 1
    assert "marker here 2.5" in capsys.readouterr().err
