"""Training and the operator's commands, in real processes."""

import os
import signal
from pathlib import Path

import pytest

from decoders import load
from runner._system.terminal import parse_command
from tests.helpers.live import is_alive, needs_linux, wait_for
from tests.helpers.support import TASKS, of_kind, run_virtual, slow, write_task
from tg._check.checker import check

pytestmark = needs_linux
CORTEX = TASKS / "rigs/simulated-cortex.yaml"
TASK = """
    variables: {g: 1}
    targets:
      goal: {shape: circle, x: 10 * cos(2 * time), y: 10 * sin(3 * time)}
      cursor: {shape: circle, input: hand}
    decoders: {brain: {type: kalman, bin: 0.02, train_on: cursor, gain: g}}
    epochs: {a: {conditions: [{when: key, key: q, goto: end}]}}
"""


def wait_for_filter(run, action, count=1):
    run.wait_until(
        lambda: run.run.filters["action"].count(action) >= count, f"a filter to be {action}"
    )


def wait_seconds(run, seconds):
    """Of task time."""
    goal = run.run.spikes["time"][-1] + seconds
    run.wait_until(lambda: run.run.spikes["time"][-1] > goal)


def collecting(start):
    run = start("run", write_task(TASK), "--rig", CORTEX, "--headless", "--seed", 1)
    run.wait_until(lambda: len(run.run.spikes) > 0)
    run.type("collect brain")
    run.wait_for_event("operator", "collect")
    wait_seconds(run, 1.5)
    return run


@pytest.mark.slow
def test_the_operator_builds_switches_saves_and_loads_filters_without_stopping_the_run(start):
    run = collecting(start)
    run.type("pause")
    run.wait_for_event("operator", "pause")
    for command in ("resume", "train brain name=small units=1,2,3,4,5,6 use=false", "train brain"):
        run.type(command)
    wait_for_filter(run, "switched")
    for command in (
        "follow cursor input=brain",
        "switch_filter brain small",
        "set g=2",
        "save_filter brain 'my filter.npz'",
    ):
        run.type(command)
    wait_for_filter(run, "saved")
    run.type("load_filter brain 'my filter.npz' name=again")
    wait_for_filter(run, "switched", 3)
    slips = [
        "switch_filter brain nope",
        "train brian",
        "adjust brain gain=oops",
        "adjust brain assist=0.5",
        "follow cursor input=x",
        "set g=a",
    ]
    for command in (*slips, "dance", "load_filter brain gone.npz", "train brain blocks=9"):
        run.type(command)
    wait_for_filter(run, "failed", 2)
    run.type("filters")
    run.wait_until(lambda: "* brain filter again: loaded (6 units" in run.output)
    run.type("stop")
    assert run.finish() == 0
    assert run.output.count("Refused:") == len(slips) + 1
    assert [row["filter"] for row in run.run.filters if row["action"] == "switched"] == [
        "1",
        "small",
        "again",
    ]
    assert run.run.blocks["action"] == ["start", "stop", "start", "stop"]
    assert all(
        load(Path("run", row["file"])).units
        for row in run.run.filters
        if row["action"] == "switched"
    )
    assert of_kind(run.run, "error", "value") == []


@pytest.mark.slow
def test_a_live_run_saves_the_very_spikes_of_a_virtual_one(start):
    flags = write_task(TASK), "--rig", CORTEX, "--seed", 1, "--duration", 2
    assert start("run", *flags, "--headless").finish() == 0
    virtual = run_virtual(*flags, out="virtual")
    assert Path("run/spikes.tsv").read_bytes() == (virtual.path / "spikes.tsv").read_bytes()
    assert len(virtual.spikes) > 3000


@pytest.mark.parametrize("ending", ["worker killed", slow("run stopped")])
def test_training_that_is_cut_off_harms_nothing(start, ending):
    run = collecting(start)

    def children():
        tasks = Path(f"/proc/{run.popen.pid}/task").glob("*/children")
        return {int(pid) for file in tasks for pid in file.read_text().split()}

    before = children()
    run.type("train brain")
    [worker] = wait_for(lambda: children() - before, "the worker")
    # Stopped before it has become Python, it would hold up its parent's call.
    wait_for(lambda: b"spawn_main" in Path(f"/proc/{worker}/cmdline").read_bytes())
    os.kill(worker, signal.SIGKILL if ending == "worker killed" else signal.SIGSTOP)
    if ending == "worker killed":
        wait_for_filter(run, "failed")
    run.type("stop")
    assert run.finish() == 0
    assert run.run.filters["action"][-1] == ("failed" if ending == "worker killed" else "abandoned")
    assert not is_alive(worker)


@pytest.mark.slow
def test_the_cortexs_window_opens_beside_the_subjects_and_the_run_outlives_it(start, new_screen):
    screen = new_screen("1800x700")
    env = screen.env | {"QT_QPA_PLATFORM": "xcb"}
    run = start("run", write_task(TASK), "--rig", TASKS / "rigs/mouse-cortex.yaml", env=env)
    run.wait_until(
        lambda: (screen.pixels()[70:200, 20:360] == (48, 140, 198)).all(axis=2).sum() > 2000,
        "the rates",
    )
    os.kill(run.pids["source window"], signal.SIGKILL)
    wait_seconds(run, 0.3)
    screen.do("mousemove", 900, 350, "key", "q")
    assert run.finish() == 0
    assert run.run.info["ended"] == "completed"


def test_typed_commands_are_events():
    loaded = check(write_task(TASK)).task
    assert parse_command(
        r'train brain blocks=1,b "units={min_rate: 5}" runs=C:\old use=false', loaded
    ).values == {
        "do": "train",
        "decoder": "brain",
        "blocks": ["1", "b"],
        "units": {"min_rate": 5},
        "runs": [r"C:\old"],
        "use": False,
    }
    with pytest.raises(ValueError, match="the commands are"):
        parse_command("dance brain", loaded)
