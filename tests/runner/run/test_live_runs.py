"""Real processes in real time. The trigger box is a pseudo-terminal."""

import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

from runner._ipc.messages import Batch
from runner._recording.table_files import TableFiles
from runner._run.supervisor import Supervisor
from tests.helpers.live import TriggerBox, is_alive, needs_linux, wait_for
from tests.helpers.support import (
    of_kind,
    run_virtual,
    shared,
    slow,
    sweep,
    tg,
    write,
    write_script,
    write_task,
)
from tg import RequestError, read_run

if sys.platform == "linux":
    import resource

pytestmark = needs_linux

MID_PULSE = """
    variables: {zero: 0}
    epochs:
      a:
        events: [{do: start_trial}, {do: pulse, line: reward, duration: 1000}]
        conditions: [{when: key, key: x, goto: b}, {when: key, key: q, goto: end}]
      b:
        events: [{do: set, variable: zero, value: 1 / zero}]
        conditions: [{when: key, key: q, goto: end}]
"""
MANY_TRIALS = """
    variables: {length: 0.02}
    trials: {rows: [{n: 1}], repeats: REPEATS}
    epochs:
      a:
        events: [{do: end_trial, outcome: hit}, {do: start_trial}, {do: pulse, line: reward, duration: length / 2}]
        conditions: [{when: timeout, after: length, goto: a}]
"""


def on_the_box(start, body, *flags):
    return start("run", write_task(body), "--headless", "--rig", "rig.yaml", *flags)


def logged_levels(run):
    return [0] + [value for (value,) in of_kind(run, "output", "value")]


def without_clock(run, *kinds):
    rows = (row for row in run.events if not kinds or row["kind"] in kinds)
    return [{key: value for key, value in row.items() if key != "clock"} for row in rows]


def test_the_shared_example_gives_the_same_events_in_real_and_virtual_time(start):
    arguments = (
        shared("examples/center-out.yaml"),
        "--script",
        shared("examples/center-out-script.tsv"),
    )
    assert start("run", *arguments, "--headless").finish() == 0
    real, virtual = read_run("run"), run_virtual(*arguments, out="virtual")
    # An edge is written when the device has it, so on a stalled machine its row can come later.
    others = {row["kind"] for row in virtual.events} - {"output"}
    assert without_clock(real, *others) == without_clock(virtual, *others)
    assert of_kind(real, "output", "time", "value") == of_kind(virtual, "output", "time", "value")
    assert len(real.events) == len(virtual.events)
    assert all(row["clock"] >= row["time"] - 1e-6 for row in real.events)


@pytest.mark.parametrize(
    ("process", "how", "status", "ended"),
    [
        ("", "stop", 0, "stopped"),
        slow("supervisor", "SIGTERM", 0, "stopped"),
        ("all", "SIGINT", 0, "stopped"),
        slow("all", "SIGQUIT", 0, "stopped"),
        slow("loop", "SIGTERM", 0, "stopped"),
        ("loop", "SIGKILL", 1, "error"),
        slow("loop", "SIGSTOP", 1, "error"),
        ("supervisor", "SIGKILL", -9, "error"),
    ],
)
def test_a_run_that_is_ended_mid_pulse_leaves_the_line_safe(
    start, box, process, how, status, ended
):
    run = on_the_box(start, MID_PULSE)
    run.wait_for_event("output", "reward")
    pids = run.pids
    if not process:
        run.type(how)
    else:
        os.kill(pids.get(process, -pids["supervisor"]), getattr(signal, how))
    assert run.finish() == status
    wait_for(lambda: not any(map(is_alive, pids.values())), "every process to end")
    assert box.levels == logged_levels(run.run) == [0, 1, 0]
    assert (run.run.info["ended"], run.run.trials["outcome"]) == (ended, ["unfinished"])
    assert ended == "stopped" or f"[{process}-" in run.output


@pytest.mark.parametrize(
    ("flags", "status"), [slow(["--duration", 1], 0), (["--script", "script.tsv"], 1)]
)
def test_the_timer_and_an_error_leave_the_line_safe(start, box, flags, status):
    write_script((1, "key.x", 1))
    run = on_the_box(start, MID_PULSE, *flags)
    assert run.finish() == status
    assert box.levels == logged_levels(run.run)
    assert box.levels[-1] == 0


def test_pause_makes_the_line_safe_and_the_run_goes_on_after_it(start, box):
    run = on_the_box(
        start,
        MID_PULSE.replace("pulse, line: reward, duration: 1000", "output, line: reward, value: 1"),
    )
    for count, command in enumerate(("pause", "resume", "stop"), 1):
        run.wait_for_event("output", "reward", count)
        run.type(command)
    assert run.finish() == 0
    assert box.levels == logged_levels(run.run) == [0, 1, 0, 1, 0]
    assert "PAUSED" in run.output


def test_a_line_is_cut_off_at_its_longest_time_high(start, box):
    write("rig.yaml", Path("rig.yaml").read_text().replace("}", ", max_high: 0.05}"))
    run = on_the_box(start, MID_PULSE)
    run.wait_for_event("warning", "max-high")
    assert box.levels == [0, 1, 0]


def test_a_thousand_epochs_with_stalls_end_on_schedule_and_lose_no_pulse(start, box):
    run = on_the_box(start, MANY_TRIALS.replace("REPEATS", "1000"), "--set", "length=0.006")
    loop, stalls = run.pids["loop"], 0
    for count in (1, 100, 200):
        run.wait_for_event("enter", "a", count)
        if is_alive(loop) and len(run.run.trials) < 500:
            os.kill(loop, signal.SIGSTOP)
            time.sleep(0.2)
            os.kill(loop, signal.SIGCONT)
            stalls += 1
    assert run.finish() == 0
    assert run.run.trials["stop"] == [round(0.006 * n, 3) for n in range(1, 1001)]
    assert max(run.run.trials["late_ms"]) > 150 or not stalls
    assert box.levels == logged_levels(run.run) == [0] + [1, 0] * 1000


@pytest.mark.parametrize("seed", sweep(range(2), 0))
def test_killing_every_process_leaves_the_finished_trials(start, box, seed):
    run = on_the_box(start, MANY_TRIALS.replace("REPEATS", "forever"))
    wanted = random.Random(seed).randint(5, 40)
    run.wait_until(lambda: len(run.run.trials) >= wanted, "trials to reach the disk during the run")
    run.kill_all()
    after = read_run("run")
    assert after.info["ended"] is None
    assert after.trials["trial"] == list(range(1, max(len(after.trials), wanted) + 1))


@pytest.mark.slow
def test_a_box_that_is_plugged_in_again_is_made_safe_and_the_run_goes_on(start):
    box = TriggerBox("box")
    write("rig.yaml", f"format: 1\noutputs: {{reward: {{device: serial, port: {box.port}}}}}")
    body = """
        epochs:
          a:
            events: [{do: start_trial}, {do: output, line: reward, value: 1}]
            conditions: [{when: key, key: n, goto: a}]
    """
    # With a window, somebody is there to mend it, and the run waits for as long as that takes.
    run = start("run", write_task(body), "--rig", "rig.yaml", env={"SDL_VIDEODRIVER": "dummy"})
    client = run.client()
    run.wait_until(lambda: box.levels == [0, 1])
    box.unplug()
    run.wait_until(lambda: client.status()["state"] == "paused")
    assert "output-lost" in [alarm["code"] for alarm in client.status()["alarms"]]
    with pytest.raises(RequestError, match="'reward' failed"):
        client.resume()
    box.plug_in()
    run.wait_for_event("recovered", "output-lost")
    assert (box.levels, client.status()["state"]) == ([0], "paused")
    client.resume()
    client.call("key", key="n", down=True)
    client.stop()
    assert (run.finish(), box.levels) == (0, [0, 1, 0])
    assert run.run.trials["device_faults"] == ["reward", None]
    box.unplug()


@pytest.mark.slow
def test_a_box_that_stays_unplugged_ends_an_unattended_run_with_its_name(start, box):
    run = on_the_box(start, MANY_TRIALS.replace("REPEATS", "forever"))
    run.wait_for_event("output", "reward")
    box.unplug()
    assert run.finish() == 1
    assert "rig.yaml:3:11: error: the output 'reward' failed" in run.output


def test_a_missing_port_is_reported_before_the_run(start):
    write("rig.yaml", "format: 1\noutputs: {reward: {device: serial, port: no-such-port}}")
    run = on_the_box(start, MID_PULSE)
    assert run.finish() == 1
    assert "'reward' cannot be opened" in run.output
    assert not Path("run").exists()


def limit_files(run, size):
    """The kernel then refuses writes in mid-row, as a full disk does."""
    resource.prlimit(run.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def fill_disk(run):
    run.wait_until(lambda: len(run.run.events) > 100)
    limit_files(run, Path("run/events.tsv").stat().st_size + 17)
    run.wait_until(lambda: "PAUSED" in run.output, "the pause")
    assert "the disk is full" in run.output


def test_a_full_disk_pauses_the_run_and_loses_nothing(start, box):
    run = on_the_box(start, MANY_TRIALS.replace("REPEATS", "forever"))
    fill_disk(run)
    wait_for(lambda: box.levels[-1] == 0)
    run.type("resume")
    run.wait_until(lambda: "cannot resume yet" in run.output)
    limit_files(run, resource.RLIM_INFINITY)
    run.wait_until(lambda: "nothing was lost" in run.output)
    run.type("resume")
    run.wait_for_event("operator", "resume")
    run.type("stop")
    assert run.finish() == 0
    assert box.levels == logged_levels(run.run)
    starts = [
        value for name, value in of_kind(run.run, "event", "name", "value") if name == "start_trial"
    ]
    assert starts == run.run.trials["trial"] == list(range(1, len(starts) + 1))


def test_a_run_that_ends_on_a_full_disk_is_saved_elsewhere(monkeypatch, capsys):
    def refuse(files):
        return (
            OSError(28, "No space left on device")
            if len(files.backlog["events.tsv"]) > 100
            else flush(files)
        )

    flush = TableFiles.flush
    monkeypatch.setattr(TableFiles, "flush", refuse)
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    run_virtual(write_task(MANY_TRIALS.replace("REPEATS", "forever")), status=1)
    [refuge] = Path.cwd().glob("tg-rescued-*/run")
    assert str(refuge) in capsys.readouterr().err
    assert read_run(refuge).trials["outcome"] == ["hit"] * 25 + ["unfinished"]


def test_with_no_screen_a_run_says_so(start):
    refused = start("run", write_task(MID_PULSE))
    assert refused.finish() == 1
    assert "[no-screen]" in refused.output


@pytest.mark.slow
def test_with_no_screen_the_demo_plays_itself(start):
    demo = start("demo", out="demo")
    assert demo.finish() == 0
    [folder] = Path("runs").iterdir()
    hits = [row["control"] for row in read_run(folder).trials if row["outcome"] == "hit"]
    assert f"Under brain control: {hits.count('brain')} hits in 48 trials" in demo.output


def test_ctrl_z_pauses_where_it_would_have_frozen_the_line_high(start, box):
    run = on_the_box(start, MID_PULSE)
    run.wait_for_event("output", "reward")
    os.killpg(run.popen.pid, signal.SIGTSTP)
    run.wait_for_event("output", "reward", 2)
    assert (box.levels, of_kind(run.run, "operator", "name")) == ([0, 1, 0], [("pause",)])


@pytest.mark.slow
def test_pause_cuts_a_pulse_that_outlasts_the_task(start, box):
    run = on_the_box(start, MID_PULSE, "--script", write_script((0.1, "key.q", 1)))
    run.wait_for_event("enter", "end")
    run.wait_for_event("output", "reward")
    assert box.levels == [0, 1]
    run.type("pause")
    assert (run.finish(), box.levels) == (0, [0, 1, 0])


@pytest.mark.slow
def test_a_run_whose_folder_is_deleted_is_saved_elsewhere(start, box):
    task = write_task(MANY_TRIALS.replace("REPEATS", "forever"))
    run = start("run", task, "--headless", env={"TMPDIR": str(Path.cwd())})
    run.wait_for_event("enter", "a", 3)
    shutil.rmtree("run")
    run.wait_until(lambda: "[folder-gone]" in run.output)
    run.type("stop")
    assert run.finish() == 1
    trials = read_run(next(Path.cwd().glob("tg-rescued-*/run"))).trials
    assert trials["trial"] == list(range(1, len(trials) + 1))
    assert trials[-1]["outcome"] == "unfinished"


@pytest.mark.slow
def test_a_healthy_loop_is_not_taken_for_hung_when_its_rows_are_held_up(monkeypatch):
    receive, has_waited = Supervisor._receive, []

    def slowly(self, sender, message):
        if isinstance(message, Batch) and not has_waited:
            has_waited.append(time.sleep(6))
        receive(self, sender, message)

    monkeypatch.setattr(Supervisor, "_receive", slowly)
    task = write_task("epochs: {a: {conditions: [{when: timeout, after: 6.5, goto: end}]}}")
    assert tg("run", task, "--headless", "--out", "run") == 0
