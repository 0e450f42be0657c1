"""A lab's own events, written with the public part of the world."""

import pytest

from tests.helpers.support import Play, codes_of, hand, level, write
from tg._base import registry
from tg._base.arrivals import Command
from tg._base.rules import FIRST_RULES
from tg._engine.base.requests import LineRequest
from tg._model import fields

LAB = """\
import numpy as np

from tg.plugins import Event, fields, register


@register("juice")
class Juice(Event):
    is_command = True
    valve: fields.LineName = "reward"
    seconds: fields.Number = 0.05

    def bind(self, world):
        seconds = world.reader(self, "seconds")
        return lambda: world.pulse(self.valve, seconds())


@register("drop")
class Drop(Event):
    def bind(self, world):
        return lambda: world.pulse("reward", 0.05)


@register("shut")
class Shut(Event):
    line: fields.LineName

    def bind(self, world):
        return lambda: world.set_level(self.line, 0)


@register("double")
class Double(Event):
    variable: fields.VariableName

    def bind(self, world):
        return lambda: world.assign(self.variable, np.int64(2) * world.variables[self.variable])


@register("sense")
class Sense(Event):
    def bind(self, world):
        return lambda: str(
            [world.time, world.tick_s, world.position("cursor"), world.input_value("lever")]
        )
"""
TRIALS = """
variables: {k: 1}
epochs:
  a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 0.1, goto: hit}]}
  hit: {events: [{do: end_trial, outcome: hit}], conditions: [{when: timeout, after: 0.1, goto: b}]}
  b: {events: [EVENT], conditions: [{when: timeout, after: 0.1, goto: a}]}
"""
LINES = {"top_levels": {"reward": 1}}


@pytest.fixture(autouse=True)
def lab():
    registry.load_file(path := write("lab.py", LAB))
    yield
    registry.unload_file(path)


def stopped_after_trial(event, **setup):
    body = TRIALS.replace("EVENT", event)
    return Play(body, {50: Command("stop_after_trial")}, **LINES, **setup).until(1000)


@pytest.mark.parametrize("event", ["{do: juice}", "{do: drop}"])
def test_stop_after_trial_waits_for_its_reward(event):
    play = stopped_after_trial(event)
    assert play.world.requests == [LineRequest(200, "pulse", "reward", None, 0.05)]
    assert (play.tick, play.column("outcome")) == (300, ["hit"])


def test_stop_after_trial_does_not_wait_for_one_that_sets_a_variable():
    assert stopped_after_trial("{do: double, variable: k}").tick == 200


def test_a_run_under_the_first_rules_stops_where_it_did():
    assert stopped_after_trial("{do: juice}", rules=FIRST_RULES).tick == 200


def test_a_pause_refuses_one_that_drives_an_output():
    commands = {10: Command("pause"), 20: Command("event", {"do": "juice"}, ticket=1)}
    play = Play(TRIALS.replace("EVENT", ""), commands, **LINES).until(30)
    assert "stay safe during a pause" in play.engine.commands.answers[0].refusal


def test_the_checker_takes_it_that_one_may_lower_its_line():
    body = TRIALS.replace(
        "{do: start_trial}", "{do: start_trial}, {do: output, line: led, value: k}"
    )
    assert codes_of(body.replace("EVENT", "")) == ["line-left-high"]
    assert codes_of(body.replace("EVENT", "{do: shut, line: led}")) == []


def test_numpys_numbers_become_plain_ones():
    value = (
        Play(TRIALS.replace("EVENT", "{do: double, variable: k}")).until(200).world.variables["k"]
    )
    assert (value, type(value)) == (2, int)


def test_it_reads_the_time_positions_and_inputs():
    body = """
        targets: {cursor: {input: hand}}
        epochs:
          a: {conditions: [{when: digital, input: lever, is: high, goto: b}]}
          b: {events: [{do: sense}]}
    """
    play = Play(body, {5: [hand(1.0, 2.0), level("lever", 1)]}, rate=100).until(5)
    assert play.events("event")[0].value == "[0.05, 0.01, (1.0, 2.0), 1]"


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (
            "{do: juice, seconds: -1}",
            "the pulse's length must be at least 0, not -1 (lab.py, line 14)",
        ),
        ("{do: drop}", "no output is named 'reward' (lab.py, line 20)"),
    ],
)
def test_a_bad_request_ends_the_run_and_names_the_place(event, words):
    play = Play(TRIALS.replace("EVENT", event)).until(300)
    assert play.engine.ending.reason == f"{words} in epochs.b.events[1], at 0.2 s"


def test_each_public_field_type_exists():
    assert set(fields.__all__) <= vars(fields).keys()
