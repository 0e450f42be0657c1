"""A lab's own conditions, which declare little or nothing, do not hide epochs from rehearsal."""

import json

import pytest

from runner._rehearsal import rehearse as rehearsing
from tests.helpers.support import tg, write, write_task

LAB = '''\
import math

from tg.plugins import Condition, Transform, fields, register


@register("beyond")
class Beyond(Condition):
    target: fields.TargetName
    x: fields.Coordinate

    def bind(self, world):
        x = world.reader(self, "x")
        return lambda: (at := world.position(self.target)) is not None and at[0] > x()


@register("apart")
class Apart(Condition):
    first: fields.TargetName
    second: fields.TargetName
    distance: fields.Size

    def bind(self, world):
        least = world.reader(self, "distance")
        return lambda: math.dist(world.position(self.first), world.position(self.second)) > least()


@register("on_spot")
class OnSpot(Condition):
    """Far too narrow to be hit by chance."""

    target: fields.TargetName

    def bind_distance(self, world):
        return lambda: math.dist(world.position(self.target), (11.3, -6.7)) - 0.02

    def bind(self, world):
        distance = self.bind_distance(world)
        return lambda: world.position(self.target) is not None and distance() <= 0


@register("above")
class Above(Condition):
    variable: fields.VariableName
    n: fields.Number

    def bind(self, world):
        n = world.reader(self, "n")
        return lambda: world.variables[self.variable] > n()


@register("since")
class Since(Condition):
    """It names only a variable, and yet comes true with time."""

    variable: fields.VariableName

    def bind(self, world):
        return lambda: world.time - world.variables[self.variable] > 1


@register("dwell")
class Dwell(Condition):
    """It counts ticks, and names nothing."""

    def bind(self, world):
        ticks = 0

        def test():
            nonlocal ticks
            at = world.position("cursor")
            ticks = ticks + 1 if at and at[1] < -10 else 0
            return ticks > 300

        return test


@register("presses")
class Presses(Condition):
    input: fields.DigitalInputName

    def bind(self, world):
        levels = [0]

        def test():
            if (level := bool(world.input_value(self.input))) != levels[-1]:
                levels.append(level)
            return sum(levels) >= 3

        return test


@register("smooth")
class Smooth(Transform):
    """It does not declare its memory."""

    def bind(self, world, target):
        last = [0.0, 0.0]

        def step(point):
            last[:] = (old + 0.02 * (new - old) for old, new in zip(last, point))
            return tuple(last)

        return step
'''
TASK = """
variables: {hits: 0, t0: 0}
targets: {cursor: {input: hand}, other: {input: left}, goal: {shape: circle, x: -5}}
epochs:
  a:
    events: [{do: start_trial}, {do: set, variable: t0, value: time}]
    conditions:
      - {CONDITION, goto: bonus}
      - {when: key, key: space, goto: hit}
      - {when: timeout, after: 2, goto: miss}
  hit:
    events: [{do: set, variable: hits, value: hits + 1}, {do: end_trial, outcome: hit}]
    conditions: [{when: timeout, after: 0.1, goto: a}]
  miss:
    events: [{do: set, variable: hits, value: 0}, {do: end_trial, outcome: miss}]
    conditions: [{when: timeout, after: 0.1, goto: a}]
  bonus: {conditions: [{when: timeout, after: 0, goto: end}]}
"""


@pytest.fixture
def rehearse(monkeypatch, capsys):
    def run(body, allowance=600_000):
        monkeypatch.setattr(rehearsing, "_FOR_EXPLORING", allowance)
        monkeypatch.setattr(rehearsing, "_FOR_ALL_PATHS", 10_000)
        monkeypatch.setattr(rehearsing, "_FOR_TYPICAL", 10_000)
        monkeypatch.setattr(rehearsing, "_FOR_DROPOUTS", 0)
        assert tg("rehearse", write_task(body), "--json", "--plugin", write("lab.py", LAB)) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    "condition",
    [
        "when: beyond, target: cursor, x: 19.5",
        "when: beyond, target: cursor, x: 8, for: 1",
        "when: apart, first: cursor, second: other, distance: 45",
        "when: on_spot, target: cursor",
        "when: above, variable: hits, n: 12",
        "when: all, of: [{when: since, variable: t0}, {when: expression, test: hits > 0}]",
        "when: dwell",
        "when: presses, input: lever",
        "when: all, of: [{when: beyond, target: cursor, x: 15}, {when: above, variable: hits, n: 2}]",
    ],
)
def test_an_epoch_behind_one_is_reached(condition, rehearse):
    assert rehearse(TASK.replace("CONDITION", condition))["unvisited_epochs"] == []


@pytest.mark.parametrize(
    "condition", ["when: beyond, target: cursor, x: 21", "when: above, variable: hits, n: hits"]
)
def test_an_epoch_behind_one_that_cannot_be_met_is_reported(condition, rehearse):
    assert rehearse(TASK.replace("CONDITION", condition), 60_000)["unvisited_epochs"] == ["bonus"]


def test_a_region_is_reached_through_a_transform_that_remembers(rehearse):
    found = rehearse("""
        targets:
          cursor: {input: hand, transforms: [{type: smooth}]}
          goal: {shape: circle, radius: 0.5, x: -9, y: 4}
        epochs:
          a: {conditions: [{when: inside, target: cursor, region: goal, for: 0.5, goto: end}]}
    """)
    assert found["stuck"] == []
    assert found["expected_duration"] < 1.5


def test_the_only_way_out_is_waited_for(rehearse):
    found = rehearse("""
        variables: {t0: 0}
        epochs: {a: {conditions: [{when: since, variable: t0, goto: end}]}}
    """)
    assert (found["stuck"], found["expected_duration"]) == ([], 1.001)


def test_the_checker_does_not_take_one_to_change_its_variable(capsys):
    body = """
        trials: {factors: {n: [1]}}
        targets: {picture: {shape: image, file: "{n}.png"}}
        epochs:
          a: {events: [{do: start_trial}], conditions: [{when: above, variable: n, n: 0, goto: a}]}
    """
    write("1.png", "")
    assert tg("check", write_task(body), "--plugin", write("lab.py", LAB)) == 0
    assert "no problems" in capsys.readouterr().out
