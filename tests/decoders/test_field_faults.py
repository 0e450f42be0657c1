"""Those hazards of docs/faults.md that no other file's tests show."""

import gc
import json
import sys
from pathlib import Path

import pytest

from runner._tick.ticker import Ticker
from tests.helpers.media import write_image
from tests.helpers.neural import FOLLOW, KALMAN, cortex, do
from tests.helpers.support import TASKS, of_kind, run_virtual, tg, write, write_task
from tg._engine.engine import Engine

TRIALS = f"""
    variables: {{hits: 0}}
    trials: {{factors: {{side: [-1, 1]}}, repeats: forever, order: shuffled}}
    targets:
      goal: {{shape: circle, x: 10 * cos(1.3 * time), y: 10 * sin(2 * time) * side}}
      cursor: {{shape: circle, input: hand}}
    decoders: {{brain: {{{KALMAN}}}}}
    epochs:
      a:
        events: [{do("collect")}]
        conditions: [{{when: timeout, after: 4, goto: b}}]
      b:
        events: [{do("stop_collecting")}, {do("train")}]
        conditions: [{{when: trained, decoder: brain, goto: c}}]
      c:
        events:
          - {FOLLOW}
          - {{do: end_trial, outcome: hit}}
          - {{do: start_trial}}
          - {{do: set, variable: hits, value: hits + 1}}
          - {{do: pulse, line: reward, duration: 0.01}}
        conditions: [{{when: timeout, after: 0.025, goto: c}}]
"""


def test_memory_and_the_work_of_a_tick_stay_flat_over_a_thousand_trials(monkeypatch):
    step, blocks, calls = Ticker.step, [], []

    def count(frame, event, argument):
        calls[-1] += 1

    def watched(ticker, *arguments):
        if ticker.tick in (8000, 33_000):
            calls.append(0)
            sys.setprofile(count)
        elif ticker.tick in (9000, 34_000):  # After the profiler, which keeps a block a function.
            sys.setprofile(None)
            gc.collect()
            # Python's cache of attributes holds on to a few thousand names.
            (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
            blocks.append(sys.getallocatedblocks())
        step(ticker, *arguments)

    monkeypatch.setattr(Ticker, "step", watched)
    flags = "--rig", cortex("units: 16"), "--seed", 1, "--duration", 34.1
    assert len(run_virtual(write_task(TRIALS), *flags).trials) > 1200
    assert blocks[1] - blocks[0] < 500  # One object kept for each trial would be 1,000.
    assert calls[1] == pytest.approx(calls[0], rel=0.1)


def test_the_folder_is_open_before_the_first_tick_whatever_the_subjects_id(monkeypatch):
    step, seen = Engine.step, []

    def first_step(engine, *arguments):
        monkeypatch.setattr(Engine, "step", step)
        [folder] = Path("runs").iterdir()
        seen.append(json.loads((folder / "run.json").read_bytes())["subject"])
        seen.append((folder / "trials.tsv").read_text().split()[0])
        step(engine, *arguments)

    monkeypatch.setattr(Engine, "step", first_step)
    flags = "--virtual", "--subject", "M 1: ", "--duration", 0.01
    assert tg("run", TASKS / "center-out.yaml", *flags) == 0
    assert seen == ["M 1:", "trial"]


@pytest.mark.parametrize("slash", ["/", "\\"])
def test_a_moved_task_finds_its_media_from_any_working_directory(slash, monkeypatch, capsys):
    body = f"""
        targets:
          one: {{shape: image, file: 'faces{slash}ann.png'}}
          two: {{shape: image, file: 'faces{slash}bob.png'}}
        epochs: {{a: {{conditions: [{{when: timeout, after: 0.01, goto: end}}]}}}}
    """
    write_task(body, "study/task.yaml")
    Path("study/faces").mkdir()
    task = Path("study").rename("moved").absolute() / "task.yaml"
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert tg("run", task, "--virtual", "--out", "run") == 1
    assert (capsys.readouterr().err.count("[missing-media]"), Path("run").exists()) == (2, False)
    for name in ("ann", "bob"):
        write_image(task.parent / f"faces/{name}.png", "red")
    assert run_virtual("../moved/task.yaml").info["ended"] == "completed"


@pytest.mark.parametrize("refresh", [30, 60, 144])
def test_durations_do_not_depend_on_the_refresh_rate(refresh):
    task = write_task("""
        epochs:
          a: {conditions: [{when: timeout, after: 0.105, goto: b}]}
          b: {conditions: [{when: timeout, after: 0.25, from: flip, goto: end}]}
    """)
    rig = write("rig.yaml", f"format: 1\ndisplay: {{refresh: {refresh}}}")
    _, (second,), (end,) = of_kind(run_virtual(task, "--rig", rig), "enter", "time")
    assert second == 0.105
    assert 0 <= end - second - 0.25 <= 2 / refresh


def test_an_error_in_a_plug_in_is_logged_and_shown(monkeypatch, capsys):
    def fail(stream, tick):
        raise KeyError("a slip")

    monkeypatch.setattr("devices._simulators.cortex.CortexStream.read", fail)
    run = run_virtual(write_task(TRIALS), "--rig", cortex("units: 16"), status=1)
    [(logged,)] = of_kind(run, "error", "value")
    for told in (logged, capsys.readouterr().err):
        assert ("rig.yaml:" in told, "a slip" in told) == (True, True)
