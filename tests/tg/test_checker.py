import copy
import random
import re

import pytest

from tests.helpers.support import (
    ROOT,
    TASKS,
    codes_of,
    problems_of,
    sweep,
    tg,
    write,
    write_task,
)
from tg._check.checker import check
from tg._engine.base.setup import Setup
from tg._engine.engine import Engine
from tg._files import yaml_writer
from tg._files.yaml_source import read_source

QUIT = "{when: timeout, after: 1, goto: end}"
EXAMPLES = sorted(TASKS.glob("*.yaml"))


def one_epoch(events="", conditions=QUIT, **sections):
    lines = [f"{key}: {value}" for key, value in sections.items()]
    return "\n".join([*lines, f"epochs: {{a: {{events: [{events}], conditions: [{conditions}]}}}}"])


@pytest.mark.parametrize("task", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_have_no_problems(task):
    decoders = check(task).task.task.decoders.values()
    rigs = (
        ("simulated-cortex", "mouse-cortex", "tuned-units")
        if decoders
        else ("desktop", "trigger-box")
    )
    if any(getattr(decoder, "features", None) for decoder in decoders):
        rigs = ["simulated-ecog", "ecog-udp"]
    if (TASKS / "rigs" / task.name).exists():
        rigs = [task.stem]
    for rig in (None, *(TASKS / f"rigs/{name}.yaml" for name in rigs)):
        assert check(task, rig).problems == []


def test_all_problems_come_in_one_pass_located_and_with_suggestions(capsys):
    task = write_task("""
        variables: {hits: 0, spare: 1}
        targets:
          goal: {shape: circle, radus: 1, color: gren}
          face: {shape: image, file: face.png}
        epochs:
          a:
            events:
              - {do: shw, target: goal}
              - {do: set, variable: hits, value: hit + 1}
              - {do: move, target: gaol, x: 1 +}
            conditions:
              - {when: timeout, after: -1, goto: rewrad}
          reward: {}
    """)
    assert tg("check", task) == 1
    output = capsys.readouterr().out
    assert re.findall(r"^task\.yaml:(\d+:\d+): (error|warning): .+ \[(.+)\]$", output, re.M) == [
        ("1:22", "warning", "unused-variable"),
        ("3:25", "error", "unknown-key"),
        ("3:42", "error", "unknown-color"),
        ("4:30", "error", "missing-media"),
        ("8:14", "error", "unknown-event"),
        ("9:42", "error", "unknown-variable"),
        ("10:28", "error", "unknown-target"),
        ("10:37", "error", "bad-expression"),
        ("12:32", "error", "bad-value"),
        ("12:42", "error", "unknown-epoch"),
        ("13:3", "warning", "unreachable-epoch"),
        ("13:3", "warning", "dead-end"),
    ]
    assert re.findall(r"Did you mean '(\w+)'", output) == [
        "radius",
        "green",
        "show",
        "hits",
        "goal",
        "reward",
    ]


START = "{do: start_trial}"


@pytest.mark.parametrize(
    ("code", "body"),
    [
        ("name-clash", one_epoch(variables="{t: 1}", targets="{t: {shape: circle, x: t}}")),
        ("name-clash", one_epoch(START, trials="{rows: [{t: 1}]}", targets="{t: {shape: circle}}")),
        ("name-clash", one_epoch(variables="{hand: 1}", targets="{t: {input: hand, z: hand}}")),
        ("reserved-name", one_epoch(START, trials="{rows: [{outcome: 1}]}")),
        ("reserved-name", one_epoch(variables="{start: 1}")),
        ("bad-name", one_epoch(variables="{two words: 1}")),
        ("circular-source", one_epoch(targets="{p: {input: q}, q: {input: p}}")),
        ("circular-source", one_epoch(targets="{p: {x: q.x}, q: {input: p}}")),
        (
            "circular-source",
            one_epoch("{do: follow, target: p, input: q}", targets="{p: {}, q: {input: p}}"),
        ),
        (
            "no-shape",
            one_epoch("", "{when: inside, target: t, region: t, goto: end}", targets="{t: {}}"),
        ),
        ("not-a-movie", one_epoch("{do: play, target: t}", targets="{t: {shape: circle}}")),
        (
            "unknown-key",
            one_epoch("{do: look, target: t, text: a}", targets="{t: {shape: circle}}"),
        ),
        ("unknown-key-name", one_epoch("", "{when: key, key: spcae, goto: end}")),
        ("unknown-sound", one_epoch("{do: stop_sound, sound: cue}")),
        ("missing-key", one_epoch("{do: pulse, line: reward}")),
        ("missing-key", one_epoch("", QUIT + ", {when: key, key: q}")),
        ("misplaced-key", one_epoch("", f"{{when: any, of: [{QUIT}], goto: end}}")),
        ("misplaced-key", one_epoch("{do: tone, if: {when: timeout, after: 1}}")),
        ("missing-column", one_epoch(START, trials="{rows: [{p: 1, q: 1}, {p: 2}]}")),
        ("bad-weights", one_epoch(START, trials="{rows: [{p: 1}], weights: [1, 2]}")),
        ("unforeseeable-media", one_epoch('{do: sound, file: "{trial}.wav"}')),
        ("unused-variable", one_epoch(variables="{hold: 1}")),
        ("unused-variable", one_epoch(START, trials="{factors: {delay: [1, 2]}}")),
        ("unused-target", one_epoch(targets="{t: {shape: circle, visible: false}}")),
        ("circular-source", one_epoch(targets="{t: {shape: circle, visible: not t.visible}}")),
        ("unused-trials", one_epoch("{do: end_trial, outcome: hit}")),
        (
            "unknown-outcome",
            one_epoch(
                START + ", {do: end_trial, outcome: miss}",
                trials="{rows: [{p: 1}], repeat_on: mis}",
            ),
        ),
        (
            "cuts-last-trial",
            one_epoch(START, trials="{rows: [{p: 1}]}", always="[{when: trials_done, goto: end}]"),
        ),
        (
            "predictable-order",
            one_epoch(
                START,
                trials="{rows: [{p: 1}, {p: 2}], weights: [3, 1], repeats: 9, order: shuffled, max_in_a_row: 3}",
            ),
        ),
        (
            "decimal-comma",
            one_epoch(
                START, "{when: timeout, after: d, goto: end}", trials="{factors: {d: [0,5, 1,5]}}"
            ),
        ),
        ("shadowed-condition", one_epoch(always="[{when: timeout, after: 600, goto: end}]")),
        ("line-left-high", one_epoch('{do: output, line: light, value: "randint(0, 1)"}')),
        ("unused-trials", one_epoch(trials="{rows: [{p: 1}]}")),
        ("dead-end", one_epoch("", "{when: timeout, after: 1, goto: a}")),
        ("outside-workspace", one_epoch(targets="{t: {shape: circle, y: 16}}")),
        (
            "outside-workspace",
            one_epoch(
                START + ", {do: move, target: t, x: 2 * d}",
                trials="{factors: {d: [5, 11]}}",
                targets="{t: {shape: circle}}",
            ),
        ),
        (
            "will-fail",
            one_epoch(
                START, "{when: timeout, after: d, goto: end}", trials="{rows: [{d: 1}, {d: x}]}"
            ),
        ),
        ("never-true", one_epoch("", "{when: key, key: q, for: 1, goto: end}")),
        ("no-effect", one_epoch("{do: move, target: t, x: 1}", targets="{t: {input: hand}}")),
    ],
)
def test_each_fault_gives_its_one_problem(code, body):
    assert codes_of(body) == [code]


def test_a_task_with_too_many_rows_is_refused_without_making_them():
    factors = ", ".join(f"f{n}: [1, 2, 3, 4, 5, 6, 7, 8, 9]" for n in range(20))
    assert "too-large" in codes_of(one_epoch(START, trials=f"{{factors: {{{factors}}}}}"))


INSIDE = "when: inside, target: t, region: t"


@pytest.mark.parametrize(
    ("first", "second", "is_beaten"),
    [
        ("when: timeout, after: 1", "when: timeout, after: 2", True),
        ("when: timeout, after: 1", "when: timeout, after: 1", True),
        ("when: timeout, after: 2", "when: timeout, after: 1", False),
        ("when: timeout, after: 1", f"{INSIDE}, for: 1.5", True),
        ("when: timeout, after: 1", f"{INSIDE}, for: 0.5", False),
        ("when: expression, test: true", "when: key, key: a", True),
        (INSIDE, f"{INSIDE}, for: 1", True),
        (f"{INSIDE}, for: 1", INSIDE, False),
        ("when: key, key: any", "when: key, key: a", True),
        ("when: digital, input: l, is: high", "when: digital, input: l, is: rising", True),
        ("when: key, key: a", "when: key, key: any", False),
        ("when: key, key: a", f"when: all, of: [{{when: key, key: a}}, {{{INSIDE}}}]", True),
        (
            "when: all, of: [{when: timeout, after: 1}, {when: key, key: a}]",
            "when: timeout, after: 1",
            False,
        ),
        ("when: outside, target: t, region: t", "when: invalid, target: t", True),
        ('when: timeout, after: "uniform(1, 2)"', 'when: timeout, after: "uniform(1, 2)"', False),
    ],
)
def test_a_condition_that_can_never_win(first, second, is_beaten):
    conditions = f"{{{first}, goto: end}}, {{{second}, goto: end}}"
    codes = codes_of(one_epoch("", conditions, targets="{t: {shape: circle, input: hand}}"))
    assert codes == ["shadowed-condition"] * is_beaten


def test_a_line_left_high_is_reported_with_the_path():
    body = """
        epochs:
          a:
            events: [{do: output, line: shock, value: 1}]
            conditions: [{when: timeout, after: 1, goto: off}]
          off:
            events: [{do: output, line: shock, value: 0}]
            conditions: [{when: timeout, after: 1, goto: a}]
          abort: {events: [EVENTS], conditions: [{when: timeout, after: 1, goto: a}]}
        always: [{when: key, key: x, goto: abort}, {when: key, key: q, goto: end}]
    """
    [problem] = problems_of(body.replace("EVENTS", ""))
    assert (problem.code, problem.message[-15:]) == ("line-left-high", "a -> abort -> a")
    assert codes_of(body.replace("EVENTS", "{do: output, line: shock, value: 0}")) == []


def test_a_stimulus_shorter_than_the_rigs_frame():
    body = f"""
        targets: {{t: {{shape: circle, visible: false}}}}
        epochs:
          a: {{events: [{{do: show, target: t}}], conditions: [{{when: timeout, after: 0.01, goto: b}}]}}
          b: {{events: [{{do: hide, target: t}}], conditions: [{QUIT}]}}
    """
    assert codes_of(body) == ["shorter-than-frame"]
    assert codes_of(body, rig="display: {refresh: 144}") == []
    assert codes_of(body.replace("0.01,", "0.01, from: flip,")) == []


def test_every_file_that_a_template_stands_for_must_exist_with_either_slash():
    write("faces/ann.png", "")
    targets = r"{t: {shape: image, file: 'faces\{who}.png'}}"
    [problem] = problems_of(
        one_epoch(START, trials="{factors: {who: [ann, anne]}}", targets=targets)
    )
    assert (problem.code, problem.hint) == ("missing-media", "Did you mean 'ann.png'?")


@pytest.mark.parametrize(
    ("rig", "codes"),
    [
        ("inputs: {hand: {device: mouse}}\noutputs: {reward: {device: log}}", []),
        ("name: empty", ["rig-lacks-name", "rig-lacks-name"]),
        (
            "inputs: {hand: {device: key, key: a}}\noutputs: {reward: {device: log}}",
            ["wrong-input-kind"],
        ),
        (
            "inputs: {hand: {device: mous}}\noutputs: {reward: {device: serial}}",
            ["unknown-input-device", "missing-key"],
        ),
        (
            "inputs: {hand: {device: mouse}}\noutputs: {reward: {device: log, max_high: 0.1}}",
            ["pulse-too-long"],
        ),
        (
            "inputs: {hand: {device: mouse}}\noutputs: {reward: {device: serial, port: A}, b: {device: serial, port: A}}",
            ["line-clash"],
        ),
    ],
)
def test_the_rig_must_fit_the_task(rig, codes):
    body = one_epoch("{do: pulse, line: reward, duration: 1}", targets="{t: {input: hand}}")
    assert codes_of(body, rig) == codes


def _slots(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from _slots(data[key])


_JUNK = [
    None,
    "",
    "x",
    "{",
    "1/0",
    -1,
    0,
    1e308,
    float("nan"),
    True,
    [],
    [[]],
    [1, "a"],
    {},
    {"a": {}},
]


@pytest.mark.parametrize(
    "task", sweep([*EXAMPLES, ROOT / "tests/formats/task-1/every-kind.yaml"], "meter")
)
def test_a_damaged_task_gives_problems_or_runs_but_never_a_traceback(task):
    draws, original = random.Random(1), read_source(task).data
    refused = 0
    for _ in range(150):
        data = copy.deepcopy(original)
        for _ in range(draws.randint(1, 3)):
            (holder, key), (other, other_key) = draws.sample(list(_slots(data)), 2)
            holder[key] = copy.deepcopy(draws.choice([*_JUNK, other[other_key], other[other_key]]))
            if draws.random() < 0.2:
                del holder[key]
        checked = check(
            task,
            TASKS / f"rigs/{'mouse-cortex' if 'decoders' in original else 'desktop'}.yaml",
            text=yaml_writer.block(data),
            scripted=draws.random() < 0.5,
        )
        refused += checked.has_errors
        assert all(problem.place.line >= 1 and problem.message for problem in checked.problems)
        if not checked.has_errors:
            Engine(checked.task, Setup()).step()
    assert refused > 75
