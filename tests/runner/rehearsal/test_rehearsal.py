"""Tasks unlike the shipped ones, sound and with planted faults."""

import json
import shlex
from pathlib import Path

import pytest

from runner._rehearsal import rehearse as rehearsing
from runner._setup.plan import RunOptions
from tests.helpers.support import TASKS, slow, sweep, tg, write, write_task
from tg import read_run

pytestmark = pytest.mark.usefixtures("small_allowance")
CURSOR = "cursor: {shape: circle, radius: 0.3, input: hand}"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(rehearsing, "_FOR_EXPLORING", 300_000)


def rehearse(body, *flags, status=0, capsys):
    capsys.readouterr()
    assert tg("rehearse", write_task(body), "--json", *flags) == status
    return json.loads(capsys.readouterr().out)


def chain(*conditions, scene=f"targets: {{{CURSOR}}}", limit=2):
    """Each condition leads on, and a timeout leads back to the start."""
    lines = [scene, "start: e0", "epochs:"]
    for number, condition in enumerate(conditions):
        events, condition = condition if isinstance(condition, tuple) else ("", condition)
        ways = f"{{{condition}, goto: e{number + 1}}}, {{when: timeout, after: {limit}, goto: e0}}"
        lines.append(f"  e{number}: {{events: [{events}], conditions: [{ways}]}}")
    last = f"  e{len(conditions)}: {{conditions: [{{when: timeout, after: 0, goto: end}}]}}"
    return "\n".join([*lines, last])


def expression(text, more=""):
    return f'when: expression, test: "{text}"{more}'


def reach(region, more=", for: 0.3"):
    return f"when: inside, target: cursor, region: {region}{more}"


def cursor_with(transforms, goal="x: 8, y: -5"):
    return f"targets:\n  goal: {{shape: circle, radius: 0.6, {goal}}}\n  cursor: {{shape: circle, radius: 0.3, input: hand, transforms: [{transforms}]}}"


SOUND = {
    "rotated and smoothed": chain(
        reach("goal"),
        scene=cursor_with(
            "{type: rotate, angle: 130}, {type: scale, x: -2}, {type: lowpass, cutoff: 3}, {type: delay, duration: 0.2}"
        ),
    ),
    "a joystick with a dead zone": chain(
        reach("goal"),
        scene=cursor_with(
            "{type: expression, x: x if abs(x) > 0.5 else 0, y: y if abs(y) > 0.5 else 0}, {type: rotate, angle: 90}, {type: integrate}, {type: shift, x: 3}"
        ),
        limit=4,
    ),
    "a speed": chain(
        reach("goal", ", for: 0.1"), scene=cursor_with("{type: differentiate}", "x: 8")
    ),
    "a bent map": chain(
        reach("goal"), scene=cursor_with("{type: expression, x: x ** 3 / 50, y: y + sin(x)}")
    ),
    "tracking": chain(
        reach("goal", ", for: 3"),
        scene=cursor_with("", "x: 9 * cos(time), y: 6 * sin(2 * time)"),
        limit=5,
    ),
    "an animated goal": chain(
        ("{do: animate, target: goal, path: [[-8, 0]], duration: 3}", reach("goal", ", for: 1.5")),
        scene=cursor_with(""),
    ),
    "rings and bent shapes": chain(
        reach("ring"),
        reach("hook"),
        "when: touching, target: cursor, region: edge",
        scene=f"""targets:
  ring: {{shape: ring, radius: 6, thickness: 0.2}}
  hook: {{shape: polygon, points: [[-5, -5], [5, -5], [5, 5], [4.5, 5], [4.5, -4.5], [-5, -4.5]]}}
  edge: {{shape: rectangle, width: 2, height: 2, x: 21.2}}
  {CURSOR}""",
    ),
    "depth": chain(reach("goal"), scene=cursor_with("", "x: 3, z: -9")),
    "two hands": chain(
        "when: all, for: 0.2, of: [{when: inside, target: l, region: a}, {when: inside, target: r, region: b}]",
        scene="targets: {a: {shape: circle, x: -9}, b: {shape: circle, x: 9}, l: {input: left}, r: {input: right}}",
    ),
    "a cursor by expression": chain(
        reach("goal"),
        scene="targets: {goal: {shape: circle, x: 5, y: 5}, raw: {input: hand}, cursor: {x: -raw.y, y: 2 * raw.x}}",
    ),
    "narrow expressions": chain(
        expression("abs(cursor.x - 7.3) < 0.02 and -4.1 < cursor.y < -4"),
        expression("hypot(cursor.x + 3, cursor.y - 9) < 0.1", ", for: 0.5"),
        expression("epoch_time > 1.5 and cursor.x < -15"),
        expression("not cursor.valid"),
        expression("cursor.valid and cursor.x * cursor.y > 200"),
    ),
    "levers, buttons and keys": chain(
        "when: digital, input: lever, is: falling",
        "when: digital, input: lever, is: rising",
        "when: digital, input: lever, is: rising",
        expression("lever == 5"),
        "when: button, input: hand, button: right, is: released",
        "when: all, of: [{when: key, key: x}, {when: digital, input: pedal, is: high, for: 0.5}, {when: timeout, after: 1}]",
        "when: invalid, input: pedal",
        "when: key, key: any",
    ),
    "a click on a goal": chain(
        "when: all, of: [{when: inside, target: cursor, region: goal}, {when: button, input: hand}]",
        scene=cursor_with(""),
    ),
    "faster than a person": chain(reach("goal", ""), scene=cursor_with(""), limit=0.02),
    "stalls and faults": chain(expression("late_ms > 50"), "when: fault"),
    "missed frames": chain(expression("missed_frames > 0"), expression("missed_frames >= 3")),
    "a touch screen that is left alone": """
        targets: {box: {shape: rectangle, x: 9}, finger: {input: touch}}
        epochs:
          a:
            conditions:
              - {when: inside, target: finger, region: box, goto: end}
              - {when: expression, test: finger.valid, goto: end}
              - {when: timeout, after: 5, goto: omitted}
          omitted: {conditions: [{when: timeout, after: 0, goto: end}]}
    """,
    "a long wait": """
        epochs:
          a: {conditions: [{when: timeout, after: 7200, goto: b}]}
          b: {conditions: [{when: expression, test: time - 100 > 20000, goto: c}]}
          c: {conditions: [{when: timeout, after: 1, from: flip, goto: end}]}
    """,
    "streaks and reaction times": """
        variables: {streak: 0, misses: 0, rt: 0, t0: 0}
        epochs:
          a:
            events: [{do: set, variable: t0, value: time}]
            conditions:
              - {when: expression, test: streak >= 25, goto: bonus}
              - {when: expression, test: misses >= 12, goto: rest}
              - {when: key, key: space, goto: judge}
              - {when: timeout, after: 2, goto: miss}
          judge:
            events: [{do: set, variable: rt, value: time - t0}]
            conditions:
              - {when: expression, test: rt < 0.1, goto: guess}
              - {when: expression, test: rt > 1.5, goto: slow}
              - {when: timeout, after: 0.1, goto: hit}
          hit:
            events: [{do: set, variable: streak, value: streak + 1}, {do: set, variable: misses, value: 0}]
            conditions: [{when: timeout, after: 0.1, goto: a}]
          miss:
            events: [{do: set, variable: streak, value: 0}, {do: set, variable: misses, value: misses + 1}]
            conditions: [{when: timeout, after: 0.1, goto: a}]
          guess: {conditions: [{when: timeout, after: 0.1, goto: miss}]}
          slow: {conditions: [{when: timeout, after: 0.1, goto: miss}]}
          bonus: {conditions: [{when: timeout, after: 1, goto: end}]}
          rest: {conditions: [{when: timeout, after: 1, goto: end}]}
    """,
}


@pytest.mark.parametrize(
    "name",
    sweep(
        SOUND,
        "a bent map",
        "depth",
        "two hands",
        "narrow expressions",
        "a click on a goal",
        "stalls and faults",
        "a long wait",
    ),
)
def test_every_epoch_of_a_sound_task_is_reached(name, capsys):
    found = rehearse(SOUND[name], capsys=capsys)
    assert (found["unvisited_epochs"], found["stuck"], found["errors"]) == ([], [], [])
    assert found["ends"]


@pytest.mark.slow
@pytest.mark.parametrize("task", sorted(TASKS.glob("*.yaml")), ids=lambda task: task.stem)
def test_every_epoch_of_every_shipped_task_is_reached(task):
    found = rehearsing.rehearse(RunOptions(task))
    assert (found.unvisited, found.failures, found.ends) == ([], [], True)


def center_out(old="", new=""):
    text = (TASKS / "center-out.yaml").read_text()
    assert old in text
    return text.replace(old, new).replace("rounds: {value: 5", "rounds: {value: 2")


def test_duration_trials_and_reward_are_those_of_an_able_subject(capsys):
    found = rehearse(center_out(), capsys=capsys)
    assert [(row["condition"], row["outcomes"]) for row in found["trials_per_condition"]] == [
        ({"angle": angle}, {"hit": 2}) for angle in range(0, 360, 45)
    ]
    assert (found["total_reward"], found["outputs"]["reward"]["pulses"]) == (1.6, 16)
    # Two holds and the feedback take 0.9 s; two reactions 0.5 s; two moves of 8.5 cm about 0.6 s.
    assert found["expected_duration"] == pytest.approx(16 * 2.0, rel=0.05)
    assert found == rehearse(center_out(), capsys=capsys)
    assert not Path("rehearsals").exists()


def test_an_able_subject_learns_which_answer_each_row_wants(capsys):
    found = rehearse(
        """
        variables: {said: none}
        trials: {factors: {side: [left, right, none]}, repeats: 4, order: shuffled}
        epochs:
          a:
            events: [{do: start_trial}, {do: set, variable: said, value: "'none'"}]
            conditions:
              - {when: key, key: left, goto: left}
              - {when: key, key: right, goto: right}
              - {when: timeout, after: 1, goto: judge}
          left: {events: [{do: set, variable: said, value: "'left'"}], conditions: [{when: timeout, after: 0, goto: judge}]}
          right: {events: [{do: set, variable: said, value: "'right'"}], conditions: [{when: timeout, after: 0, goto: judge}]}
          judge:
            events: [{do: end_trial, outcome: "{'correct' if said == side else 'incorrect'}"}]
            conditions: [{when: timeout, after: 0.5, goto: a}]
        """,
        capsys=capsys,
    )
    assert [row["outcomes"] for row in found["trials_per_condition"]] == [{"correct": 4}] * 3


@pytest.mark.slow
def test_a_branch_that_can_never_be_taken_is_found(impatient, capsys):
    branch = "      - {when: expression, test: hits > trial, goto: bonus}\n"
    bonus = "  bonus: {conditions: [{when: timeout, after: 1, goto: center}]}\n  miss:\n"
    last = "      - {when: timeout, after: 0.3, goto: center}\n"
    found = rehearse(center_out(last, branch + last).replace("  miss:\n", bonus), capsys=capsys)
    assert found["unvisited_epochs"] == ["bonus"]
    assert [way["address"] for way in found["unreached_conditions"]] == [
        "epochs.hit.conditions[1]",
        "epochs.bonus.conditions[1]",
    ]


def test_a_division_by_zero_on_one_path_comes_with_a_script_that_repeats_it(capsys):
    miss = "      - {do: end_trial, outcome: miss}\n"
    fault = "      - {do: marker, text: x, value: 1 / (hits - 2)}\n"
    found = rehearse(center_out(miss, fault + miss), status=1, capsys=capsys)
    [error] = found["errors"]
    assert error["message"].startswith("division by zero in epochs.miss.events[2].value")
    assert error["reproduced"]
    assert tg(*shlex.split(error["command"])[1:], "--out", "again") == 1
    assert read_run("again").info["reason"] == error["message"]
    assert read_run("again").trials["outcome"].count("hit") == 2


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x: distance * cos", "x: 40 + distance * cos"),
        slow("input: hand}", "input: hand, transforms: [{type: scale, gain: 0.3}]}"),
    ],
)
def test_a_target_out_of_reach_is_found(old, new, impatient, capsys):
    found = rehearse(center_out(old, new), capsys=capsys)
    assert found["unvisited_epochs"] == ["hit"]
    assert "out of reach" in found["unreached_conditions"][0]["reason"]


@pytest.mark.slow
def test_a_place_where_the_task_sticks_is_found_although_a_key_could_quit(impatient, capsys):
    body = center_out("      - {when: timeout, after: time_limit, goto: miss}\n")
    body = body.replace(
        "y: distance * sin", "y: 2 * distance * sin"
    )  # Only up and down are too far.
    [stuck] = rehearse(body, status=1, capsys=capsys)["stuck"]
    assert stuck["epoch"] == "reach"
    assert tg(*shlex.split(stuck["command"])[1:], "--out", "again") == 0
    assert read_run("again").trials[-1]["angle"] in (90, 270)


@pytest.mark.parametrize("after", [0, 1, 1e6])
def test_it_ends_on_a_task_that_does_not(after, capsys):
    body = f"epochs: {{a: {{conditions: [{{when: timeout, after: {after}, goto: a}}]}}}}"
    found = rehearse(body, capsys=capsys)
    assert (found["ends"], found["expected_duration"], found["stuck"]) == (False, None, [])
    assert [problem["code"] for problem in found["problems"]] == ["no-end"]


def test_hardware_is_replaced_by_twins_and_no_filter_is_saved(capsys):
    rig = """
        format: 1
        inputs: {hand: {device: serial, port: /dev/no-such-port}}
        outputs: {reward: {device: serial, port: /dev/no-such-box}}
        neural: {source: plexnet, port: 1}
    """
    body = f"""
        targets: {{{CURSOR}, goal: {{shape: circle, x: 9 * cos(time), y: 9 * sin(2 * time)}}}}
        decoders: {{brain: {{type: kalman, train_on: cursor, units: [1, 2, "200:3"]}}}}
        epochs:
          a: {{events: [{{do: collect, decoder: brain}}], conditions: [{{when: timeout, after: 4, goto: b}}]}}
          b:
            events: [{{do: train, decoder: brain}}]
            conditions: [{{when: trained, decoder: brain, goto: c}}, {{when: training_failed, decoder: brain, goto: d}}]
          c:
            events: [{{do: save_filter, decoder: brain, file: kept.npz}}, {{do: pulse, line: reward, duration: 0.2}}]
            conditions: [{{when: timeout, after: 0.1, goto: end}}]
          d: {{conditions: [{{when: timeout, after: 0, goto: end}}]}}
    """
    found = rehearse(body, "--rig", write("rig.yaml", rig), capsys=capsys)
    assert (found["unvisited_epochs"], found["total_reward"]) == ([], 0.2)
    assert sorted(path.name for path in Path().iterdir()) == ["rig.yaml", "task.yaml"]


def test_a_task_with_errors_is_refused_as_the_checker_would(capsys):
    assert (
        tg("rehearse", write_task("epochs: {a: {conditions: [{when: key, key: q, goto: b}]}}")) == 1
    )
    assert "task.yaml:1:" in capsys.readouterr().err


def test_a_region_out_of_reach_in_one_row_is_named(capsys):
    found = rehearse(
        center_out("y: distance * sin", "y: (1 + (angle == 90)) * distance * sin"), capsys=capsys
    )
    assert [(p["code"], p["message"]) for p in found["problems"]] == [
        ("out-of-reach", "'cursor in goal for hold' cannot be met with angle 90")
    ]


def test_an_able_subject_finds_a_timing_that_is_judged_afterwards(capsys):
    body = """
        variables: {t0: 0}
        trials: {factors: {wanted: [1, 2.5]}, repeats: 4}
        epochs:
          a:
            events: [{do: start_trial}, {do: set, variable: t0, value: time}]
            conditions: [{when: key, key: space, goto: judge}]
          judge:
            events: [{do: end_trial, outcome: "{'hit' if abs(time - t0 - wanted) < 0.1 else 'miss'}"}]
            conditions: [{when: timeout, after: 0.5, goto: a}]
    """
    found = rehearse(body, capsys=capsys)
    assert [row["outcomes"] for row in found["trials_per_condition"]] == [{"hit": 4}] * 2


def test_an_able_subject_errs_enough_to_finish_a_staircase(capsys):
    body = """
        trials: {staircases: {size: {start: 4, steps: [0.1], reversals: 8}}}
        targets: {dot: {shape: circle, x: size}}
        epochs:
          a:
            events: [{do: start_trial}]
            conditions: [{when: key, key: left, goto: hit}, {when: key, key: any, goto: miss}]
          hit: {events: [{do: end_trial, outcome: hit}], conditions: [{when: timeout, after: 1, goto: a}]}
          miss: {events: [{do: end_trial, outcome: miss}], conditions: [{when: timeout, after: 1, goto: a}]}
    """
    assert rehearse(body, capsys=capsys)["ends"]
