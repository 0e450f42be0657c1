"""Real runs verify exactly, and one altered cell is found."""

import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from runner._offline.replay.playback.recorded_rows import SignalCursor
from tests.helpers.altering import alter, verify
from tests.helpers.live import needs_linux
from tests.helpers.neural import CORTEX, FOLLOW, KALMAN, do, staged
from tests.helpers.support import (
    ROOT,
    TASKS,
    run_made_once,
    run_virtual,
    slow,
    write,
    write_script,
    write_task,
)
from tg import RequestError, read_run

REACHES = (0, "hand.x", 0), (0.5, "hand.x", 10), (1.2, "hand.x", 0), (2, "lever", 1)
TASK = """
    variables: {hold: {value: 0.1, min: 0, max: 2}, word: hi, n: 0}
    trials: {factors: {side: [1, 1]}, repeats: forever, order: shuffled}
    targets:
      goal: {shape: circle, radius: 4, x: 10 * side}
      spare: {shape: circle, y: "uniform(-5, 5) + n"}
      cursor: {shape: circle, input: hand, transforms: [{type: lowpass, cutoff: 20}]}
    epochs:
      a:
        events: [{do: start_trial}]
        conditions:
          - {when: inside, target: cursor, region: goal, for: hold, goto: hit}
          - {when: expression, test: late_ms > 150, goto: miss}
          - {when: digital, input: lever, is: rising, goto: miss}
          - {when: timeout, after: "uniform(0.7, 0.9)", from: flip, goto: miss}
      hit:
        events: [{do: pulse, line: reward, duration: 0.05}, {do: set, variable: n, value: n + 1}, {do: end_trial, outcome: hit}]
        conditions: [{when: timeout, after: 0.3, goto: a}]
      miss:
        events: [{do: end_trial, outcome: miss}]
        conditions: [{when: timeout, after: 0.1, from: flip, goto: a}]
"""


@run_made_once
def scripted():
    run_virtual(write_task(TASK), "--script", write_script(*REACHES), "--duration", 4, "--seed", 1)


def test_it_needs_only_the_run_folder(capsys):
    rows = write("rows.csv", "side\n1\n-1\n").absolute()
    task = write_task(TASK.replace("factors: {side: [1, 1]}", f"table: '{rows}'"))
    run_virtual(task, "--script", write_script(*REACHES), "--duration", 4, "--set", "hold=0.2")
    shutil.move("run", "moved")
    for name in ("rows.csv", "task.yaml", "script.tsv"):
        os.remove(name)
    assert verify("moved") == 0
    assert f"the same {len(read_run('moved').events)} events" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("table", "where", "column", "value"),
    [
        ("kinematics.tsv", "0.500\thand", "x", 9.999),
        ("kinematics.tsv", "0.500\thand", None, None),
        ("kinematics.tsv", "\tcursor\t1.", "y", 1),
        ("events.tsv", "input\tlever", "value", 0),
        ("events.tsv", "input\tlever", "time", 2.001),
        ("events.tsv", "enter\thit", "name", "miss"),
        ("events.tsv", "enter\thit", "time", 0.1),
        ("events.tsv", "enter\thit", "time", 3.9),
        ("events.tsv", "enter\thit", "kind", "warning"),
        ("events.tsv", "variable\tn", "value", 7),
        ("events.tsv", "duration\t", "value", 0.8),
        ("events.tsv", "condition\t", None, None),
        ("events.tsv", "output\treward\t1", "value", 0),
        ("events.tsv", "output\treward\t0", "time", 0.9),
        ("events.tsv", "operator\tstop", None, None),
        ("trials.tsv", "\thit\t", "outcome", "miss"),
        ("trials.tsv", "\thit\t", None, None),
        ("commands.tsv", "stop", None, None),
    ],
)
def test_one_altered_cell_or_lost_row_is_found(scripted, table, where, column, value, capsys):
    alter(table, where, column, value)
    assert verify() == 1
    assert capsys.readouterr().err.strip().endswith("[differs]")


def test_the_first_difference_is_named_with_its_place(scripted, capsys):
    line = alter("events.tsv", "variable\tn", "value", 7)
    alter("trials.tsv", "\tmiss\t", "outcome", "hit")
    assert verify() == 1
    said = capsys.readouterr().err
    assert f"events.tsv:{line}:1: error: at 0.6" in said
    assert "the run has '1 hit variable n 7', but the replay gives '1 hit variable n 1'" in said


def test_an_error_in_the_task_is_replayed_too():
    task = write_task(TASK.replace("value: n + 1", "value: 1 / n"))
    run_virtual(task, "--script", write_script(*REACHES), status=1)
    assert verify() == 0


@pytest.mark.parametrize("folder", ["run-1", "run-1-decoding"])
def test_runs_of_the_first_format_verify(folder):
    assert verify(ROOT / "tests/formats" / folder) == 0


@pytest.mark.parametrize(
    ("task", "rig", "flags"),
    [
        ("meter", "tuned-units", ["--duration", 5]),
        slow(
            "discrete-choice",
            "simulated-cortex",
            ["--set", "labelled_trials=8", "--set", "decoded_trials=2"],
        ),
        slow(
            "reach-and-grasp",
            "reach-and-grasp",
            ["--set", "repeats=1", "--set", "rest_windows=1", "--set", "reaches=1"],
        ),
    ],
)
def test_each_kind_of_decoder_verifies(task, rig, flags):
    run_virtual(TASKS / f"{task}.yaml", "--rig", TASKS / f"rigs/{rig}.yaml", "--seed", 1, *flags)
    assert verify() == 0


@pytest.mark.slow
def test_an_altered_spike_is_found():
    task = staged(KALMAN, (do("collect"), 4), (do("train"), 0.1), (FOLLOW, 1))
    run_virtual(task, "--rig", CORTEX, "--seed", 1)
    assert verify() == 0
    late = next(row for row in read_run("run").spikes if row["time"] > 4.5)
    alter("spikes.tsv", f"{late['time']:.6f}\t{late['channel']}\t", None, None)
    assert verify() == 1


def test_features_are_worked_out_again_from_the_samples(capsys):
    flags = "--set", "rest=2", "--set", "training_trials=4", "--set", "brain_trials=1", "--seed", 1
    run_virtual(TASKS / "ecog-center-out.yaml", "--rig", TASKS / "rigs/simulated-ecog.yaml", *flags)
    assert verify() == 0
    samples = np.memmap("run/signals/1-ecog.bin", "<f4", "r+")
    samples[50_000] += 100
    samples.flush()
    assert verify() == 1
    assert "are not those of the samples" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["no run.json", "a path outside", "text for a number"])
def test_a_damaged_folder_gets_a_message(scripted, damage, capsys):
    if damage == "no run.json":
        os.remove("run/run.json")
    elif damage == "a path outside":
        text = Path("run/run.json").read_text()
        Path("run/run.json").write_text(text.replace("task/task.yaml", "../task.yaml"))
    else:
        alter("kinematics.tsv", "0.500\thand", "x", "ten")
    assert verify() == 1
    assert ": error: " in capsys.readouterr().err


@pytest.mark.slow
@needs_linux
def test_a_live_run_with_a_mouse_edits_a_pause_a_stall_and_training_verifies(start, new_screen):
    screen = new_screen()
    rig = "format: 1\ndisplay: {fullscreen: true}\ninputs: {hand: {device: mouse}, lever: {device: key, key: a}}\noutputs: {reward: {device: log}}\nneural: {source: cortex, units: 24}"
    task = write_task(TASK + "    decoders: {brain: {type: kalman, train_on: cursor}}\n")
    run = start("run", task, "--rig", write("rig.yaml", rig), "--wait", env=screen.env)
    client = run.client()
    client.set({"word": "007", "hold": 0.05})
    client.call("start")
    client.call("do", event={"do": "collect", "decoder": "brain"})
    turn = 0
    while client.get("time") < 4 or not client.get("n"):
        screen.do("mousemove", 500 + 250 * (turn // 3 % 2), 375 + 7 * (turn % 9))
        time.sleep(0.05)
        turn += 1
    screen.do("key", "a")
    client.call("do", event={"do": "train", "decoder": "brain"})
    client.call("set", values={"hold": 0.2, "spare": [1, 2]})
    with pytest.raises(RequestError):
        client.call("set", values={"cursor.x": 1})
    client.call("reward", line="reward", duration=5)
    client.call("pause")
    client.call("note", text="=a\ttab")
    client.call("resume")
    os.kill(run.pids["loop"], signal.SIGSTOP)
    time.sleep(0.3)
    os.kill(run.pids["loop"], signal.SIGCONT)
    run.wait_until(lambda: "switched" in run.run.filters["action"])
    client.call("do", event={"do": "follow", "target": "cursor", "input": "brain"})
    until = client.get("time") + 1
    run.wait_until(lambda: client.get("time") > until)
    client.call("stop")
    assert run.finish() == 0
    assert max(run.run.lateness["late_ms"]) > 150
    assert verify() == 0
    shutil.copytree("run", "copy")
    alter("commands.tsv", "spare", "values", '"{""hold"": 0.2, ""spare"": [1, 3]}"')
    assert verify() == 1
    alter("events.tsv", "output\treward\t1", "value", 2, "copy")
    assert verify("copy") == 1


@needs_linux
def test_a_killed_run_verifies_as_far_as_it_goes(start, capsys):
    run = start("run", write_task(TASK), "--script", write_script(*REACHES), "--headless")
    run.wait_for_event("enter", "miss", 2)
    run.kill_all()
    assert verify() == 0
    assert "was cut off" in capsys.readouterr().out


@pytest.mark.slow
@needs_linux
def test_a_run_that_inherits_a_filter_and_has_a_client_s_input_verifies(start):
    rig = CORTEX.read_text().replace(
        "inputs:", "inputs:\n  other: {device: client, stale_after: 0.1}"
    )
    task = staged(KALMAN, (do("collect"), 3), (do("train") + "," + FOLLOW, 600))
    run = start("run", task, "--rig", write("rig.yaml", rig), "--headless", "--port", 0)
    client = run.client()
    run.wait_until(lambda: "switched" in run.run.filters["action"])
    client.call("set", values={"other": [1, 2]})
    client.call("pause")
    client.call("change")
    client.call("start")
    run.wait_until(lambda: client.get("time") > 0.5)
    client.call("stop")
    assert run.finish() == 0
    assert read_run("run_2").filters["action"][:2] == ["loaded", "switched"]
    assert (verify(), verify("run_2")) == (0, 0)


@pytest.mark.parametrize("piece", [1, 100, 10**6])
def test_samples_are_replayed_as_saved_however_their_file_is_read(piece, monkeypatch):
    monkeypatch.setattr("tg._runfolder.reader._PIECE_VALUES", piece)
    signal = read_run(ROOT / "tests/formats/run-1-features").signals["ecog"]
    signal.data = signal.data[:-3]  # As if it had been cut off.
    chunks = [samples.data for _, samples in SignalCursor("ecog", signal, 1000).through(10**9)]
    assert [row for chunk in chunks for row in chunk.tolist()] == signal.data.tolist()
