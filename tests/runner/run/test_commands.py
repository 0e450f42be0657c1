"""Whole runs in virtual time, through the command line."""

import random
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers.media import write_movie, write_sound
from tests.helpers.support import (
    TASKS,
    importing_from,
    of_kind,
    run_virtual,
    shared,
    tg,
    write,
    write_script,
    write_task,
)
from tg import read_run

WAIT = "epochs: {a: {conditions: [{when: timeout, after: wait, goto: end}]}}"


def test_the_shared_example_gives_the_times_in_its_header():
    script = shared("examples/center-out-script.tsv")
    run = run_virtual(shared("examples/center-out.yaml"), "--script", script)
    assert [(row["outcome"], row["stop"]) for row in run.trials] == [
        ("hit", 1.3),
        ("miss", 4.3),
        ("hit", 5.8),
    ]
    assert of_kind(run, "enter", "time", "name")[-1] == (6.3, "end")
    assert of_kind(run, "output", "time", "value") == [(1.3, 1), (1.4, 0), (5.8, 1), (5.9, 0)]


def test_the_delayed_reach_can_be_hit_left_early_and_aborted():
    task = TASKS / "delayed-reach.yaml"
    flags = ["--seed", 1, "--set", "shortest_delay=1", "--set", "longest_delay=1", "--duration", 7]
    planned = run_virtual(task, "--script", write_script((0, "lever", 1)), *flags, out="peek")
    x, y = next(
        (r["x"], r["y"]) for r in planned.kinematics if r["name"] == "goal" and r["time"] > 0
    )
    reach = [(1.8, "hand.x", x), (1.8, "hand.y", y), (2.5, "hand.x", 0), (2.5, "hand.y", 0)]
    script = write_script(
        (0, "lever", 1), *reach, (4, "hand.x", 5), (4.1, "hand.x", 0), (5.6, "lever", 0)
    )
    trials = run_virtual(task, "--script", script, *flags).trials
    assert trials["outcome"] == ["hit", "early", "aborted"]
    assert trials[0]["reaction_time"] == 0.283  # The flip at 0.517 s began the delay.


def test_the_reaction_time_task_scores_keys_by_its_table():
    task, begin = TASKS / "reaction-time.yaml", [(0.1, "key.space", 1)]
    flags = "--seed", 3, "--duration", 2.1
    row = run_virtual(task, "--script", write_script(*begin), *flags, out="peek").trials[0]
    script = write_script(*begin, (0.35 + row["foreperiod"], f"key.{row['answer']}", 1))
    trial = run_virtual(task, "--script", script, *flags).trials[0]
    assert (trial["outcome"], trial["reaction_time"]) == ("correct", 0.25)


def test_pursuit_is_hit_by_a_hand_that_goes_to_the_goal():
    flags = TASKS / "pursuit.yaml", "--seed", 2, "--set", "goals=2", "--script"
    row = run_virtual(*flags, write_script(), out="peek").trials[0]
    script = write_script((1, "hand.x", row["goal_x"]), (1, "hand.y", row["goal_y"]))
    assert run_virtual(*flags, script).trials["outcome"] == ["hit", "miss"]


def test_each_of_ten_thousand_presses_is_logged_once():
    draws, rows, time = random.Random(0), [], 0.0
    for _ in range(10_000):
        for value in (1, 0):
            time += draws.choice([0.0001, 0.0004, 0.002])
            rows.append((round(time, 4), "key.space", value))
    task = write_task("variables: {wait: 18}\n" + WAIT)
    assert (
        of_kind(run_virtual(task, "--script", write_script(*rows)), "input", "value")
        == [(1,), (0,)] * 10_000
    )


def test_goto_end_lets_a_pulse_finish_and_a_stop_cuts_it():
    task = write_task("""
        epochs:
          a:
            events: [{do: pulse, line: reward, duration: 2}, {do: output, line: light, value: true}]
            conditions: [{when: timeout, after: 1, goto: end}]
    """)
    edges = "time", "name", "value"
    assert of_kind(run_virtual(task), "output", *edges)[2:] == [(1, "light", 0), (2, "reward", 0)]
    stopped = run_virtual(task, "--duration", 0.5, out="stopped")
    assert of_kind(stopped, "output", *edges)[2:] == [(0.5, "reward", 0), (0.5, "light", 0)]


def test_the_rig_sets_the_tick_rate_the_bridge_and_the_refresh():
    rig = write(
        "rig.yaml",
        "format: 1\nrate: 200\ndisplay: {refresh: 10}\ninputs: {eye: {device: mouse, bridge: 0.05}}",
    )
    task = write_task("""
        epochs:
          a: {conditions: [{when: invalid, input: eye, goto: b}]}
          b: {conditions: [{when: timeout, after: 0.012, from: flip, goto: end}]}
    """)
    run = run_virtual(task, "--rig", rig, "--script", write_script((0.101, "eye.x", "nan")))
    assert of_kind(run, "enter", "time") == [(0,), (0.155,), (0.215,)]


def test_media_lengths_come_from_the_files():
    write_sound("s.wav", 0.25)
    write_movie("m.mp4", 10, with_sound=True)
    task = write_task("""
        targets: {m: {shape: movie, file: m.mp4}}
        epochs:
          a: {events: [{do: sound, file: s.wav}], conditions: [{when: sound_done, goto: b}]}
          b: {events: [{do: play, target: m}], conditions: [{when: movie_done, target: m, goto: c}]}
          c: {events: [{do: speak, text: "--help; $(date)"}], conditions: [{when: sound_done, goto: end}]}
    """)
    run = run_virtual(task)
    times = [time for (time,) in of_kind(run, "enter", "time")]
    assert times[:3] == [0, 0.25, 0.65]
    for seconds in run.info["speech_seconds"].values():
        assert times[3] == pytest.approx(0.65 + seconds, abs=0.001)


@pytest.mark.parametrize("kind", ["image", "movie"])
def test_damaged_media_are_reported_before_the_run(kind, capsys):
    write("bad.bin", "not a picture")
    task = write_task(
        f"variables: {{wait: 1}}\ntargets: {{t: {{shape: {kind}, file: bad.bin}}}}\n{WAIT}"
    )
    assert tg("run", task, "--virtual", "--out", "run") == 1
    assert capsys.readouterr().err.startswith(
        f"task.yaml:2:35: error: the {kind} 'bad.bin' cannot be"
    )
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "wiat=1"], "Did you mean 'wait'?"),
        (["--set", "wait=9"], "at most 2"),
        (["--set", "wait=0,5"], "with a point"),
        (["--rig", "nowhere.yaml"], "no such file"),
        (["--rig", TASKS / "rigs/trigger-box.yaml"], "refuses real hardware"),
    ],
)
def test_bad_flags_are_explained_and_start_nothing(flags, words, capsys):
    task = write_task("variables: {wait: {value: 1, max: 2}}\n" + WAIT)
    assert tg("run", task, "--virtual", *flags) == 1
    assert words in capsys.readouterr().err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("row", "start"),
    [
        (("soon", "hand.x", 1), "script.tsv:2:1: error"),
        ((-1, "hand.x", 1), "script.tsv:2:1: error"),
        ((1, "hnad.x", 1), "script.tsv:2:2: error"),
        ((1, "key.spcae", 1), "script.tsv:2:2: error"),
        ((1, "hand.x", ""), "script.tsv:2:3: error"),
    ],
)
def test_a_bad_script_names_its_cell(row, start, capsys):
    assert tg("run", TASKS / "center-out.yaml", "--virtual", "--script", write_script(row)) == 1
    assert capsys.readouterr().err.startswith(start)


@pytest.mark.parametrize(
    "arguments",
    [
        ["rnu"],
        ["run"],
        ["run", "t", "--virtual", "--headless"],
        ["run", "t", "--duration", "0"],
        ["run", "t", "--set", "x"],
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    with pytest.raises(SystemExit) as exited:
        tg(*arguments)
    assert exited.value.code == 2


def test_an_error_in_a_run_exits_with_1_and_leaves_a_readable_folder(capsys):
    task = write_task("""
        epochs:
          a:
            events: [{do: start_trial}, {do: output, line: shock, value: 1}]
            conditions: [{when: expression, test: 1 / (2 - time) < 0, goto: end}]
    """)
    run = run_virtual(task, status=1)
    assert "task.yaml:4:43: error: division by zero" in capsys.readouterr().err
    assert of_kind(run, "output", "time", "value") == [(0, 1), (2, 0)]
    assert (run.info["ended"], run.trials["outcome"]) == ("error", ["unfinished"])


def test_a_virtual_run_that_waits_for_nobody_ends(capsys):
    rig = write("rig.yaml", "format: 1\nrate: 10")
    run_virtual(
        write_task("epochs: {a: {conditions: [{when: key, key: q, goto: end}]}}"),
        "--rig",
        rig,
        status=1,
    )
    assert "stuck in 'a'" in capsys.readouterr().err
    slow = write_task("variables: {wait: 3600}\n" + WAIT)
    assert run_virtual(slow, "--rig", rig, out="slow").info["duration"] == 3600


def test_another_packages_kind_is_the_equal_of_a_built_in(start):
    write("site/lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    write("site/lab-1.dist-info/entry_points.txt", "[tg.events]\ndouble = my_lab:Double\n")
    module = (TASKS.parent / "tests/formats/interface-1/event_plugin.py").read_text("utf-8")
    write("site/my_lab.py", module.replace("2 * world", "2 / world"))
    task = write_task("""
        variables: {n: 4, zero: 0}
        epochs:
          a: {events: [{do: double, variable: n}], conditions: [{when: timeout, after: 0, goto: b}]}
          b: {events: [{do: double, variable: zero}], conditions: [{when: timeout, after: 0, goto: end}]}
    """)
    process = start("run", task, "--headless", env=importing_from("site"))
    assert process.finish() == 1
    assert of_kind(read_run("run"), "variable", "value") == [(0.5,)]
    assert "error: division by zero (my_lab.py, line 16) in epochs.b.events[1]" in process.output


def test_checking_imports_no_window_or_numerical_library():
    code = (
        "import sys; from tg._cli import main; main(['check', sys.argv[1]]);"
        "print({'PySide6', 'pygame', 'numpy'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, TASKS / "center-out.yaml"], capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1] == "set()"
