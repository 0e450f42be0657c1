"""Edits to a task's text, without widgets."""

import copy
import difflib
import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from editor._document import edits
from editor._document.patch import equal
from editor._document.patch import patched as patched_source
from tests.helpers.support import TASKS, slow
from tg._check.checker import check
from tg._files import yaml_writer
from tg._files.yaml_source import parse_source

COMMENTED = """\
# A header.
format: 1  # The version.

targets:
  # The goal.
  goal: {shape: circle,   radius: 1.50}  # Red, later.
  mine:
    shape: from-a-plug-in  # Not installed.
    size: [1, 2]
start: a
epochs:
  a:
    events:
    - {do: show, target: goal}  # First.
    # Then - with a dash:
    - do: hide
      target: goal  # Second.
# The end.
"""


def patched(source, data):
    return patched_source(source, data).text


def edited(text, address, value):
    source = parse_source(text, Path())
    return patched(source, edits.put(source.data, address, value))


def changed_lines(before, after):
    return [
        line for line in difflib.ndiff(before.splitlines(), after.splitlines()) if line[0] in "+-"
    ]


@pytest.mark.parametrize(
    ("address", "value", "lines"),
    [
        (
            ("targets", "goal", "shape"),
            "ring",
            ["  goal: {shape: ring,   radius: 1.50}  # Red, later."],
        ),
        (
            ("targets", "goal", "x"),
            "max(1, 2)",
            ['  goal: {shape: circle, radius: 1.50, x: "max(1, 2)"}  # Red, later.'],
        ),
        (("epochs", "a", "events", 1, "target"), "mine", ["      target: mine  # Second."]),
        (("epochs", "a", "events", 2), {"do": "tone"}, ["    - {do: tone}"]),
        (("name",), "no", ['name: "no"']),
    ],
)
def test_one_change_is_one_line(address, value, lines):
    changes = changed_lines(COMMENTED, edited(COMMENTED, address, value))
    assert [line[2:] for line in changes if line[0] == "+"] == lines
    assert len(changes) <= 2


def test_comments_move_with_their_items():
    events = parse_source(COMMENTED, Path()).data["epochs"]["a"]["events"]
    after = edited(COMMENTED, ("epochs", "a", "events"), events[::-1])
    assert sorted(after.splitlines()) == sorted(COMMENTED.splitlines())
    assert after.index("Then") < after.index("Second") < after.index("First")


def test_editing_an_anchor_leaves_its_other_uses_as_they_were():
    text = "# Kept.\na: &look {r: 1}\nb: *look  # Too.\nc: {<<: *look, x: 2}\n"
    after = edited(text, ("a", "r"), 5)
    assert after == "# Kept.\na: {r: 5}\nb: {r: 1}  # Too.\nc: {r: 1, x: 2}\n"


def test_a_value_split_by_a_comma_is_not_cut_short_by_another_edit():
    assert edited("t: {radius: 0,5, x: 1}\n", ("t", "y"), 2) == 't: {radius: "0,5", x: 1, y: 2}\n'


_SCALARS = st.one_of(
    st.text(max_size=8),
    st.text("a1 ,:#-{[\"'\n.?", max_size=5),
    st.integers(-9, 9),
    st.floats(),
    st.booleans(),
)
_DATA = st.recursive(
    _SCALARS,
    lambda x: (
        st.lists(x, max_size=3) | st.dictionaries(st.text("ab<:1 ", max_size=2), x, max_size=3)
    ),
    max_leaves=8,
)


@settings(max_examples=400)
@given(_DATA)
def test_whatever_is_written_is_read_back(value):
    data = {"targets": value, "other": [value]}
    assert equal(parse_source(yaml_writer.block(data), Path()).data, data)


@pytest.mark.parametrize(
    "text", [COMMENTED, *(slow(t.read_text()) for t in sorted(TASKS.glob("*.yaml")))], ids=len
)
def test_random_edits_give_exactly_the_new_data_and_never_need_a_rewrite(text):
    draws = random.Random(0)
    text = text.replace("format: 1\n", "format: 1  # The version.\n", 1)
    for _ in range(120):
        source = parse_source(text, Path())
        address, other = draws.sample([at for at in source.spans if at and at[0] != "format"], 2)
        value = draws.choice(
            [None, 3, "a, b", {}, [{"k": [1]}], copy.deepcopy(edits.get(source.data, other))]
        )
        if len(address) == 1 or len(address) + len(other) > 12:
            continue
        data = edits.put(source.data, address, value)
        text = patched(source, data)
        assert equal(parse_source(text, Path()).data, data)
        assert "format: 1  # The version.\n" in text


def test_a_rename_follows_into_names_expressions_and_text_and_nowhere_else():
    text = """\
format: 1
variables: {f: 0, ff: 0}
targets:
  t: {shape: text, text: "f {{f}} {f:f} {'f' + str(ff)}", x: "min(f, ff) + u.x"}
  u: {input: [f, ff]}
  v: {input: u}
start: a
epochs:
  a:
    events: [{do: set, variable: f, value: f + 1, if: f < u.y}]
    conditions: [{when: inside, target: u, region: t, goto: a}]
"""
    loaded = check(Path(), text=text).task
    renamed = patched(loaded.source, edits.rename(loaded, "variables", "f", "GG"))
    assert (renamed.replace("GG", "f"), renamed.count("GG")) == (text, 7)
    renamed = patched(loaded.source, edits.rename(loaded, "targets", "u", "GG"))
    assert (renamed.replace("GG", "u"), renamed.count("GG")) == (text, 5)
