"""A slip in a lab's plug-in does what was meant, or gives a message that says where it is."""

import pytest

from tests.helpers.support import Play, codes_of, hand, write
from tg._base import registry
from tg._base.arrivals import Command
from tg._base.problems import ProblemError
from tg._base.rules import FIRST_RULES
from tg._engine.base.requests import MakeSafe

LAB = """\
import sys
from typing import Literal

import numpy as np

from tg.plugins import *


@register("mine")
class Mine({base}):
    {declared}

    def bind(self, world, *target):
        calls = []
        {early}
        return lambda point=None: calls.append(1) or {result}
"""
BODIES = {
    "Event": """
        variables: {k: 1}
        epochs:
          a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 0.01, goto: b}]}
          b: {events: [{do: end_trial, outcome: hit}], conditions: [{when: timeout, after: 0, goto: c}]}
          c: {events: [{do: mine MORE}], conditions: [{when: timeout, after: 0.01, goto: a}]}
    """,
    "Condition": """
        epochs:
          a: {conditions: [{when: mine MORE, goto: end}]}
    """,
    "Transform": """
        variables: {k: 1}
        targets: {cursor: {input: hand, transforms: [{type: mine MORE}]}}
        epochs:
          a: {events: [{do: set, variable: k, value: 2}]}
    """,
}


@pytest.fixture
def lab():
    path = write("lab.py", "")

    def load(base, result="None", declared="", early="", more=""):
        path.write_text(LAB.format(base=base, declared=declared, early=early, result=result))
        registry.load_file(path)
        return BODIES[base].replace(" MORE", more and f", {more}")

    yield load
    registry.unload_file(path)


@pytest.mark.parametrize(
    ("base", "result", "words"),
    [
        ("Event", "1 / 0", "division by zero (lab.py, line 16) in epochs.c.events[1], at 0.011 s"),
        ("Event", "sys.exit(3)", "SystemExit: 3 (lab.py, line 16), at 0.011 s"),
        ("Condition", "np.zeros(2)[2]", "(lab.py, line 16) in epochs.a.conditions[1]"),
        ("Condition", "np.zeros(2)", "a.all() in epochs.a.conditions[1]"),
        ("Transform", "point[0]", "(lab.py, line 16) in targets.cursor.transforms[1]"),
        ("Transform", "(1, 2, 3, 4)", "or None, not (1, 2, 3, 4) in targets.cursor.transforms[1]"),
        ("Transform", "3", "must return 2 or 3 numbers or None, not 3 in"),
    ],
)
def test_an_error_ends_the_run_safely_and_says_where_it_is(lab, base, result, words):
    play = Play(lab(base, result)).until(20)
    assert words in play.engine.ending.reason
    assert MakeSafe(play.world.clock.tick) in play.world.requests


def test_an_error_under_the_first_rules_keeps_its_words(lab):
    play = Play(lab("Event", "1 / 0"), rules=FIRST_RULES).until(20)
    assert play.engine.ending.reason == "division by zero in epochs.c.events[1], at 0.011 s"


@pytest.mark.parametrize("base", BODIES)
@pytest.mark.parametrize(
    ("early", "words"),
    [
        ("return True", "bind() of 'mine' must return a function, not True in"),
        ("super().bind(world, *target)", "Mine must define bind(self, world"),
        ("calls[0]", "(lab.py, line 15) in"),
    ],
)
def test_a_bad_bind_is_found_before_the_run(lab, base, early, words):
    with pytest.raises(ProblemError) as raised:
        Play(lab(base, early=early)).engine.prepare()
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        *((f"{name}: int = 1", f"'{name}' of Mine needs another") for name in ("kind", "hold")),
        ("when: int = 1", "'when' of Mine needs another name"),
        ("has_memory: bool = True", "'has_memory' of Mine needs another name"),
        ("wording = '{nothing}'", "the wording of Mine"),
    ],
)
@pytest.mark.filterwarnings("ignore:Field name")
def test_a_declaration_that_would_mislead_tg_is_refused(lab, declared, words):
    with pytest.raises(ProblemError, match=words):
        lab("Condition", declared=declared)


def test_a_wrong_choice_among_numbers_is_a_problem(lab):
    assert "bad-value" in codes_of(lab("Event", declared="n: Literal[1, 2]", more="n: 3"))


def test_writing_to_the_variables_assigns(lab):
    play = Play(lab("Event", "world.variables.update(k=np.int64(4))")).until(20)
    assert [(row.name, repr(row.value)) for row in play.events("variable")] == [("k", "4")]


@pytest.mark.parametrize(
    ("declared", "written", "value"),
    [
        ("list[fields.Number]", "[k, 4]", "(1.0, 4.0)"),
        ("dict[str, fields.Number]", "{a: k}", "{'a': 1.0}"),
    ],
)
def test_a_reader_gives_all_of_a_list_or_mapping(lab, declared, written, value):
    early = "n = world.reader(self, 'n')"
    play = Play(lab("Event", "str(n())", f"n: {declared}", early, f"n: {written}")).until(11)
    assert (play.events("event")[-1].value, play.events("warning")) == (value, [])


def test_an_expression_that_has_no_reader_is_warned_of(lab):
    play = Play(lab("Event", "self.n", "n: fields.Flag", more="n: k > 1")).until(20)
    [warning] = play.events("warning")
    assert warning.value.startswith("epochs.c.events[1].n is an expression, but")


def test_stop_after_trial_waits_for_a_reward_whose_line_is_named_in_code(lab):
    body = lab("Event", "world.pulse('reward', 0.05)", "n: fields.VariableName", more="n: k")
    play = Play(body, {5: Command("stop_after_trial")}, top_levels={"reward": 1}).until(50)
    assert ([request.action for request in play.world.requests], play.tick) == (["pulse"], 21)


def test_a_group_never_skips_a_condition_with_memory(lab):
    group = "when: all, of: [{when: timeout, after: 0.01}, {when: mine}]"
    body = lab("Condition", "len(calls) >= 12", "has_memory = True").replace("when: mine", group)
    assert Play(body).until(50).entries[-1] == (12, "end")


@pytest.mark.parametrize("result", ["[1, 2]", "np.array([1, 2], 'f4')"])
def test_a_transforms_point_becomes_plain_numbers(lab, result):
    assert repr(Play(lab("Transform", result)).until(1).position("cursor")) == "(1.0, 2.0)"


@pytest.mark.parametrize(("declared", "calls"), [("", 4), ("has_memory = False", 5)])
def test_a_transform_is_called_once_a_tick_unless_it_has_no_memory(lab, declared, calls):
    play = Play(lab("Transform", "(len(calls), 0)", declared), {0: hand(0.0, 0.0)}).until(3)
    assert play.position("cursor") == (calls, 0)
