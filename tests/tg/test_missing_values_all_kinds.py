"""Every field of every kind is given a blank cell and a lost signal."""

import json
import random
from pathlib import Path

import pytest

from tests.helpers.support import (
    hand,
    press,
    write,
)
from tg._check.checker import check
from tg._engine.base.setup import MediaFacts, Setup
from tg._engine.engine import Engine
from tg._model import roles
from tg._model.kinds import Condition, Event, Target, Transform
from tg._model.settings import field_specs

# What each kind needs besides the field that is tried.
NEEDED = {
    "target": "box",
    "region": "box",
    "variable": "v",
    "line": "out",
    "input": "lever",
    "is": "high",
    "key": "space",
    "file": "a.png",
    "points": [[0, 0], [1, 0], [0, 1]],
    "path": [[1, 1]],
    "of": [{"when": "trials_done"}],
}
SPECIAL = {
    "move": {"x": 1},
    "look": {"layer": 1},
    "animate": {"duration": 1},
    "invalid": {"target": "box"},
    "button": {"input": "hand"},
    "play": {"target": "film"},
    "movie_done": {"target": "film"},
}
LOOKS = {"radius": "ring", "thickness": "ring", "text": "words", "value": "gauge", "file": "film"}
SCENE = {
    "eye": {"input": "hand"},
    "box": {"shape": "rectangle"},
    "ring": {"shape": "ring"},
    "words": {"shape": "text", "text": "a"},
    "gauge": {"shape": "meter", "value": 1},
    "film": {"shape": "movie", "file": "a.png"},
}


def fields_of_all_kinds():
    """But for those that need a decoder."""
    for family in (Target, Transform, Event, Condition):
        for kind in family.kinds():
            specs = field_specs(family.class_of(kind))
            for spec in specs.values() if "decoder" not in specs and kind != "follow" else ():
                if isinstance(spec.role, roles.FormulaRole | roles.TextRole | roles.PointsRole):
                    yield family, kind, spec


def task_with(family, kind, spec, expression, trials):
    needed = (other.key for other in field_specs(family.class_of(kind)).values() if other.required)
    item = {family.tag: kind, **{key: NEEDED.get(key, 1) for key in needed}}
    item |= SPECIAL.get(kind, {})
    if (kind, spec.key) == ("animate", "speed"):
        del item["duration"]
    if kind == "look":
        item["target"] = LOOKS.get(spec.key, "box")
    item[spec.key] = "{" + expression + "}" if isinstance(spec.role, roles.TextRole) else expression
    if isinstance(spec.role, roles.PointsRole):
        item[spec.key] = [[0, 0], [1, 0], [0, expression]]
    targets, events = dict(SCENE), [{"do": "start_trial"}]
    events.append({"do": "set", "variable": "copy", "value": "cell"})
    ways = [{"when": "timeout", "after": 0.003, "goto": "a"}]
    if family is Target:
        targets["tried"] = item
    elif family is Transform:
        targets["tried"] = {"input": "hand", "transforms": [item]}
    elif family is Event:
        events.append(item)
    else:
        ways.insert(0, item | {"goto": "a"})
    epochs = {"a": {"events": events, "conditions": ways}}
    task = {"format": 1, "variables": {"v": 0, "copy": 0}, "trials": trials, "targets": targets}
    return json.dumps(task | {"start": "a", "epochs": epochs})


def sound_cell(spec):
    by_role = {roles.ColorRole: "red", roles.KeyRole: "space", roles.MediaRole: "a.png"}
    return by_role.get(type(spec.role), 1)


def play_through(checked, arrivals):
    engine = Engine(checked.task, Setup(media={"a.png": MediaFacts(1)}))
    engine.prepare()
    for tick in range(100):
        engine.step([*arrivals(tick), *press("x")])
    return engine.ending


@pytest.mark.slow
def test_no_field_of_any_kind_ends_a_run_on_a_blank_cell():
    write("a.png", "")
    draws, refused, played = random.Random(13), set(), 0
    for family, kind, spec in fields_of_all_kinds():
        good = sound_cell(spec)
        cells = draws.sample([good, good, ""], 3) if draws.random() < 0.7 else ["", "", ""]
        write("first.csv", f"n,cell\n1,{good}\n")
        write("second.csv", "n,cell\n" + "".join(f"1,{cell}\n" for cell in cells))
        blocks = [{"name": name, "table": f"{name}.csv"} for name in ("first", "second")]
        blocks.append({"name": "listed", "rows": [{"n": 1, "cell": ""}]})
        expressions = ["cell", draws.choice(["int(cell)", "cell / n", "abs(copy) if trial else 1"])]
        for expression in expressions[: 1 + (good == 1)]:
            text = task_with(family, kind, spec, expression, {"blocks": blocks})
            checked = check(Path("task.yaml"), text=text)
            assert "will-fail" not in [problem.code for problem in checked.problems], text
            if errors := [problem for problem in checked.problems if problem.severity == "error"]:
                refused |= {(spec.key, problem.code) for problem in errors}
                continue
            played += 1
            ending = play_through(checked, lambda tick: [hand(1)])
            assert ending.reason == "no trial was left", text
    assert refused == {("after", "blank-cell"), ("for", "blank-cell")}
    assert played > 250


@pytest.mark.slow
def test_no_field_of_any_kind_ends_a_run_on_a_lost_signal():
    write("a.png", "")
    draws, played = random.Random(13), 0
    for family, kind, spec in fields_of_all_kinds():
        if isinstance(spec.role, roles.MediaRole) and spec.role.medium != "speech":
            continue  # A file's name cannot come from an input.
        good = sound_cell(spec)
        expression = draws.choice(["eye.x", "ceil(hand.x)"])
        expression = expression if good == 1 else f"['', '{good}'][int(eye.x)]"
        text = task_with(family, kind, spec, expression, {"factors": {"cell": [1] * 8}})
        checked = check(Path("task.yaml"), text=text)
        assert not checked.has_errors, text
        played += 1
        ending = play_through(checked, lambda tick: [hand(None if tick % 9 < 4 else 1)])
        assert ending.reason == "no trial was left", text
    assert played > 150
