"""Neither a lost signal nor a blank cell ends a run."""

import json
import math
from pathlib import Path

import pytest

from tests.helpers.neural import CORTEX, do, staged
from tests.helpers.support import (
    Play,
    hand,
    level,
    of_kind,
    press,
    problems_of,
    run_virtual,
    task_text,
    tg,
    write,
    write_script,
    write_task,
)
from tg._base.arrivals import Command
from tg._check.checker import check
from tg._engine.base.requests import LineRequest
from tg._runfolder.rows import KinematicsRow

BLINK = {0: hand(1), 10: hand(None), 20: hand(1)}
WAIT = "conditions: [{when: timeout, after: 1, goto: end}]"


def watching(fields, more=""):
    return f"""
        targets:
          eye: {{input: hand}}
          probe: {{{fields}}}
          {more}
        epochs: {{a: {{{WAIT}}}}}
    """


def invalid_spans(play, name):
    rows = [r for r in play.world.rows if isinstance(r, KinematicsRow) and r.name == name]
    return [(row.tick, math.isnan(row.x)) for row in rows]


def drawn(play):
    return [item.name for item in play.engine.scene().items]


def driven(play):
    return [(r.tick, r.value, r.seconds) for r in play.world.requests if type(r) is LineRequest]


def warnings_of(play):
    return [(row.tick, row.name) for row in play.events("warning")]


@pytest.mark.parametrize(
    "fields",
    [
        "shape: circle, radius: 1 + abs(eye.x)",
        "shape: circle, radius: 'max(1, hand.x)'",
        "shape: circle, radius: round(eye.x)",
        "shape: circle, radius: 'randint(1, eye.x)'",
        "shape: circle, radius: '[1, 2][int(eye.x)]'",
        "shape: circle, color: \"{'red' if eye.x > 0 else 'blue'}\"",
        "shape: circle, opacity: eye.x",
        "shape: circle, visible: eye.x > 0",
        "shape: circle, x: floor(eye.x)",
        "shape: circle, x: 5 if eye.x > 0 else -5",
        "shape: text, text: 'at {eye.x}'",
        "shape: meter, value: eye.x",
        "shape: polygon, points: [[0, 0], [eye.x, 0], [0, 1]]",
        "shape: circle, input: post, transforms: [{type: rotate, angle: eye.x}]",
        "shape: circle, input: post, transforms: [{type: clamp, x_max: eye.x}]",
    ],
)
def test_a_target_is_invalid_for_just_as_long_as_what_it_reads(fields):
    play = Play(watching(fields, "post: {}"), BLINK)
    assert drawn(play.until(9)) == ["probe"]
    assert drawn(play.until(10)) == drawn(play.until(19)) == []
    assert drawn(play.until(20)) == ["probe"]
    assert invalid_spans(play.until(30), "probe") == [(0, False), (10, True), (20, False)]
    assert play.engine.ending is None


@pytest.mark.parametrize(
    "radius",
    ["eye.x if eye.valid else 2", "2 if isnan(eye.x) else eye.x", "2 - isfinite(hand.x + 1)"],
)
def test_a_field_that_tests_for_the_loss_keeps_its_target(radius):
    play = Play(watching(f"shape: circle, radius: {radius}"), BLINK).until(15)
    assert play.engine.scene().items[0].figures[0].radius == 2


def test_the_loss_passes_through_targets_and_ends_although_they_read_each_other():
    body = """
        targets:
          eye: {input: hand}
          beside: {x: probe.x + 1}
          smooth: {input: probe, transforms: [{type: lowpass, cutoff: 5}]}
          spare: {x: probe.x if probe.valid else 7}
          halo: {shape: ring, radius: 1 + beside.x, visible: false}
          probe: {shape: circle, radius: 1 + hand.x + halo.x + probe.x}
        epochs: {a: {conditions: [{when: timeout, after: 1, goto: end}]}}
    """
    play = Play(body, BLINK)
    assert play.until(10).position("spare") == (7, 0)
    for name in ("probe", "beside", "smooth", "halo"):
        assert invalid_spans(play.until(30), name) == [(0, False), (10, True), (20, False)]


def test_a_transform_may_read_its_own_target():
    gain = "transforms: [{type: scale, gain: 2 if probe.x > 0 else 1}]"
    assert Play(watching(f"input: hand, {gain}"), BLINK).until(25).position("probe") == (2, 0)


@pytest.mark.parametrize(
    ("condition", "tick"),
    [
        ("when: invalid, target: probe", 10),
        ("when: outside, target: post, region: probe", 10),
        ("when: outside, target: probe, region: post", 10),
        ("when: expression, test: not probe.valid", 10),
        ("when: expression, test: int(hand.x) != 1", None),
    ],
)
def test_conditions_see_the_loss_in_its_own_tick(condition, tick):
    body = f"""
        targets:
          eye: {{input: hand}}
          post: {{shape: circle}}
          probe: {{shape: circle, radius: hand.x, visible: false}}
        epochs: {{a: {{conditions: [{{{condition}, goto: end}}]}}}}
    """
    play = Play(body, BLINK).until(30)
    assert play.entries[1:] == ([(tick, "end")] if tick else [])
    assert not play.events("error")


def every_12_ticks(events, rest=""):
    return f"""
        {rest}
        epochs:
          a: {{events: [{events}], conditions: [{{when: timeout, after: 0.012, goto: a}}]}}
    """


def test_a_digital_input_that_is_lost():
    body = """
        targets: {lamp: {shape: circle, radius: 2 if lever else 1}}
        epochs: {a: {conditions: [{when: digital, input: lever, is: falling, goto: end}]}}
    """
    play = Play(body, {5: level("lever", None), 8: level("lever", 0)}).until(10)
    assert invalid_spans(play, "lamp") == [(0, False), (5, True), (8, False)]


HAND = "eye: {input: hand}"


@pytest.mark.parametrize("value", ["eye.x", "int(eye.x)", "'max(1, eye.x)'", "eye.x > 0"])
@pytest.mark.parametrize("variable", ["1", "{value: 1, min: 0, max: 5}"])
def test_a_variable_carries_the_loss_until_it_is_set_again(value, variable):
    events = f"""{{do: set, variable: u, value: {value}}}, {{do: set, variable: v, value: u * 1}},
        {{do: pulse, line: juice, duration: v / 1000}}""".replace("\n", "")
    rest = f"variables: {{u: {variable}, v: 1}}\n        targets: {{{HAND}, dot: {{shape: circle, radius: v}}}}"
    play = Play(every_12_ticks(events, rest), BLINK).until(30)
    assert invalid_spans(play, "dot") == [(0, False), (12, True), (24, False)]
    assert driven(play) == [(0, None, 0.001), (24, None, 0.001)]
    assert warnings_of(play) == [(12, "lost-signal")]


def test_one_dropout_does_not_spoil_a_tally():
    rest = (
        f"variables: {{n: 0}}\n        targets: {{{HAND}, score: {{shape: text, text: '{{n}}'}}}}"
    )
    play = Play(every_12_ticks("{do: set, variable: n, value: n + (eye.x > 0)}", rest), BLINK)
    assert drawn(play.until(15)) == ["score"]
    assert play.until(30).world.variables["n"] == 2


@pytest.mark.parametrize(
    "event",
    [
        "do: pulse, line: out, duration: 'max(0.001, eye.x / 1000)'",
        "do: code, line: out, value: 3 if eye.x > 0 else 4",
        "do: send, line: out, text: 'GO {eye.x}'",
        "do: tone, frequency: 440 * eye.x",
        "do: speak, text: '{eye.x}'",
    ],
)
def test_nothing_is_put_out_from_a_lost_signal(event):
    play = Play(every_12_ticks(f"{{{event}}}", f"targets: {{{HAND}}}"), BLINK).until(30)
    assert len(play.world.requests) == 2
    assert [row.tick for row in play.events("event")] == [0, 24]
    assert warnings_of(play) == [(12, "lost-signal")]


@pytest.mark.parametrize("change", ["do: move, x: int(eye.x)", "do: look, radius: eye.x"])
def test_an_event_that_has_no_value_for_a_target_makes_it_invalid(change):
    rest = f"targets: {{{HAND}, dot: {{shape: circle}}}}"
    play = Play(every_12_ticks(f"{{{change}, target: dot}}", rest), BLINK)
    assert drawn(play.until(23)) == []
    assert drawn(play.until(24)) == ["dot"]
    assert invalid_spans(play, "dot") == [(0, False), (12, True), (24, False)]


@pytest.mark.parametrize("safe", [0, 1])
def test_a_level_with_no_value_makes_its_line_safe(safe):
    event = f"{{do: output, line: out, value: {1 - safe} * eye.x}}"
    body = every_12_ticks(event, f"targets: {{{HAND}}}")
    play = Play(body, BLINK, safe_levels={"out": safe}).until(30)
    assert [row[:2] for row in driven(play)] == [(0, 1 - safe), (12, safe), (24, 1 - safe)]


def test_a_decoder_s_adjusted_gain_outlasts_a_dropout():
    scene = "targets: {eye: {input: gaze}, cursor: {shape: circle, input: hand}}"
    task = staged(
        "type: kalman, train_on: cursor", (do("adjust", "gain: 2 * eye.x"), 0.3), scene=scene
    )
    script = write_script((0, "gaze.x", 1), (0.12, "gaze.x", "nan"))
    run = run_virtual(task, "--rig", CORTEX, "--script", script)
    assert [row["detail"] for row in run.filters] == ["gain=2"]


def test_records_are_written_whatever_is_lost():
    events = "{do: start_trial}, {do: marker, text: 'm {int(eye.x)}', value: round(eye.x)}, "
    events += "{do: end_trial, outcome: 'at {eye.x:d} in {trial}'}"
    play = Play(every_12_ticks(events, f"targets: {{{HAND}}}"), BLINK).until(15)
    assert play.column("outcome") == ["at 1 in 1", "at nan in 2"]
    assert [(m.name, str(m.value)) for m in play.events("marker")] == [
        ("m 1", "1"),
        ("m nan", "nan"),
    ]


@pytest.mark.parametrize(
    ("condition", "ticks"),
    [
        ("when: timeout, after: 0.012 * eye.x", [0, 12, 31]),  # It waits for the signal.
        ("when: expression, test: true, for: 0.011 * eye.x", [0, 12, 31]),
        ("when: timeout, after: wait", [0, 12, 24, 36]),  # It keeps its last length.
    ],
)
def test_a_timer_that_reads_a_lost_signal(condition, ticks):
    body = f"""
        variables: {{wait: 0}}
        targets: {{{HAND}}}
        epochs:
          a:
            events: [{{do: set, variable: wait, value: 0.012 * eye.x}}]
            conditions: [{{{condition}, goto: a}}]
    """
    play = Play(body, {0: hand(1), 10: hand(None), 31: hand(1)}).until(40)
    assert [tick for tick, _ in play.entries] == ticks
    assert warnings_of(play)[0] == (12, "lost-signal")


@pytest.mark.parametrize("radius", ["1 / (eye.x - 1)", "eye.x * nan", "-eye.x"])
def test_an_error_with_valid_inputs_is_still_one(radius):
    play = Play(watching(f"shape: circle, radius: {radius}"), {0: hand(None), 5: hand(1)})
    assert play.until(4).engine.ending is None
    assert "targets.probe.radius, at 0.005 s" in play.until(9).engine.ending.problem.message


def test_the_operator_is_refused_an_event_that_has_no_value():
    order = Command("event", values={"do": "pulse", "line": "out", "duration": "eye.x"})
    body = every_12_ticks("{do: pulse, line: out, duration: 0}", f"targets: {{{HAND}}}")
    play = Play(body, BLINK | {15: order}, top_levels={"out": 1}).until(30)
    assert "a signal is lost" in play.events("operator")[-1].value
    assert driven(play) == []


def test_under_the_first_rules_a_loss_is_what_it_was():
    play = Play(watching("shape: circle, radius: 1 + eye.x"), BLINK, rules=1).until(30)
    assert "must be a finite number" in play.engine.ending.problem.message
    play = Play(watching("shape: circle, radius: 'max(1, eye.x)'"), BLINK, rules=1).until(15)
    assert drawn(play) == ["probe"]


def test_a_decoder_keeps_its_gain_through_a_dropout_and_passes_over_a_blank_file():
    write("t.csv", "file,n\n,1\n")
    scene = "trials: {table: t.csv}\ntargets: {eye: {input: gaze}, cursor: {shape: circle, input: hand}}"
    events = ["{do: start_trial}", do("load_filter", "file: '{file}'")]
    events += [do("switch_filter", "filter: '{file}'"), do("save_filter", "file: '{file}'")]
    task = staged(
        "type: kalman, train_on: cursor, gain: 2 * eye.x", (", ".join(events), 0.4), scene=scene
    )
    script = write_script((0, "gaze.x", 1), (0.12, "gaze.x", "nan"), (0.3, "gaze.x", 2))
    run = run_virtual(task, "--rig", CORTEX, "--script", script)
    assert of_kind(run, "warning", "name") == [("blank-cell",)] * 3 + [("lost-signal",)]
    assert [row["detail"] for row in run.filters] == ["gain=2", "gain=4"]
    assert tg("replay", "run", "--verify") == 0


@pytest.mark.parametrize("first", ["j", "1"])
def test_a_press_matches_nothing_in_a_row_with_no_key(first):
    write("t.csv", f"n,answer\n1,{first}\n2,\n")
    body = """
        trials: {table: t.csv}
        epochs:
          a:
            events: [{do: start_trial}]
            conditions: [{when: key, key: "{answer}", goto: a}, {when: timeout, after: 0.02, goto: a}]
    """
    assert problems_of(body) == []
    play = Play(body, {5: press(first), 10: press(first)}).until(40)
    assert play.entries == [(0, "a"), (5, "a"), (25, "a"), (25, "end")]


def test_a_blank_is_pointed_out_and_spares_what_worked_with_it():
    write("t.csv", "n,size,juice,tint\n1,2,0.001,red\n2,,,\n")
    rest = """trials: {table: t.csv}
        targets:
          dot: {shape: circle, radius: size}
          label: {shape: text, text: "[{size}]", x: 3 if size > 1 else -3}
          cue: {shape: circle, color: "{tint}", visible: n == 1}"""
    body = every_12_ticks("{do: start_trial}, {do: pulse, line: out, duration: juice}", rest)
    found = [problem for problem in problems_of(body) if problem.code == "blank-cell"]
    assert [(p.severity, p.address[-1], "row 2" in p.message) for p in found] == [
        ("warning", key, True) for key in ("radius", "color", "duration")
    ]
    play = Play(body).until(13)
    [label] = play.engine.scene().items
    assert (label.position, label.figures[0].text) == ((-3, 0), "[]")
    assert (play.position("dot"), play.position("cue")) == (None, (0, 0))
    assert (driven(play), warnings_of(play)) == ([(0, None, 0.001)], [(12, "blank-cell")])


@pytest.mark.parametrize(
    ("gate", "severity"), [("", "error"), ("{when: expression, test: n > 1, goto: a},", "warning")]
)
def test_a_blank_duration_is_refused_unless_its_row_may_pass_it_by(gate, severity):
    write("t.csv", "n,wait\n" + "".join(f"1,{n}\n" for n in range(1, 12_000)) + "2,\n")
    body = f"""
        trials: {{table: t.csv}}
        epochs:
          a: {{events: [{{do: start_trial}}], conditions: [{gate} {{when: timeout, after: 1, goto: b}}]}}
          b: {{conditions: [{{when: timeout, after: "uniform(wait, 2 * wait)", goto: a}}]}}
    """
    [problem] = check(Path("task.yaml"), text=task_text(body)).problems
    assert (problem.severity, problem.code) == (severity, "blank-cell")
    assert "'wait' is blank, as in row 12000" in problem.message


def test_rehearsal_drops_every_position_input(capsys):
    task = write_task("""
        targets: {eye: {input: gaze}, cursor: {input: hand}, probe: {shape: circle, radius: 1 + eye.y ** 2}}
        epochs:
          a:
            events: [{do: start_trial}, {do: pulse, line: out, duration: 0.1 + abs(cursor.x) / 100}]
            conditions: [{when: timeout, after: 0.5, goto: b}]
          b:
            events: [{do: set, variable: v, value: 1 / (eye.valid + 0)}]
            conditions: [{when: expression, test: trial > 5, goto: end}, {when: timeout, after: 0.5, goto: a}]
        variables: {v: 0}
    """)
    assert tg("rehearse", task, "--json") == 1
    found = json.loads(capsys.readouterr().out)
    assert list(found["dropouts"]) == ["gaze", "hand"]
    [error] = found["errors"]
    assert ("division by zero" in error["message"], error["reproduced"]) == (True, True)
    [warning] = [problem for problem in found["problems"] if problem["code"] == "lost-signal"]
    assert "'hand'" in warning["message"]
    assert warning["path"] == ["epochs", "a", "events", 1, "duration"]


def test_a_variable_that_is_set_from_itself_and_a_lost_signal_keeps_its_value():
    events = '{do: set, variable: s, value: "min(0.3, s * abs(eye.x))"}, {do: pulse, line: out, duration: s}'
    play = Play(
        every_12_ticks(events, f"variables: {{s: 0.002}}\n        targets: {{{HAND}}}"), BLINK
    )
    assert [seconds for _, _, seconds in driven(play.until(30))] == [0.002] * 3
    assert [row.name for row in play.events("warning")] == ["lost-signal"]


def test_a_blank_spoils_no_total_and_ends_no_run_through_one():
    write("rows.csv", "n,other\n2,a\n,b\n3,c\n")
    task = write_task("""
        variables: {total: 0, last: 1}
        trials: {table: rows.csv}
        targets: {dot: {shape: circle}}
        epochs:
          a:
            events:
              - {do: start_trial}
              - {do: set, variable: total, value: total + n}
              - {do: set, variable: last, value: 0 * last + (n > 0)}
              - {do: move, target: dot, x: 1 / last}
            conditions: [{when: timeout, after: 0.01, goto: a}]
    """)
    assert run_virtual(task).trials["total"] == [2, 2, 5]
